package plan

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

// This file converts between the solvers' multipliers and those of the constraints as they were written.
// With the latter, objective + ∑ multiplier·(left − right) is stationary, where >= is turned round. A Loewner
// interval on Y has a symmetric matrix Λ, and the term ⟨Λ, Y⟩: Λ is positive at the upper end, and negative at the lower.

// activeShare is the relative gap to its bound within which a ball or an interval counts as active.
const activeShare = 1e-6

// perConstraint cuts the flat list of multipliers into those of each constraint.
func (p *planner) perConstraint() [][]float64 {
	parts, flat := make([][]float64, len(p.Constraints)), p.multipliers
	for i, c := range p.Constraints {
		parts[i], flat = flat[:c.Len():c.Len()], flat[c.Len():]
	}
	return parts
}

// asWritten converts the multiplier of a scalar constraint's bound. A ball of radius zero has none, and gets 0.
func asWritten(c *expr.Constraint, multiplier float64) float64 {
	if slope := c.Set.(*expr.ScalarBound).Slope; slope != 0 {
		return multiplier / slope
	}
	return 0
}

// endOf describes a hinge of a Loewner interval, which bounds the eigenvalues of F·Y·Fᵀ or of F·Y⁻¹·Fᵀ by 1.
// It returns that matrix's derivative in Y at an assignment as ±K·dY·Kᵀ, or no K if Y is not defined there.
func endOf(t *par.Team, h *eval.Hinge, s *expr.Interval, at *expr.Assignment) (k linalg.Mat, sign float64) {
	c := h.Source
	if s.Upper.Data != nil && h.Node.Expr == c.Bounds[0].Expr {
		return c.Bounds[0].Of.Constant, 1
	}
	y := s.Of.At(t, at)
	if y == nil || !y.Invert(t) {
		return linalg.Mat{}, -1
	}
	return linalg.Mul(t, c.Bounds[len(c.Bounds)-1].Of.Constant, y.Inv), -1
}

// readMultipliers takes those of the augmented Lagrangian.
func (p *planner) readMultipliers(t *par.Team, whole *eval.Program, x spd.Point) {
	defer t.Release(t.Mark())
	at, all := expr.NewAssignment(t, whole.Variables, x), p.perConstraint()
	clear(p.multipliers)
	for _, h := range whole.Hinges {
		own := all[h.Place]
		switch s := h.Source.Set.(type) {
		case *expr.EntryBounds:
			copy(own, h.Dual)
		case *expr.ScalarBound:
			own[0] = asWritten(h.Source, h.Dual[0])
		case *expr.Interval:
			if !(h.Dual[0] > 0) {
				continue
			}
			d, direction := s.Of.D, linalg.Identity(t, 1)
			if h.Node.Kink != nil {
				direction = linalg.View(h.Node.Kink.Dual, d, d, d)
			}
			if k, sign := endOf(t, h, s, at); k.Data != nil {
				sum := linalg.View(own, d, d, d)
				linalg.Combine(sum, 1, sum, sign*h.Dual[0], linalg.Congruence(t, k.T(), direction))
			}
		}
	}
}

// restoreMultipliers starts the augmented Lagrangian from the planner's.
func (p *planner) restoreMultipliers(t *par.Team, whole *eval.Program, x spd.Point) {
	defer t.Release(t.Mark())
	at, all := expr.NewAssignment(t, whole.Variables, x), p.perConstraint()
	for _, h := range whole.Hinges {
		own := all[h.Place]
		switch s := h.Source.Set.(type) {
		case *expr.EntryBounds:
			copy(h.Dual, own)
		case *expr.ScalarBound:
			h.Dual[0] = own[0] * s.Slope
		case *expr.Interval:
			restoreEnd(t, h, s, at, own)
		}
		for k := 0; h.Source.Relation != expr.Equal && k < len(h.Dual); k++ {
			h.Dual[k] = max(h.Dual[k], 0)
		}
	}
}

// restoreEnd takes one end's part of an interval's multiplier. Where the interval's width is the
// identity, the two parts have orthogonal ranges. At an active end K⁻ᵀ acts on its part as K·Y does.
func restoreEnd(t *par.Team, h *eval.Hinge, s *expr.Interval, at *expr.Assignment, multiplier []float64) {
	d := s.Of.D
	k, sign := endOf(t, h, s, at)
	part := linalg.Scaled(t, sign, linalg.View(multiplier, d, d, d))
	y := s.Of.At(t, at)
	if k.Data == nil || y == nil {
		return
	}
	if len(h.Source.Bounds) == 2 {
		width, ok := spd.NewPoint(t, linalg.Sum(t, 1, s.Upper, -1, s.Lower))
		if !ok {
			return
		}
		positive := spd.SpectrumOf(t, width.WhitenGradient(t, part)).Function(t, spectral.Floor(0))
		part = linalg.Congruence(t, width.W.T(), positive)
	}
	direction := linalg.Congruence(t, linalg.Mul(t, k, y.X), part)
	h.Dual[0] = linalg.Trace(direction)
	if h.Dual[0] > 0 && h.Node.Kink != nil {
		h.Node.Kink.Reserve(t, d*d)
		linalg.ScaleInto(linalg.View(h.Node.Kink.Dual, d, d, d), 1/h.Dual[0], direction)
	}
}

// inferMultiplier finds that of a lone ball or interval from the objective's gradient, for a solver that keeps none.
func (p *planner) inferMultiplier(t *par.Team, x spd.Point) {
	defer t.Release(t.Mark())
	c, gradient := p.Constraints[0], p.program.Slope(t, x).Gradient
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
		velocity[k] *= u
		if ball.Gauge == nil {
			outward += u * spectral.SDivSlope(u)
		}
	}
	fall := -linalg.Dot(gradient, linalg.Recompose(t, velocity, pencil.Basis(t)))
	p.multipliers[0] = asWritten(c, max(fall, 0)/max(outward, descent.Tiny))
}

// violation returns the largest by which a constraint fails, as it was written.
// A Loewner interval gives the largest eigenvalue of Y − upper and of lower − Y.
func (p *planner) violation(t *par.Team, x spd.Point) (violation float64) {
	if len(p.Constraints) == 0 {
		return 0
	}
	defer t.Release(t.Mark())
	at := expr.NewAssignment(t, p.program.Variables, x).ValuesOnly()
	for _, c := range p.Constraints {
		var gaps []float64
		mark := t.Mark()
		switch s := c.Set.(type) {
		case *expr.EntryBounds:
			gaps = (&eval.Hinge{Source: c, Vector: s.Vector, Limits: s.Limits}).Read(t, at).Gaps
		case *expr.ScalarBound:
			gaps = []float64{eval.NewProgram(s.Expr).Objective.Evaluate(t, at, 1, t.Floats(at.Length)).Value - s.Limit}
		case *expr.Interval:
			y := s.Of.At(t, at)
			for i, end := range []linalg.Mat{s.Lower, s.Upper} {
				if sign := float64(2*i - 1); end.Data != nil && y != nil {
					gaps = append(gaps, linalg.Eigenvalues(t, linalg.Sum(t, sign, y.X, -sign, end))[s.Of.D-1])
				}
			}
		}
		for _, gap := range gaps {
			violation = math.Max(violation, c.Relation.Violation(gap))
		}
		t.Release(mark)
	}
	return violation
}
