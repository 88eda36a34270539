package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Divergence returns ∑wᵢ·D(X, Aᵢ), accurate next to the members too.
func (s *Sample) Divergence(t *par.Team, x spd.Point) (value float64) {
	defer t.Release(t.Mark())
	point := spd.Repeated(t, s.Layout, x)
	sumGroups(t, s, &value, s.GroupFlops()/float64(s.Width)/3, func(t *par.Team, m spd.Members, weights []float64, part *float64) {
		values := t.Raw(s.Width)
		sdivGroup(t, values, m, point)
		*part += weighedSum(weights, values)
	})
	return value
}

// MidpointPrecision returns ∑wᵢ·((X+Aᵢ)/2)⁻¹, and ∑wᵢ·D(X, Aᵢ) from the same factors.
func (s *Sample) MidpointPrecision(t *par.Team, x spd.Point) (precision linalg.Mat, value float64) {
	sums := evaluate(t, s.set(), &midpointPrecisions{X: x}).Sums
	return sums.Precision, sums.Objective
}
