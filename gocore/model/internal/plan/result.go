package plan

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
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

// Solution is package model's Result.
type Solution struct {
	solve.Info
	X           *mat.SymDense
	Violation   float64
	Multipliers []float64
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
	if p.Convex() != 0 || !first.Info.Converged() || job.Settings.MaxIter == 0 {
		return first, nil
	}
	start, _ := spd.NewPoint(t, job.Start)
	if linalg.Norm(start.Whiten(t, linalg.Sum(t, 1, first.X, -1, job.Start))) > atStart {
		return first, nil
	}
	way, rng := linalg.New(t, start.Dim(), start.Dim()), rand.New(rand.NewPCG(1, 2))
	for _, block := range p.program.Variables.Blocks(way) {
		for i := range block.Rows {
			for j := range i + 1 {
				block.Set(i, j, rng.NormFloat64())
			}
		}
	}
	linalg.Mirror(t, way)
	here, kept, outcome := p.program.Measure(t, start), slices.Clone(p.multipliers), p.outcome
	// Either side may be the lower one, as at a point of inflection.
	sides := make([]spd.Point, 2)
	for i, sign := range []float64{1, -1} {
		sides[i], _ = spd.NewPoint(t, linalg.Sum(t, 1, start.X, sign*nudgeLength/linalg.Norm(way), start.Color(t, way)))
	}
	if p.program.ValueAt(t, sides[1]) < p.program.ValueAt(t, sides[0]) {
		sides[0] = sides[1]
	}
	if math.IsInf(p.program.ValueAt(t, sides[0]), 1) {
		return first, nil
	}
	job.Start = sides[0].X
	second, err := solver(t, job)
	if err != nil || second.Info.Status == solve.Stopped ||
		second.Info.Objective < here.Value-max(lowerBy, excessSlack*job.Settings.Tol)*here.Size-expr.Roundings*here.Noise {
		return second, err
	}
	p.multipliers, p.outcome = kept, outcome
	return first, nil
}

// finish makes the result of a solver's last iterate, and checks it against the problem as it was written.
func (p *planner) finish(t *par.Team, job descent.Job, last solve.Result) Solution {
	r := Solution{Info: last.Info}
	all := p.program.Variables
	x, _ := spd.NewPoint(t, all.Joined(t, all.Blocks(last.X)))
	switch {
	case p.outcome == byMultipliers && r.Converged():
		x = p.withExactEntries(t, x, r.Residual)
		r.Objective = p.program.ValueAt(t, x)
	case p.outcome == byOther && len(p.Constraints) == 1:
		p.inferMultiplier(t, x)
	}
	x = p.withUnitDeterminants(t, x, last.Info.Objective)
	if r.Converged() && (!p.feasible(t, job, x) || p.underflows(t, x)) {
		solve.Review(&r.Info, solve.Step{NoGain: true})
	}
	r.Violation = p.violation(t, x)
	r.X, r.Multipliers = mat.NewSymDense(x.Dim(), expr.Kept(t, x.X).Data), p.multipliers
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
	p.hinges().SetFloors(t, job.Typical)
	return p.excess(t, x) <= max(allowed, math.Sqrt(allowed))
}

// underflows reports whether the gradient is small only because a slope in it has underflowed.
func (p *planner) underflows(t *par.Team, x spd.Point) bool {
	if !p.Objective.Curved {
		return false
	}
	defer t.Release(t.Mark())
	at := expr.NewAssignment(t, p.program.Variables, x)
	p.program.Soften(0)
	a := p.program.Objective.Evaluate(t, at, 1, t.Floats(at.Length))
	return a.Lost > 0 && a.Size < eval.Underflow/linalg.Epsilon
}

