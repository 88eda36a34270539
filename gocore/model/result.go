package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Result is a solution, with what is known of it.
type Result struct {
	Info
	// X is the minimiser. For several variables it is block-diagonal.
	X *mat.SymDense
	// Violation is the largest by which a constraint, as it was written, fails. For a
	// Loewner interval that is an eigenvalue of Y − upper or of lower − Y.
	Violation float64
	// Multipliers has those of each constraint in turn, [Constraint.Len] of them. The objective plus
	// ∑ multiplier·(left − right) is stationary, with >= turned round. A Loewner interval on Y has the
	// entries of a symmetric Λ, for the term tr(ΛY). Λ is positive at the upper end, and negative at the lower.
	Multipliers []float64

	variables variables
}

// solution is a Result in the making.
type solution struct {
	solve.Info
	x           *mat.SymDense
	violation   float64
	multipliers []float64
}

// At returns one variable's block of X, which it shares, or nil if the problem has no such variable.
func (r *Result) At(variable *Matrix) *mat.SymDense {
	if variable == nil {
		return nil
	}
	i, found := r.variables.find(variable)
	if !found {
		return nil
	}
	first := r.variables[:i].order()
	return r.X.SliceSym(first, first+variable.d).(*mat.SymDense)
}

const (
	// A solve that ends within this Riemannian distance of its start is tried again from a point nudgeLength away.
	atStart, nudgeLength = 1e-6, 0.05
	// lowerBy is the share of the objective's size by which the second result must be lower.
	lowerBy = 1e-8
	// A result may break a constraint by excessSlack times the tolerance, once its entries have been made exact.
	excessSlack = 10
)

// leaveStationaryStart solves again from a nearby point, if an uncertified solve has not moved. Its start may be a maximum.
func (p *planner) leaveStationaryStart(t *par.Team, solver descent.Solver, job descent.Job, first solve.Result) (solve.Result, error) {
	if p.convex() != 0 || !first.Info.Converged() || job.Settings.MaxIter == 0 {
		return first, nil
	}
	start, _ := spd.NewPoint(t, job.Start)
	if linalg.Norm(start.Whiten(t, linalg.Sum(t, 1, first.X, -1, job.Start))) > atStart {
		return first, nil
	}
	way, rng := linalg.New(t, start.Dim(), start.Dim()), rand.New(rand.NewPCG(1, 2))
	for _, block := range p.program.variables.blocks(way) {
		for i := range block.Rows {
			for j := range i + 1 {
				block.Set(i, j, rng.NormFloat64())
			}
		}
	}
	linalg.Mirror(t, way)
	here, kept, outcome := p.program.measure(t, start), slices.Clone(p.multipliers), p.outcome
	// Either side may be the lower one, as at a point of inflection.
	sides := make([]spd.Point, 2)
	for i, sign := range []float64{1, -1} {
		sides[i], _ = spd.NewPoint(t, linalg.Sum(t, 1, start.X, sign*nudgeLength/linalg.Norm(way), start.Color(t, way)))
	}
	if p.program.valueAt(t, sides[1]) < p.program.valueAt(t, sides[0]) {
		sides[0] = sides[1]
	}
	if math.IsInf(p.program.valueAt(t, sides[0]), 1) {
		return first, nil
	}
	job.Start = sides[0].X
	second, err := solver(t, job)
	if err != nil || second.Info.Status == solve.Stopped ||
		second.Info.Objective < here.value-max(lowerBy, excessSlack*job.Settings.Tol)*here.size-roundings*here.noise {
		return second, err
	}
	p.multipliers, p.outcome = kept, outcome
	return first, nil
}

// finish makes the result of a solver's last iterate, and checks it against the problem as it was written.
func (p *planner) finish(t *par.Team, job descent.Job, last solve.Result) solution {
	r := solution{Info: last.Info}
	all := p.program.variables
	x, _ := spd.NewPoint(t, all.joined(t, all.blocks(last.X)))
	switch {
	case p.outcome == byMultipliers && r.Converged():
		x = p.withExactEntries(t, x, r.Residual)
		r.Objective = p.program.valueAt(t, x)
	case p.outcome == byOther && len(p.constraints) == 1:
		p.inferMultiplier(t, x)
	}
	x = p.withUnitDeterminants(t, x)
	if r.Converged() && (!p.feasible(t, job, x) || p.underflows(t, x)) {
		solve.Review(&r.Info, solve.Step{NoGain: true})
	}
	r.violation = p.violation(t, x)
	r.x, r.multipliers = mat.NewSymDense(x.Dim(), kept(t, x.X).Data), p.multipliers
	return r
}

// feasible reports whether a result meets the constraints. Package conic has judged them in units
// of its own, so for its result this is a check against gross errors only.
func (p *planner) feasible(t *par.Team, job descent.Job, x spd.Point) bool {
	allowed := excessSlack * max(job.Settings.Tol, descent.FloorExcess)
	if p.excess(t, x) <= allowed {
		return true
	}
	if p.outcome != byConic {
		return false
	}
	p.hinges().setFloors(t, job.Typical)
	return p.excess(t, x) <= max(allowed, math.Sqrt(allowed))
}

