package plan

import (
	"math"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/model/internal/expr"
)

// This file recognises constraints that a solver can project on, or minimise a linear function over.

// ballOf describes a constraint that is a ball around a fixed centre, in the variable itself.
func ballOf(t *par.Team, c *expr.Constraint) (set spectral.Ball, centre spd.Point, ok bool) {
	if len(c.Bounds) != 1 || c.Relation != expr.AtMost {
		return set, centre, false
	}
	b := c.Bounds[0]
	a, ok := b.Atom.(expr.Radial)
	if !ok || b.Of.Op != expr.OpVariable {
		return set, centre, false
	}
	set.Radius = b.Limit
	if g := a.RadialGauge(); g != nil {
		set.Gauge = g.Watched(t.Spend)
	}
	return set, a.Centre(t), true
}

// intervalOf describes a constraint that is a Loewner interval with room in every direction, in the variable itself.
func intervalOf(t *par.Team, c *expr.Constraint) (set descent.Interval, ok bool) {
	var lower, upper linalg.Mat
	if s, isInterval := c.Set.(*expr.Interval); isInterval && s.Of.Op == expr.OpVariable {
		lower, upper = s.Lower, s.Upper
	} else if ball, centre, isBall := ballOf(t, c); isBall && c.Bounds[0].Thompson() > 0 {
		ratio := math.Exp(ball.Radius / c.Bounds[0].Thompson())
		lower, upper = linalg.Scaled(t, 1/ratio, centre.X), linalg.Scaled(t, ratio, centre.X)
	}
	if lower.Data == nil || upper.Data == nil {
		return set, false
	}
	width := linalg.Sum(t, 1, upper, -1, lower)
	set.Lower = lower
	set.Width, ok = spd.NewPoint(t, width)
	return set, ok && spd.InertiaOf(t, width, 0).Rank == width.Rows && spd.InertiaOf(t, lower, 0).Rank == width.Rows
}

// confined reports whether the constraints are known to keep every variable in a compact set, which holds a minimiser unless it is empty.
func (p *planner) confined() bool {
	if len(p.Constraints) == 0 {
		return false
	}
	known := make([]expr.Confinement, len(p.program.Variables))
	add := func(y *expr.Matrix, c expr.Confinement) {
		if !y.Onto() {
			return
		}
		if y.Space(expr.Lines) != expr.Lines {
			c = expr.Confinement{Above: c.Below, Below: c.Above, DetAbove: c.DetBelow, DetBelow: c.DetAbove}
		}
		i, _ := p.program.Variables.Find(y.Variables[0])
		k := &known[i]
		k.Above, k.Below, k.DetAbove, k.DetBelow = k.Above || c.Above, k.Below || c.Below, k.DetAbove || c.DetAbove, k.DetBelow || c.DetBelow
	}
	for _, c := range p.Constraints {
		if s, ok := c.Set.(*expr.EntryBounds); ok && s.Vector.IsDiagonal() && c.Relation != expr.AtLeast {
			add(s.Vector.Of, expr.Confinement{Above: true})
		}
		for _, b := range c.Bounds {
			confine(b.Expr, true, c.Relation == expr.Equal, add)
		}
	}
	return !slices.ContainsFunc(known, func(c expr.Confinement) bool {
		compact := (c.Above && (c.Below || c.DetBelow)) || (c.Below && c.DetAbove)
		return !compact
	})
}

// confine reports what is kept bounded by an upper bound on e, by a lower one, or by both.
func confine(e *expr.Expr, upper, lower bool, add func(y *expr.Matrix, c expr.Confinement)) {
	if a, ok := e.Atom.(expr.Confining); ok {
		byUpper, byLower := a.Confines()
		if upper {
			add(e.Of, byUpper)
		}
		if lower {
			add(e.Of, byLower)
		}
	}
	switch e.Op {
	case expr.OpNamed: // a divergence or diagonal loading, if it has a least value
		if e.Facts.Low > math.Inf(-1) && e.Other == nil && e.Args[0].Op == expr.OpSum {
			add(e.Of, expr.Confinement{Above: true, Below: true})
		}
	case expr.OpMaximum, expr.OpExp, expr.OpLog, expr.OpPower:
		for i := 0; i < len(e.Args) && (e.Op != expr.OpPower || e.Number > 0 && e.Args[0].Facts.Low >= 0); i++ {
			confine(e.Args[i], true, false, add)
		}
	case expr.OpSum:
		_, terms := e.Flatten(false)
		if len(terms) == 1 && terms[0].Weight < 0 && terms[0].Op == expr.OpAtom {
			confine(terms[0].Expr, lower, upper, add)
		}
		if slices.ContainsFunc(terms, func(t expr.Term) bool { return math.IsInf(t.Facts.Times(t.Weight).Low, -1) }) {
			return
		}
		for _, t := range terms {
			if t.Weight > 0 {
				confine(t.Expr, true, false, add)
			}
		}
	}
}
