package shrink

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// CheckOneSample refuses a rule under which the likelihood of one sample has no maximum.
func (r Rule) CheckOneSample() error {
	if least, ok := r.Admits(min(1, r.dim-1), 0); !ok {
		return fault.New(fault.NoSolution, "beta", "is %g, but one sample has a singular covariance; beta must exceed %.6g", r.Level, least)
	}
	return nil
}

// OneSample returns the least of xᵀΣ⁻¹x + logdet(P⁻¹Σ) under the rule, for a sample with xᵀP⁻¹x = q.
// It has a covariance of rank one, so nothing else matters. The result is NaN if float64 cannot hold that Σ.
func (r Rule) OneSample(t *par.Team, q float64) float64 {
	defer t.Release(t.Mark())
	s, u := t.Floats(r.dim), t.Raw(r.dim)
	s[r.dim-1] = q
	r.Solve(t, u, s)
	value := r.GaussValue(u, s)
	if !(math.Abs(value) <= math.MaxFloat64) || floats.Min(u) < -logReach {
		return math.NaN()
	}
	return value
}
