package metric

import (
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// LogdetMeans fills dst with the S-divergence means of dst.Count equal runs of mats.
func LogdetMeans(t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error) {
	return eachMean(t, dst, mats, weights, s, logdetMean)
}

// eachMean checks the sets and their weights, which are shared or one a matrix, and solves each.
func eachMean(t *par.Team, dst, mats spd.Stack, weights []float64, settings *solve.Settings,
	setUp func(s sample) solve.Problem,
) (solve.Info, error) {
	if err := spd.CheckShape("mats", mats); err != nil {
		return solve.Info{}, err
	}
	if err := spd.CheckSized("dst", dst, dst.Count, mats.Dim); err != nil {
		return solve.Info{}, err
	}
	size := mats.Count / max(dst.Count, 1)
	switch {
	case mats.Count == 0 && dst.Count > 0:
		return solve.Info{}, fault.New(fault.Input, "mats", "is empty; a mean needs at least one matrix")
	case size*dst.Count != mats.Count:
		return solve.Info{}, fault.New(fault.Input, "mats", "holds %d matrices, which do not split into %d equal sets", mats.Count, dst.Count)
	}
	d := float64(mats.Dim)
	return solve.Batch(t, settings, dst, 10*(float64(size)*d*d*d+1e5), func(t *par.Team, i int, settings *solve.Settings) (solve.Result, error) {
		own, offset := weights, 0
		if len(weights) == mats.Count {
			own, offset = weights[i*size:][:size], i*size
		}
		normalised, err := spd.Weights(t, own, size, "matrix", offset)
		if err != nil {
			return solve.Result{}, err
		}
		set, err := spd.Check(t, "mats", spd.Part(mats, i*size, (i+1)*size))
		if err != nil {
			return solve.Result{}, err
		}
		s := sample{set, t.Floats(set.Groups() * set.Layout.Width())}
		copy(s.weights, normalised)
		return solve.Run(t, settings, setUp(s))
	})
}
