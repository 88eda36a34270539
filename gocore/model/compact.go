package model

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// A compact set that is not empty always holds a minimiser. This file recognises such sets.

// persistent keeps a solver from saying that there is no minimiser on a compact set that is known to have a
// member. The general method starts again from the typical point, and if it fails too, the result is a stall.
func (p *planner) persistent(solver descent.Solver) descent.Solver {
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		result, err := solver(t, job)
		var failure *fault.Error
		switch {
		case !errors.Is(err, fault.NoSolution) || !errors.As(err, &failure):
			return result, err
		case job.Factored && p.closedForm && p.outcome != byConic: // whose steps fail at a singular matrix, even if that is the answer
			return p.general()(t, job)
		case !p.confined():
			return result, err
		}
		best, found := job.Typical, p.excess(t, job.Typical) <= descent.FloorExcess
		if failure.Iterate != nil {
			raw := failure.Iterate.RawSymmetric()
			last, ok := spd.NewPoint(t, linalg.View(raw.Data, raw.N, raw.N, raw.Stride))
			if ok && p.excess(t, last) <= descent.FloorExcess {
				best, found = last, true
			}
		}
		if !found && failure.Arg == "constraints" {
			return result, err
		}
		job.Start = best.X
		again, err := p.general()(t, job)
		if !errors.Is(err, fault.NoSolution) || !found {
			return again, err
		}
		result.X, result.Info.Method = best.X, cmp.Or(result.Info.Method, again.Info.Method)
		result.Info.Status, result.Info.Residual, result.Info.Objective = solve.Stalled, 1, p.program.valueAt(t, best)
		return result, nil
	}
}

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
