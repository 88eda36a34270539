package model

import (
	"cmp"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// patience is how many iterations a cheap method gets before the general one takes over.
const patience = 100

// outcome says which kind of solver made the last iterate.
type outcome int

const (
	byOther outcome = iota
	byMultipliers
	byConic
)

// planner picks a problem's solver, and runs it.
type planner struct {
	*Problem
	program    *program // of the objective alone
	bounds     *program // that has the constraints, once one is needed
	accelerate bool
	closedForm bool // the chosen solver finds the scale of X by itself
	warm       bool // the start is an earlier result

	multipliers []float64 // to start from, and then those of the last solve
	outcome     outcome
	whole       *program // of the augmented Lagrangian that ran last
	reached     float64  // the objective at the last iterate
}

func newPlanner(p *Problem, accelerate bool) *planner {
	count := 0
	for _, c := range p.constraints {
		count += c.Len()
	}
	return &planner{Problem: p, program: newProgram(p.objective), accelerate: accelerate, multipliers: make([]float64, count)}
}

// subplanner plans for another objective in the same variables.
func (p *planner) subplanner(objective *Expr, constraints ...*Constraint) *planner {
	return newPlanner(&Problem{objective.over(p.program.variables), constraints}, true)
}

func (p *planner) setMultipliers(given []float64) error {
	if given != nil && len(given) != len(p.multipliers) {
		return fault.New(fault.Input, "multipliers", "has %d numbers; the constraints have %d", len(given), len(p.multipliers))
	}
	if i := slices.IndexFunc(given, func(v float64) bool { return !linalg.IsFinite(v) }); i >= 0 {
		return fault.At(fault.Input, "multipliers", i, "is %v; give finite numbers", given[i])
	}
	copy(p.multipliers, given)
	return nil
}

// run solves the problem, and checks the result.
func (p *planner) run(t *par.Team, method Method, settings *solve.Settings) (solution, error) {
	solver, err := p.choose(t, method)
	if err != nil {
		return solution{}, err
	}
	job, err := p.job(t, settings)
	if err != nil {
		return solution{}, err
	}
	if err := p.checkGradient(t, job.Start); err != nil {
		return solution{}, err
	}
	solver = p.persistent(p.fromAnyStart(descent.Resuming(solver, p.onward)))
	last, err := solver(t, job)
	if err == nil {
		last, err = p.leaveStationaryStart(t, solver, job, last)
	}
	if err != nil {
		return solution{Info: last.Info}, err
	}
	if err := p.checkAttained(t, job, last.X, &last.Info); err != nil {
		return solution{Info: last.Info}, solve.WithIterate(t, err, last.X)
	}
	p.reached = last.Info.Objective
	return p.finish(t, job, last), nil
}

// general solves any problem.
func (p *planner) general() descent.Solver {
	if len(p.constraints) == 0 && p.program.roughness == smooth {
		return func(t *par.Team, job descent.Job) (solve.Result, error) {
			p.outcome = byOther
			return descent.LBFGS(p.program.slope)(t, job)
		}
	}
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		whole := newProgram(p.objective, p.constraints...)
		start, _ := spd.NewPoint(t, job.Start)
		if job.Factored {
			whole.setFloors(t, job.Typical)
		}
		if p.warm {
			p.restoreMultipliers(t, whole, start)
		}
		result, err := descent.Multipliers(whole)(t, job)
		if err == nil {
			x, _ := spd.NewPoint(t, result.X)
			p.outcome, p.whole, p.bounds = byMultipliers, whole, whole
			p.readMultipliers(t, whole, x)
		}
		return result, err
	}
}

// factored reports whether the problem is Euclidean in nature, so that its infimum may well be singular.
func (p *planner) factored() bool {
	return p.convex()&geodesics == 0 && (p.convex()&lines != 0 || euclidean(p.program.objective, 1))
}

// euclidean reports whether weight·n, or a part of it, is convex along straight lines and not along geodesics.
func euclidean(n *node, weight float64) bool {
	return n.facts.times(weight).convex&(lines|geodesics) == lines || slices.ContainsFunc(n.children, func(child *node) bool {
		return euclidean(child, weight*cmp.Or(child.weight, 1))
	})
}
