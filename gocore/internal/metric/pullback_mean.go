package metric

import (
	"cmp"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type meanPullback struct {
	spd.Preparation // of the members and of the mean
	pull            func(t *par.Team, s *pulledSet) error
}

// pulledSet is one mean, with its members.
type pulledSet struct {
	gradient.Argument // its own part
	*Sample
	mean      spd.Member
	cotangent linalg.Mat
	tolerance float64 // of the linear solve
}

// MeanVJP pulls back the means of equal runs of matrices, with weights as for Means.
// It differentiates the equation that defines a mean, and so takes the given ones as exact.
// The tolerance is the relative misfit of its linear solve.
func (m *Metric) MeanVJP(t *par.Team, mats gradient.Argument, weights []float64, means, cotangents spd.Stack, tolerance float64) error {
	if !(tolerance >= 0) {
		return fault.New(fault.Input, "tol", "is %g; give a number of at least 0", tolerance)
	}
	d, rule := mats.Stack.Dim, m.pullbacks.mean
	all, err := newSets(means, mats.Stack, weights)
	if err := cmp.Or(
		m.requirePullback("mean", func(m *Metric) bool { return m.pullbacks.mean.pull != nil }),
		mats.Check(), spd.CheckSized("gradient", mats.Gradient, mats.Stack.Count, d), spd.CheckSized("mean", means, means.Count, d),
		err, gradient.CheckCotangents(t, cotangents, means.Count, d),
	); err != nil {
		return err
	}
	return t.Try(means.Count, 4*float64(all.size)*spd.EigenFlops(d), func(t *par.Team, i int) error {
		members, weights, err := all.at(t, i)
		if err != nil {
			return err
		}
		batch, err := spd.Prepare(t, mats.Name, members, linalg.ChooseVectorLayout(d, all.size), rule.Preparation)
		if err != nil {
			return err
		}
		mean, err := spd.Prepare(t, "mean", spd.Part(means, i, i+1), linalg.ChooseVectorLayout(d, 1), rule.Preparation)
		if err != nil {
			return err
		}
		own := gradient.Argument{Name: mats.Name, Stack: members, Gradient: mats.Gradient.Slice(i*all.size, (i+1)*all.size)}
		return rule.pull(t, &pulledSet{own, NewSample(t, batch, weights), mean.At(0), gradient.CotangentAt(t, cotangents, i), tolerance})
	})
}
