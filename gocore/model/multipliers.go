package model

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// This file converts between the solvers' multipliers and those of the constraints as they were written.
// With the latter, objective + ∑ multiplier·(left − right) is stationary, where >= is turned round. A Loewner
// interval on Y has a symmetric matrix Λ, and the term ⟨Λ, Y⟩: Λ is positive at the upper end, and negative at the lower.

// activeShare is the relative gap to its bound within which a ball or an interval counts as active.
const activeShare = 1e-6

// perConstraint cuts a flat list of multipliers into those of each constraint.
func (p *planner) perConstraint(flat []float64) [][]float64 {
	parts := make([][]float64, len(p.constraints))
	for i, c := range p.constraints {
		parts[i], flat = flat[:c.Len():c.Len()], flat[c.Len():]
	}
	return parts
}

// asWritten converts the multiplier of a scalar constraint's bound. A ball of radius zero has none, and gets 0.
func asWritten(c *Constraint, multiplier float64) float64 {
	if slope := c.set.(*scalarBound).slope; slope != 0 {
		return multiplier / slope
	}
	return 0
}

// eachHinge calls f on the program's hinges, with the multipliers of their constraints.
func (p *planner) eachHinge(whole *program, flat []float64, f func(h *hinge, own []float64)) {
	hinges := whole.hinges
	for i, own := range p.perConstraint(flat) {
		for range max(len(p.constraints[i].bounds), 1) {
			f(hinges[0], own)
			hinges = hinges[1:]
		}
	}
}

// endOf describes a hinge of a Loewner interval, which bounds the eigenvalues of F·Y·Fᵀ or of F·Y⁻¹·Fᵀ by 1.
// It returns that matrix's derivative in Y at an assignment as ±K·dY·Kᵀ, or no K if Y is not defined there.
func endOf(t *par.Team, h *hinge, s *interval, at *assignment) (k linalg.Mat, sign float64) {
	c := h.source
	if s.upper.Data != nil && h.node.Expr == c.bounds[0].Expr {
		return c.bounds[0].of.constant, 1
	}
	y := s.of.at(t, at)
	if y == nil || !y.invert(t) {
		return linalg.Mat{}, -1
	}
	return linalg.Mul(t, c.bounds[len(c.bounds)-1].of.constant, y.inverse), -1
}

// readMultipliers takes those of the augmented Lagrangian.
func (p *planner) readMultipliers(t *par.Team, whole *program, x spd.Point) {
	defer t.Release(t.Mark())
	at := newAssignment(t, whole.variables, x)
	clear(p.multipliers)
	p.eachHinge(whole, p.multipliers, func(h *hinge, own []float64) {
		switch s := h.source.set.(type) {
		case *entryBounds:
			copy(own, h.dual)
		case *scalarBound:
			own[0] = asWritten(h.source, h.dual[0])
		case *interval:
			if !(h.dual[0] > 0) {
				return
			}
			d, direction := s.of.d, linalg.Identity(t, 1)
			if h.node.kink != nil {
				direction = linalg.View(h.node.kink.dual, d, d, d)
			}
			if k, sign := endOf(t, h, s, at); k.Data != nil {
				sum := linalg.View(own, d, d, d)
				linalg.Combine(sum, 1, sum, sign*h.dual[0], linalg.Congruence(t, k.T(), direction))
			}
		}
	})
}

// restoreMultipliers starts the augmented Lagrangian from the planner's.
func (p *planner) restoreMultipliers(t *par.Team, whole *program, x spd.Point) {
	defer t.Release(t.Mark())
	at := newAssignment(t, whole.variables, x)
	p.eachHinge(whole, p.multipliers, func(h *hinge, own []float64) {
		switch s := h.source.set.(type) {
		case *entryBounds:
			copy(h.dual, own)
		case *scalarBound:
			h.dual[0] = own[0] * s.slope
		case *interval:
			restoreEnd(t, h, s, at, own)
		}
		for k := 0; h.source.relation != equal && k < len(h.dual); k++ {
			h.dual[k] = max(h.dual[k], 0)
		}
	})
}