// underflows reports whether the gradient is small only because a slope in it has underflowed.
func (p *planner) underflows(t *par.Team, x spd.Point) bool {
	if !p.objective.curved {
		return false
	}
	defer t.Release(t.Mark())
	at := newAssignment(t, p.program.variables, x)
	p.program.soften(0)
	a := p.program.objective.evaluate(t, at, 1, t.Floats(at.length))
	return a.lost > 0 && a.size < underflow/linalg.Epsilon
}

// withExactEntries sets the entries of the variables that the augmented Lagrangian has brought
// next to a bound, or to zero under an l1 term.
func (p *planner) withExactEntries(t *par.Team, x spd.Point, residual float64) spd.Point {
	exact, pinned, changed := linalg.Clone(t, x.X), make([]bool, x.Dim()), false
	blocks := p.program.variables.blocks(exact)
	set := func(y *Matrix, e index, value float64) {
		if y.op == opVariable && (e.i != e.j || value > 0) {
			i, _ := p.program.variables.find(y)
			blocks[i].Set(e.i, e.j, value+0) // the sum turns −0 into 0
			blocks[i].Set(e.j, e.i, value+0)
			at := p.program.variables[:i].order() + e.i
			pinned[at], changed = pinned[at] || e.i == e.j, true
		}
	}
	var zeros func(n *node)
	zeros = func(n *node) {
		if n.kink != nil && n.kink.roots != nil { // an entrywise kink
			for k, dual := range n.kink.dual {
				if math.Abs(dual) < 1 {
					set(n.of, index{k / n.of.d, k % n.of.d}, 0)
				}
			}
		}
		for _, child := range n.children {
			zeros(child)
		}
	}
	zeros(p.whole.objective)
	for _, h := range p.whole.hinges {
		for k, dual := range h.dual {
			switch {
			case dual == 0 && h.source.relation != equal:
			case h.vector != nil && h.vector.less == nil:
				set(h.vector.of, h.vector.entries[k], h.limits[k])
			case h.node != nil:
				zeros(h.node)
				if _, terms := h.node.flatten(true); len(terms) == 1 && h.node.op != opNamed {
					if a, ok := terms[0].atom.(linear); ok && a.row().Cells != nil {
						cell := a.row().Cells[0]
						set(terms[0].of, index{int(cell.I), int(cell.J)}, h.limits[0]/terms[0].weight)
					}
				}
			}
		}
	}
	if !changed {
		return x
	}
	if point, beyond, ok := conic.Definite(t, exact, x.X, pinned, residual); ok && beyond <= descent.FloorExcess && !math.IsInf(p.program.valueAt(t, point), 1) {
		return point
	}
	return x
}

// withUnitDeterminants gives the earlier factors of each Kronecker product determinant 1, wherever
// a later one can take up their scale with no change to the objective or the constraints.
func (p *planner) withUnitDeterminants(t *par.Team, x spd.Point) spd.Point {
	const sameShare = 1e-11
	all := p.program.variables
	for _, pair := range p.factorPairs() {
		i, _ := all.find(pair[0].variables[0])
		j, _ := all.find(pair[1].variables[0])
		opposite := 1.0
		if pair[0].space(lines) == pair[1].space(lines) {
			opposite = -1
		}
		moved := func(s float64) (spd.Point, bool) {
			joint := linalg.Clone(t, x.X)
			linalg.Scale(all.blocks(joint)[i], math.Exp(s))
			linalg.Scale(all.blocks(joint)[j], math.Exp(opposite*s))
			return spd.NewPoint(t, joint)
		}
		s := -linalg.LogDet(all.blocks(x.L)[i]) / float64(all[i].d)
		beyond, ok := moved(s + math.Copysign(1, s)) // as a minimum is flat nearby too
		if !ok {
			continue
		}
		a := p.program.measure(t, beyond)
		unit, ok := moved(s)
		if ok && math.Abs(a.value-p.reached) <= sameShare*a.size+roundings*a.noise &&
			max(p.excess(t, beyond), p.excess(t, unit)) <= p.excess(t, x)+sameShare {
			x = unit
		}
	}
	return x
}

// factorPairs lists the pairs of factors, within one Kronecker product, that are made of two different variables.
func (p *planner) factorPairs() (pairs [][2]*Matrix) {
	if len(p.objective.variables) == 1 {
		return nil
	}
	seen := map[[2]*Matrix]bool{}
	var inMatrix func(y *Matrix)
	inMatrix = func(y *Matrix) {
		for y != nil && y.arg != nil {
			y = y.arg
		}
		if y == nil {
			return
		}
		factors := y.factors(nil)
		last := factors[len(factors)-1]
		for _, factor := range factors[:len(factors)-1] {
			key := [2]*Matrix{factor.variables[0], last.variables[0]}
			if len(factor.variables) == 1 && len(last.variables) == 1 && key[0] != key[1] && !seen[key] {
				pairs, seen[key] = append(pairs, [2]*Matrix{factor, last}), true
			}
		}
		for i := 0; y.op == opAdd && i < len(y.parts); i++ {
			inMatrix(y.parts[i])
		}
	}
	var inExpr func(e *Expr)
	inExpr = func(e *Expr) {
		inMatrix(e.of)
		inMatrix(e.other)
		for _, arg := range e.args {
			inExpr(arg)
		}
	}
	inExpr(p.objective)
	return pairs
}
