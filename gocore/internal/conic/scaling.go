package conic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// This file chooses the start, and the units of each subproblem.

const (
	// A barrier of at least this share of the objective's size keeps X well away from singular matrices.
	strongBarrier = 1e-3
	// Without one, the frame's variances shrink by at most shrinkLimit an iteration,
	// and stay within shapeLimit of the typical proportions.
	shrinkLimit, shapeLimit = 1e-2, 1e-4
)

func newState(t *par.Team, p *Problem, job descent.Job) *state {
	d, m := job.Start.Rows, len(p.Rows)
	s := &state{
		Problem: p, operator: newOperator(t, p.Rows, d), x: linalg.Clone(t, job.Start), shown: linalg.Raw(t, d, d),
		z: t.Raw(m), y: t.Raw(m), shape: t.Floats(d), typical: job.Typical, costs: make([]cost, m), damping: firstDamping, loosest: 1,
		sigma: coldSigma, rho: firstRho, residual: 1, gap: math.Inf(1),
	}
	if p.Inverse {
		start, _ := spd.NewPoint(t, job.Start)
		s.x = start.Inverse(t)
		s.typical.X = job.Typical.Inverse(t)
	}
	s.apply(t, s.z, s.x)
	copy(s.y, p.Forces)
	if p.Warm {
		s.sigma, s.rho = warmSigma, firstRho*warmSigma
		s.guessMultipliers(t)
	} else {
		linalg.Scale(s.x, s.feasibleScale())
		s.apply(t, s.z, s.x)
	}
	return s
}

// feasibleScale returns a factor for X that brings it to about the size that the bounds ask for.
func (s *state) feasibleScale() float64 {
	least, most := s.Eigenvalues.Low/linalg.MaxAbs(s.x), s.Eigenvalues.High/linalg.MaxAbs(s.x)
	for i, z := range s.z {
		row := &s.Rows[i]
		if (row.isEntry() && row.Cells[0].I != row.Cells[0].J) || z == 0 {
			continue // an entry off the diagonal says little of the size
		}
		low, high := min(row.Low/z, row.High/z), max(row.Low/z, row.High/z)
		if high > 0 {
			least, most = max(least, low), min(most, high)
		}
	}
	if least > most {
		return math.Sqrt(least) * math.Sqrt(most)
	}
	// A linear objective, or a barrier alone, has no size of its own and runs into a bound.
	e, slope := s.Eigenvalues, linalg.Dot(s.Linear, s.x)
	switch linear := e.Curvature == 0 && len(e.Powers) == 0 && !slices.ContainsFunc(s.Rows, func(r Row) bool { return r.Curvature > 0 || r.Offset != 0 }); {
	case linear && slope <= 0 && !math.IsInf(most, 1):
		return most
	case linear && slope > 0 && e.Barrier == 0 && least > 0:
		return least
	}
	return min(max(1, least), most)
}

// guessMultipliers adds each row's own slope to its force. For an entry at zero, it takes the slope
// that made the start stationary, in proportion to how the weights of the other entries have changed since.
func (s *state) guessMultipliers(t *par.Team) {
	defer t.Release(t.Mark())
	for i := range s.Rows {
		s.y[i] += s.Rows[i].Curvature * (s.z[i] - s.Rows[i].Target)
	}
	gradient := s.adjoint(t, s.y)
	linalg.Combine(gradient, 1, gradient, 1, s.Linear)
	linalg.Combine(gradient, 1, gradient, s.Eigenvalues.Curvature, s.x)
	if x, ok := spd.NewPoint(t, s.x); ok {
		linalg.Combine(gradient, 1, gradient, -s.Eigenvalues.Barrier, x.Inverse(t))
	}
	earlier := func(row *Row) float64 { return -2 * gradient.At(int(row.Cells[0].I), int(row.Cells[0].J)) }
	var now, then float64
	for i := range s.Rows {
		if row := &s.Rows[i]; row.Weight > 0 && row.isEntry() && s.z[i] != 0 {
			s.y[i] += math.Copysign(row.Weight, s.z[i])
			now, then = now+row.Weight*math.Abs(s.z[i]), then+earlier(row)*s.z[i]
		}
	}
	ratio := 1.0
	if then > 0 {
		ratio = now / then
	}
	for i := range s.Rows {
		if row := &s.Rows[i]; row.Weight > 0 && row.isEntry() && s.z[i] == 0 {
			s.y[i] += min(max(ratio*earlier(row), -row.Weight), row.Weight)
		}
	}
}

