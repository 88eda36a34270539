package model

import (
	"math"
	"slices"
)

// A compact set that is not empty always holds a minimiser. This file recognises such sets.

// fence says what constraints keep bounded: the eigenvalues from above or below, or the determinant.
type fence struct{ above, below, detAbove, detBelow bool }

// confined reports whether the constraints are known to keep every variable from the edge of the cone.
func (p *planner) confined() bool {
	if len(p.constraints) == 0 {
		return false
	}
	fences := make([]fence, len(p.program.variables))
	add := func(y *Matrix, f fence) {
		if !y.onto() {
			return
		}
		if y.space(lines) != lines {
			f = fence{f.below, f.above, f.detBelow, f.detAbove}
		}
		i, _ := p.program.variables.find(y.variables[0])
		old := fences[i]
		fences[i] = fence{old.above || f.above, old.below || f.below, old.detAbove || f.detAbove, old.detBelow || f.detBelow}
	}
	for _, c := range p.constraints {
		if v := c.vector; v != nil && v.isDiagonal() && c.relation != atLeast {
			add(v.of, fence{above: true})
		}
		for _, b := range c.bounds {
			b.fences(c.relation == equal, add)
		}
	}
	return !slices.ContainsFunc(fences, func(f fence) bool {
		compact := (f.above && (f.below || f.detBelow)) || (f.below && f.detAbove)
		return !compact
	})
}

// fences reports what an upper bound on e keeps bounded, and a lower bound too if both is set.
func (e *Expr) fences(both bool, add func(y *Matrix, f fence)) {
	switch e.op {
	case opAtom, opNamed:
		switch a := e.atom.(type) {
		case *distance, *sdiv, *sdivMean:
			add(e.of, fence{above: true, below: true})
		case norm, smoothSchatten:
			add(e.of, fence{above: true})
		case *trace:
			add(e.of, fence{above: a.c.Data == nil && a.vectors.Data == nil})
		case logdet:
			add(e.of, fence{detAbove: true, detBelow: both})
		case nil: // a divergence or diagonal loading, if it has a least value
			if coercive := e.facts.low > math.Inf(-1) && e.other == nil; coercive && e.args[0].op == opSum {
				add(e.of, fence{above: true, below: true})
			}
		}
	case opMaximum, opExp, opLog, opPower:
		for i := 0; i < len(e.args) && (e.op != opPower || e.number > 0 && e.args[0].facts.low >= 0); i++ {
			e.args[i].fences(false, add)
		}
	case opSum:
		_, terms := e.flatten(false)
		if len(terms) == 1 && terms[0].weight < 0 && terms[0].atom == (logdet{}) {
			add(terms[0].of, fence{detAbove: both, detBelow: true})
		}
		if !slices.ContainsFunc(terms, func(t term) bool { return math.IsInf(t.facts.times(t.weight).low, -1) }) {
			for _, t := range terms {
				if t.weight > 0 {
					t.fences(false, add)
				}
			}
		}
	}
}