// withExactEntries sets the entries of the variables that the augmented Lagrangian has brought
// next to a bound, or to zero under an l1 term.
func (p *planner) withExactEntries(t *par.Team, x spd.Point, residual float64) spd.Point {
	exact, pinned, changed := linalg.Clone(t, x.X), make([]bool, x.Dim()), false
	blocks := p.program.Variables.Blocks(exact)
	set := func(y *expr.Matrix, e expr.Index, value float64) {
		if y.Op == expr.OpVariable && (e.I != e.J || value > 0) {
			i, _ := p.program.Variables.Find(y)
			blocks[i].Set(e.I, e.J, value+0) // the sum turns −0 into 0
			blocks[i].Set(e.J, e.I, value+0)
			at := p.program.Variables[:i].Order() + e.I
			pinned[at], changed = pinned[at] || e.I == e.J, true
		}
	}
	var zeros func(n *eval.Node)
	zeros = func(n *eval.Node) {
		if n.Kink != nil && n.Kink.Roots != nil { // an entrywise kink
			for k, dual := range n.Kink.Dual {
				if math.Abs(dual) < 1 {
					set(n.Of, expr.Index{I: k / n.Of.D, J: k % n.Of.D}, 0)
				}
			}
		}
		for _, child := range n.Children {
			zeros(child)
		}
	}
	zeros(p.whole.Objective)
	for _, h := range p.whole.Hinges {
		for k, dual := range h.Dual {
			switch {
			case dual == 0 && h.Source.Relation != expr.Equal:
			case h.Vector != nil && h.Vector.Less == nil:
				set(h.Vector.Of, h.Vector.Entries[k], h.Limits[k])
			case h.Node != nil:
				zeros(h.Node)
				if _, terms := h.Node.Flatten(true); len(terms) == 1 && h.Node.Op != expr.OpNamed {
					if a, ok := terms[0].Atom.(expr.Linear); ok && a.Row().Cells != nil {
						cell := a.Row().Cells[0]
						set(terms[0].Of, expr.Index{I: int(cell.I), J: int(cell.J)}, h.Limits[0]/terms[0].Weight)
					}
				}
			}
		}
	}
	if !changed {
		return x
	}
	if point, beyond, ok := conic.Definite(t, exact, x.X, pinned, residual); ok && beyond <= descent.FloorExcess && !math.IsInf(p.program.ValueAt(t, point), 1) {
		return point
	}
	return x
}

// withUnitDeterminants gives the earlier factors of each Kronecker product determinant 1, wherever
// a later one can take up their scale with no change to the objective or the constraints.
func (p *planner) withUnitDeterminants(t *par.Team, x spd.Point, objective float64) spd.Point {
	const sameShare = 1e-11
	all := p.program.Variables
	for _, pair := range p.factorPairs() {
		i, _ := all.Find(pair[0].Variables[0])
		j, _ := all.Find(pair[1].Variables[0])
		opposite := 1.0
		if pair[0].Space(expr.Lines) == pair[1].Space(expr.Lines) {
			opposite = -1
		}
		moved := func(s float64) spd.Point {
			logs := make([]float64, len(all))
			logs[i], logs[j] = s, opposite*s
			return all.ScaledPoint(t, x, logs)
		}
		s := -linalg.LogDet(all.Blocks(x.L)[i]) / float64(all[i].D)
		unit, beyond := moved(s), moved(s+math.Copysign(1, s)) // as a minimum is flat nearby too
		a := p.program.Measure(t, beyond)
		if math.Abs(a.Value-objective) <= sameShare*a.Size+expr.Roundings*a.Noise &&
			max(p.excess(t, beyond), p.excess(t, unit)) <= p.excess(t, x)+sameShare {
			x = unit
		}
	}
	return x
}

// factorPairs lists the pairs of factors, within one Kronecker product, that are made of two different variables.
func (p *planner) factorPairs() (pairs [][2]*expr.Matrix) {
	if len(p.Objective.Variables) == 1 {
		return nil
	}
	seen := map[[2]*expr.Matrix]bool{}
	var inMatrix func(y *expr.Matrix)
	inMatrix = func(y *expr.Matrix) {
		for y != nil && y.Arg != nil {
			y = y.Arg
		}
		if y == nil {
			return
		}
		factors := y.Factors(nil)
		last := factors[len(factors)-1]
		for _, factor := range factors[:len(factors)-1] {
			key := [2]*expr.Matrix{factor.Variables[0], last.Variables[0]}
			if len(factor.Variables) == 1 && len(last.Variables) == 1 && key[0] != key[1] && !seen[key] {
				pairs, seen[key] = append(pairs, [2]*expr.Matrix{factor, last}), true
			}
		}
		for i := 0; y.Op == expr.OpAdd && i < len(y.Parts); i++ {
			inMatrix(y.Parts[i])
		}
	}
	var inExpr func(e *expr.Expr)
	inExpr = func(e *expr.Expr) {
		inMatrix(e.Of)
		inMatrix(e.Other)
		for _, arg := range e.Args {
			inExpr(arg)
		}
	}
	inExpr(p.Objective)
	return pairs
}
