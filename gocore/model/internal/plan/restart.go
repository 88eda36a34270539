package plan

import (
	"cmp"
	"errors"
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

// A solver infers its verdict from its iterates, so that may tell of the start and not of the problem. This file runs it again where that is in doubt.

// remote reports whether two points are far apart along some direction.
func remote(t *par.Team, x, y spd.Point) bool {
	return descent.Exceeds(t, x, y) || descent.Exceeds(t, y, x)
}

// forget drops the multipliers.
func (p *planner) forget() {
	p.warm = false
	clear(p.multipliers)
}

// onward returns the start of a further run, if a solver has come to rest at x too soon.
func (p *planner) onward(t *par.Team, job descent.Job, x spd.Point) (linalg.Mat, bool) {
	if p.outcome == byOther { // whose iterates never leave the feasible set
		return descent.LeaveEdge(t, job, x, func(t *par.Team, y spd.Point) descent.Value {
			v := p.program.Slope(t, y)
			if p.excess(t, y) > descent.FloorExcess {
				v.F = math.NaN()
			}
			return v
		})
	}
	// The solvers with multipliers look along straight lines themselves. But they take their units from the start.
	start, _ := spd.NewPoint(t, job.Start)
	if !remote(t, start, job.Typical) {
		return x.X, false
	}
	size := func(y spd.Point) float64 { return p.program.Measure(t, y).Size }
	stale := (descent.Exceeds(t, start, job.Typical) && descent.Exceeds(t, start, x)) || size(start) > remoteRatio*max(size(x), size(job.Typical))
	if stale {
		p.forget()
	}
	return x.X, stale
}

// fromAnyStart solves from the typical point, if a remote start has led to a stall, or to an error that no start should change.
func (p *planner) fromAnyStart(solver descent.Solver) descent.Solver {
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		result, err := solver(t, job)
		doubtful := errors.Is(err, fault.NoSolution) && (len(p.Constraints) > 0 || p.Convex() != 0)
		if !doubtful && result.Info.Status != solve.Stalled {
			return result, err
		}
		if start, _ := spd.NewPoint(t, job.Start); !remote(t, start, job.Typical) {
			return result, err
		}
		p.forget()
		job.Start = job.Typical.X
		return solver(t, job)
	}
}

// recheckingNoSolution keeps a solver from saying that there is no minimiser where that may be singular, or on a compact set
// that is known to have a member. The general method starts again from the typical point, and if it fails too, the result is a stall.
func (p *planner) recheckingNoSolution(solver descent.Solver) descent.Solver {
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
		result.Info.Residual, result.Info.Objective = 1, p.program.ValueAt(t, best)
		solve.Review(&result.Info, solve.Step{NoGain: true})
		return result, nil
	}
}

// nearKink is the value of a cone below which a solver may have stalled at its kink.
const nearKink = 1e-3

// withCones settles a stall at the kink of a root, such as that of an S-divergence at P. It solves again with each
// such root replaced by its cone, whose kink the solvers know. Where they vanish, the root has all the cone's subgradients.
func (p *planner) withCones(solver descent.Solver) descent.Solver {
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		first, err := solver(t, job)
		if err != nil || first.Info.Status != solve.Stalled {
			return first, err
		}
		value := func(e *expr.Expr, x linalg.Mat) float64 {
			point, _ := spd.NewPoint(t, x)
			return p.compile(e).ValueAt(t, point)
		}
		var cones []*expr.Expr
		constant, terms := p.Objective.Flatten(true)
		for i, part := range terms {
			base, power := part.Base()
			if base.Cone == nil || power <= 0 || power > 0.5 || part.Weight < 0 {
				continue
			}
			if cone := base.Cone(); value(cone, first.X) < nearKink { // within which a higher root exceeds this multiple
				terms[i].Expr, cones = cone.Times(math.Pow(nearKink, 2*power-1)), append(cones, cone)
			}
		}
		if cones == nil {
			return first, nil
		}
		sub := p.subplanner(expr.SumOf(constant, terms), p.Constraints...)
		second, err := sub.auto(t)(t, job.Inner(first.X, job.Settings.Tol))
		if err != nil || !second.Info.Converged() || value(expr.Sum(cones...), second.X) > math.Sqrt(max(job.Settings.Tol, linalg.Epsilon)) {
			return first, nil
		}
		p.multipliers, p.outcome, p.whole = sub.multipliers, sub.outcome, sub.whole
		second.Info.Method, second.Info.Iterations, second.Info.History = first.Info.Method, first.Info.Iterations, first.Info.History
		second.Info.Objective = value(p.Objective, second.X)
		return second, nil
	}
}