// restoreEnd takes one end's part of an interval's multiplier. Where the interval's width is the
// identity, the two parts have orthogonal ranges. At an active end K⁻ᵀ acts on its part as K·Y does.
func restoreEnd(t *par.Team, h *hinge, s *interval, at *assignment, multiplier []float64) {
	d := s.of.d
	k, sign := endOf(t, h, s, at)
	part := linalg.Scaled(t, sign, linalg.View(multiplier, d, d, d))
	y := s.of.at(t, at)
	if k.Data == nil || y == nil {
		return
	}
	if len(h.source.bounds) == 2 {
		width, ok := spd.NewPoint(t, linalg.Sum(t, 1, s.upper, -1, s.lower))
		if !ok {
			return
		}
		positive := spd.SpectrumOf(t, width.WhitenGradient(t, part)).Function(t, spectral.Floor(0))
		part = linalg.Congruence(t, width.W.T(), positive)
	}
	direction := linalg.Congruence(t, linalg.Mul(t, k, y.X), part)
	h.dual[0] = linalg.Trace(direction)
	if h.dual[0] > 0 && h.node.kink != nil {
		h.node.kink.reserve(t, d*d)
		linalg.ScaleInto(linalg.View(h.node.kink.dual, d, d, d), 1/h.dual[0], direction)
	}
}

// inferMultiplier finds that of a lone ball or interval from the objective's gradient, for a solver that keeps none.
func (p *planner) inferMultiplier(t *par.Team, x spd.Point) {
	defer t.Release(t.Mark())
	c, gradient := p.constraints[0], p.program.slope(t, x).Gradient
	clear(p.multipliers)
	ball, centre, isBall := ballOf(t, c)
	if !isBall {
		linalg.ScaleInto(linalg.View(p.multipliers, x.Dim(), x.Dim(), x.Dim()), -1, gradient)
		return
	}
	// Along the geodesic from the centre, the ball's function has a derivative even at a kink.
	pencil := spd.NewPencil(t, centre, x)
	outward, velocity := ball.Measure(pencil.Logs), pencil.Eigenvalues(t)
	if ball.Radius == 0 && ball.Gauge != nil {
		dual := ball.Gauge.Dual().Value(linalg.Eigenvalues(t, x.WhitenGradient(t, gradient)))
		p.multipliers[0] = asWritten(c, dual)
	}
	if ball.Radius == 0 || outward < (1-activeShare)*ball.Radius {
		return
	}
	if ball.Gauge == nil {
		outward = 0
	}
	for k, u := range pencil.Logs {
		if velocity[k] *= u; ball.Gauge == nil {
			outward += u * spectral.SDivSlope(u)
		}
	}
	fall := -linalg.Dot(gradient, linalg.Recompose(t, velocity, pencil.Basis(t)))
	p.multipliers[0] = asWritten(c, max(fall, 0)/max(outward, descent.Tiny))
}

// violation returns the largest by which a constraint fails, as it was written.
// A Loewner interval gives the largest eigenvalue of Y − upper and of lower − Y.
func (p *planner) violation(t *par.Team, x spd.Point) (violation float64) {
	if len(p.constraints) == 0 {
		return 0
	}
	defer t.Release(t.Mark())
	at := newAssignment(t, p.program.variables, x).valuesOnly()
	for _, c := range p.constraints {
		var gaps []float64
		mark := t.Mark()
		switch s := c.set.(type) {
		case *entryBounds:
			gaps = (&hinge{source: c, vector: s.vector, limits: s.limits}).read(t, at).gaps
		case *scalarBound:
			gaps = []float64{newProgram(s.Expr).objective.evaluate(t, at, 1, t.Floats(at.length)).value - s.limit}
		case *interval:
			y := s.of.at(t, at)
			for i, end := range []linalg.Mat{s.lower, s.upper} {
				if sign := float64(2*i - 1); end.Data != nil && y != nil {
					gaps = append(gaps, linalg.Eigenvalues(t, linalg.Sum(t, sign, y.X, -sign, end))[s.of.d-1])
				}
			}
		}
		for _, gap := range gaps {
			violation = math.Max(violation, c.relation.violation(gap))
		}
		t.Release(mark)
	}
	return violation
}
