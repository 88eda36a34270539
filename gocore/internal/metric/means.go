package metric

import (
	"slices"

	"github.com/pkg/errors"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// RequireMean refuses a metric that has no mean.
func (m *Metric) RequireMean() error {
	return m.require("mean", func(m *Metric) bool { return m.mean != nil })
}

// Means fills dst with the means of dst.Count equal runs of mats.
func (m *Metric) Means(t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error) {
	if err := m.RequireMean(); err != nil {
		return solve.Info{}, err
	}
	return eachSet(t, dst, mats, weights, s, func(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
		sample, err := m.NewSample(t, "mats", set, weights)
		if err != nil {
			return solve.Result{}, err
		}
		result, err := m.Mean(t, sample, set.Dim, s)
		if errors.Is(err, errSingularMean) { // a singular member is the cause
			if _, cause := spd.Check(t, "mats", set); cause != nil {
				err = cause
			}
		}
		return result, err
	})
}

// Mean returns the mean of a source's matrices of order d. The metric must have
// one, and the settings must have passed solve.Checked.
func (m *Metric) Mean(t *par.Team, source Source, d int, s *solve.Settings) (solve.Result, error) {
	data := averager{source: source, dim: d, weight: 1}
	switch census := data.of(t, "census"); census.second {
	case 0:
		return solve.Result{}, fault.New(fault.Input, "sample_weight", "is zero throughout; give at least one positive weight")
	case 1:
		return closedForm(t, s, data.of(t, "unweighted").matrix, 0)
	default:
		data.weight, data.members = census.first, int(census.second)
		return m.mean.solve(t, data, s)
	}
}

// closedForm reports a result that took no iteration. A start is checked, and not used.
func closedForm(t *par.Team, s *solve.Settings, x linalg.Mat, objective float64) (result solve.Result, err error) {
	if s.Start != nil {
		_, err = spd.DefiniteOf(t, "x0", s.Start, x.Rows)
	}
	return solve.Result{X: x, Info: solve.Info{Method: "closed_form", Objective: objective}}, err
}

// eachSet checks the sets' shapes and their weights, which are shared or one a matrix, and solves each.
func eachSet(t *par.Team, dst, mats spd.Stack, weights []float64, settings *solve.Settings,
	one func(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error),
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
		return solve.Info{}, fault.New(fault.Input, "mats", "is empty; give at least one matrix")
	case size*dst.Count != mats.Count:
		return solve.Info{}, fault.New(fault.Input, "mats", "holds %d matrices, which do not split into %d equal sets", mats.Count, dst.Count)
	}
	d := float64(mats.Dim)
	return solve.Batch(t, settings, dst, 10*(float64(size)*d*d*d+1e5), func(t *par.Team, i int, settings *solve.Settings) (solve.Result, error) {
		own, offset := weights, 0
		if len(weights) == mats.Count {
			own, offset = weights[i*size:][:size], i*size
			if dst.Count > 1 && !slices.ContainsFunc(own, func(w float64) bool { return w != 0 }) {
				return solve.Result{}, fault.At(fault.Input, "sample_weight", offset, "starts a set of %d zeros; give each set at least one positive weight", size)
			}
		}
		normalised, err := spd.Weights(t, own, size, "matrix", offset)
		if err != nil {
			return solve.Result{}, err
		}
		return one(t, spd.Weighed(t, spd.Part(mats, i*size, (i+1)*size), normalised), normalised, settings)
	})
}
