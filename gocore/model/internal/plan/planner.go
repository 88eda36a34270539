// Package plan picks a model's solver, runs it, and checks the result against the model as it was written.
package plan

import (
	"cmp"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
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
	*expr.Problem
	program    *eval.Program // of the objective alone
	bounds     *eval.Program // that has the constraints, once one is needed
	accelerate bool
	closedForm bool // the chosen solver finds the scale of X by itself
	warm       bool // the start is an earlier result

	multipliers []float64 // to start from, and then those of the last solve
	outcome     outcome
	whole       *eval.Program // of the augmented Lagrangian that ran last
}

func newPlanner(p *expr.Problem, accelerate bool) *planner {
	count := 0
	for _, c := range p.Constraints {
		count += c.Len()
	}
	return &planner{Problem: p, program: eval.NewProgram(p.Objective), accelerate: accelerate, multipliers: make([]float64, count)}
}

// compile returns the program of a part of the problem, which may lack some of the variables.
func (p *planner) compile(part *expr.Expr, constraints ...*expr.Constraint) *eval.Program {
	return eval.NewProgram(part.Over(p.program.Variables), constraints...)
}

// subplanner plans for another objective in the same variables.
func (p *planner) subplanner(objective *expr.Expr, constraints ...*expr.Constraint) *planner {
	return newPlanner(&expr.Problem{Objective: objective.Over(p.program.Variables), Constraints: constraints}, true)
}

func (p *planner) setMultipliers(t *par.Team, given []float64) {
	if given != nil && len(given) != len(p.multipliers) {
		expr.Reject(t, "multipliers", "has %d numbers; the constraints have %d", len(given), len(p.multipliers))
	}
	if i := slices.IndexFunc(given, func(v float64) bool { return !linalg.IsFinite(v) }); i >= 0 {
		t.Abort(fault.At(fault.Input, "multipliers", i, "is %v; give finite numbers", given[i]))
	}
	copy(p.multipliers, given)
}

// run solves the problem, and checks the result. Its error is the solver's: a bad method or start ends the job at once.
func (p *planner) run(t *par.Team, method Method, settings *solve.Settings) (Solution, error) {
	solver := p.choose(t, method)
	job := p.job(t, settings)
	p.checkGradient(t, job.Start)
	solver = p.recheckingNoSolution(p.fromAnyStart(descent.Resuming(solver, p.onward)))
	last, err := solver(t, job)
	if err == nil {
		last, err = p.leaveStationaryStart(t, solver, job, last)
	}
	if err != nil {
		return Solution{Info: last.Info}, err
	}
	if err := p.checkAttained(t, job, last.X, &last.Info); err != nil {
		return Solution{Info: last.Info}, solve.WithIterate(t, err, last.X)
	}
	return p.finish(t, job, last), nil
}

// general solves any problem.
func (p *planner) general() descent.Solver {
	if len(p.Constraints) == 0 && p.program.Roughness == expr.Smooth {
		return func(t *par.Team, job descent.Job) (solve.Result, error) {
			p.outcome = byOther
			return descent.LBFGS(p.program.Slope)(t, job)
		}
	}
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		whole := eval.NewProgram(p.Objective, p.Constraints...)
		start, _ := spd.NewPoint(t, job.Start)
		if job.Factored {
			whole.SetFloors(t, job.Typical)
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
	return p.Convex()&expr.Geodesics == 0 && (p.Convex()&expr.Lines != 0 || euclidean(p.program.Objective, 1))
}

// euclidean reports whether weight·n, or a part of it, is convex along straight lines and not along geodesics.
func euclidean(n *eval.Node, weight float64) bool {
	return n.Facts.Times(weight).Convex&(expr.Lines|expr.Geodesics) == expr.Lines || slices.ContainsFunc(n.Children, func(child *eval.Node) bool {
		return euclidean(child, weight*cmp.Or(child.Weight, 1))
	})
}

// excess returns the largest relative violation of a constraint at x.
func (p *planner) excess(t *par.Team, x spd.Point) float64 { return p.hinges().Excess(t, x) }

// hinges returns a program that has the constraints.
func (p *planner) hinges() *eval.Program {
	if p.bounds == nil {
		p.bounds = p.compile(expr.Constant(0), p.Constraints...)
	}
	return p.bounds
}
