package model

import (
	"math"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// This file recognises constraints that a solver can project on, or minimise a linear function over.

// ballOf describes a constraint that is a ball around a fixed centre, in the variable itself.
func ballOf(t *par.Team, c *Constraint) (set spectral.Ball, centre spd.Point, ok bool) {
	if len(c.bounds) != 1 || c.relation != atMost {
		return set, centre, false
	}
	b := c.bounds[0]
	a, ok := b.atom.(radial)
	if !ok || b.of.op != opVariable {
		return set, centre, false
	}
	set.Radius = b.limit
	if g := a.radialGauge(); g != nil {
		set.Gauge = g.Watched(t.Spend)
	}
	return set, a.centre(t), true
}

// intervalOf describes a constraint that is a Loewner interval with room in every direction, in the variable itself.
func intervalOf(t *par.Team, c *Constraint) (set descent.Interval, ok bool) {
	var lower, upper linalg.Mat
	if s, isInterval := c.set.(*interval); isInterval && s.of.op == opVariable {
		lower, upper = s.lower, s.upper
	} else if ball, centre, isBall := ballOf(t, c); isBall && c.bounds[0].thompson() > 0 {
		ratio := math.Exp(ball.Radius / c.bounds[0].thompson())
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
	if len(p.constraints) == 0 {
		return false
	}
	known := make([]confinement, len(p.program.variables))
	add := func(y *Matrix, c confinement) {
		if !y.onto() {
			return
		}
		if y.space(lines) != lines {
			c = confinement{c.below, c.above, c.detBelow, c.detAbove}
		}
		i, _ := p.program.variables.find(y.variables[0])
		old := known[i]
		known[i] = confinement{old.above || c.above, old.below || c.below, old.detAbove || c.detAbove, old.detBelow || c.detBelow}
	}
	for _, c := range p.constraints {
		if s, ok := c.set.(*entryBounds); ok && s.vector.isDiagonal() && c.relation != atLeast {
			add(s.vector.of, confinement{above: true})
		}
		for _, b := range c.bounds {
			confine(b.Expr, true, c.relation == equal, add)
		}
	}
	return !slices.ContainsFunc(known, func(c confinement) bool {
		compact := (c.above && (c.below || c.detBelow)) || (c.below && c.detAbove)
		return !compact
	})
}

// confine reports what is kept bounded by an upper bound on e, by a lower one, or by both.
func confine(e *Expr, upper, lower bool, add func(y *Matrix, c confinement)) {
	if a, ok := e.atom.(confining); ok {
		byUpper, byLower := a.confines()
		if upper {
			add(e.of, byUpper)
		}
		if lower {
			add(e.of, byLower)
		}
	}
	switch e.op {
	case opNamed: // a divergence or diagonal loading, if it has a least value
		if e.facts.low > math.Inf(-1) && e.other == nil && e.args[0].op == opSum {
			add(e.of, confinement{above: true, below: true})
		}
	case opMaximum, opExp, opLog, opPower:
		for i := 0; i < len(e.args) && (e.op != opPower || e.number > 0 && e.args[0].facts.low >= 0); i++ {
			confine(e.args[i], true, false, add)
		}
	case opSum:
		_, terms := e.flatten(false)
		if len(terms) == 1 && terms[0].weight < 0 && terms[0].op == opAtom {
			confine(terms[0].Expr, lower, upper, add)
		}
		if slices.ContainsFunc(terms, func(t term) bool { return math.IsInf(t.facts.times(t.weight).low, -1) }) {
			return
		}
		for _, t := range terms {
			if t.weight > 0 {
				confine(t.Expr, true, false, add)
			}
		}
	}
}
