package gradient

import (
	"cmp"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// set is one mean, with its members.
type set struct {
	Argument  // its own part
	batch     *spd.Batch
	weights   []float64 // which sum to 1
	mean      spd.Point
	cotangent linalg.Mat
	tolerance float64 // of the linear solve
}

type meanRule struct {
	spd.Preparation
	pull func(t *par.Team, s *set) error
}

var meanRules = map[string]meanRule{
	"riemann":     {factoredSide.Preparation, karcherMean.pull},
	"logdet":      {factoredSide.Preparation, logdetMean.pull},
	"wasserstein": {factoredSide.Preparation, barycenter.pull},
	"logeuclid":   {spd.Preparation{Parts: spd.WithSpectra}, logeuclidMean},
	"euclid": {pull: func(t *par.Team, s *set) error {
		return s.fill(t, func(*par.Team, int) linalg.Mat { return s.cotangent })
	}},
}

// Mean pulls back the means of sets of consecutive matrices. weights is nil, one set's, or all sets'.
// It differentiates the equation that defines a mean, and so takes the given ones as exact.
// The tolerance is the relative misfit of its linear solve.
func Mean(t *par.Team, mats Argument, weights []float64, name string, means, cotangents spd.Stack, tolerance float64) error {
	if !(tolerance >= 0) {
		return fault.New(fault.Input, "tol", "is %g; give a number of at least 0", tolerance)
	}
	rule, err := lookUp(meanRules, "metric", name, "mean")
	if err != nil {
		return err
	}
	sets, d := means.Count, mats.Stack.Dim
	if err := cmp.Or(mats.check(), spd.CheckSized("gradient", mats.Gradient, mats.Stack.Count, d), spd.CheckSized("mean", means, sets, d)); err != nil {
		return err
	}
	k := mats.Stack.Count / max(sets, 1)
	if k*sets != mats.Stack.Count || (k == 0 && sets > 0) {
		return fault.New(fault.Input, mats.Name, "holds %d matrices; give as many, and at least one, for each of the %d means", mats.Stack.Count, sets)
	}
	if err := checkCotangents(t, cotangents, sets, d); err != nil {
		return err
	}
	return t.Try(sets, 4*float64(k)*spd.EigenFlops(d), func(t *par.Team, i int) (err error) {
		s := &set{Argument: Argument{mats.Name, spd.Part(mats.Stack, i*k, (i+1)*k), mats.Gradient.Slice(i*k, (i+1)*k)}, tolerance: tolerance}
		own, offset := weights, 0
		if len(weights) == sets*k {
			own, offset = weights[i*k:][:k], i*k
		}
		if s.weights, err = spd.Weights(t, own, k, "matrix", offset); err != nil {
			return err
		}
		if s.batch, err = spd.Prepare(t, s.Name, spd.Weighed(t, s.Stack, s.weights), linalg.ChooseVectorLayout(d, k), rule.Preparation); err != nil {
			return err
		}
		if s.mean, err = spd.Definite(t, "mean", means, i); err != nil {
			return err
		}
		s.cotangent = cotangentAt(t, cotangents, i)
		return rule.pull(t, s)
	})
}

// fill stores each member's weight times its term.
func (s *set) fill(t *par.Team, term func(t *par.Team, i int) linalg.Mat) error {
	d := s.Stack.Dim
	return t.Try(len(s.weights), spd.EigenFlops(d)/2, func(t *par.Team, i int) error {
		if s.weights[i] == 0 {
			return s.store(t, i, linalg.New(t, d, d))
		}
		return s.store(t, i, scaled(t, s.weights[i], term(t, i)))
	})
}

// meanSpectrum is accurate in any units.
func (s *set) meanSpectrum(t *par.Team) spd.Spectrum {
	d := s.Stack.Dim
	alone := spd.Stack{Data: linalg.Clone(t, s.mean.X).Data, Count: 1, Dim: d, Stride: d}
	batch, err := spd.Prepare(t, "mean", alone, linalg.ChooseVectorLayout(d, 1), spd.Preparation{Parts: spd.WithSpectra})
	if err != nil {
		t.Abort(err)
	}
	return batch.At(0).Spectrum(t)
}

// logeuclidMean is exp ∑wᵢ·log Aᵢ.
func logeuclidMean(t *par.Team, s *set) error {
	inLogarithm := s.meanSpectrum(t).Weigh(t, s.cotangent, func(entry, x, y float64) float64 {
		return entry * spectral.LogarithmicMean(x, y)
	})
	return s.fill(t, func(t *par.Team, i int) linalg.Mat {
		return s.batch.At(i).Spectrum(t).Derivative(t, spectral.Log{}, inLogarithm)
	})
}