// subproblem returns the one around the last solution, and the size by which it divides the objective.
// Its frame is as near that solution as φ allows, and as is safe.
func (s *state) subproblem(t *par.Team) (sub *subproblem, size float64) {
	m := len(s.Rows)
	scaled := *s.operator
	scaled.scales = t.Raw(m)
	sub = &subproblem{
		operator: &scaled, costs: s.costs, units: t.Raw(m), dualCentre: t.Raw(m),
		sigma: s.sigma, rho: s.rho, damping: s.damping,
	}
	x, interior := spd.NewPoint(t, s.x)
	interior = interior && s.Eigenvalues.Barrier > 0
	if interior {
		s.sizes(t, sub.units, x.X)
		size = s.size(t, x, sub.units)
		interior = s.Eigenvalues.Barrier > strongBarrier*size
	}
	sub.frame = x
	if !interior || !s.Eigenvalues.Congruent() {
		sub.frame = s.diagonalFrame(t)
		s.sizes(t, sub.units, sub.frame.X)
	}
	if !interior {
		size = s.size(t, sub.frame, sub.units)
	}
	sub.linear, sub.centre = linalg.Scaled(t, 1/size, s.Linear), sub.frame.Whiten(t, s.x)
	sub.spectral = s.Eigenvalues.inUnits(sub.frame.X.At(0, 0), s.sigma/size)
	for i, unit := range sub.units {
		sub.costs[i] = s.Rows[i].inUnits(unit, 1/size)
		sub.scales[i], sub.dualCentre[i] = 1/unit, s.y[i]*unit/size
	}
	return sub, size
}

// diagonalFrame follows the variances of X, or their mean if φ tells the channels' units apart.
func (s *state) diagonalFrame(t *par.Team) spd.Point {
	level := 0.0
	for i := range s.shape {
		level = max(level, s.x.At(i, i)/s.typical.X.At(i, i))
	}
	frame, mean := linalg.New(t, s.d, s.d), linalg.Trace(s.x)/float64(s.d)
	for i, last := range s.shape {
		s.shape[i] = mean
		if s.Eigenvalues.Congruent() {
			s.shape[i] = max(s.x.At(i, i), shapeLimit*level*s.typical.X.At(i, i))
		}
		s.shape[i] = max(s.shape[i], shrinkLimit*last)
		frame.Set(i, i, s.shape[i])
	}
	p, _ := spd.NewPoint(t, frame)
	return p
}

// size returns that of the gradient's terms, for one eigenvalue, as seen from a point.
func (s *state) size(t *par.Team, from spd.Point, units []float64) float64 {
	defer t.Release(t.Mark())
	pulls := t.Raw(len(units))
	for i, unit := range units {
		row := &s.Rows[i]
		pull := row.Curvature*(math.Abs(s.z[i])+math.Abs(row.Target)) + min(math.Abs(s.y[i]), row.Weight)
		pulls[i] = pull * unit
	}
	mean := linalg.Trace(from.X) / float64(s.d)
	_, _, own := s.Eigenvalues.derivatives(mean)
	if s.Eigenvalues.Sorted != nil {
		own += s.Eigenvalues.Sorted[s.d-1]
	}
	size := own*mean + (linalg.Norm(from.WhitenGradient(t, s.Linear))+floats.Norm(pulls, 2))/math.Sqrt(float64(s.d))
	if size == 0 {
		return 1
	}
	return size
}
