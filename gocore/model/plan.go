package model

import (
	"fmt"
	"math"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// patience is how many iterations a cheap method gets before a general one takes
// over, and innerPatience how many CCCP gets when each is a solve of its own.
const patience, innerPatience = 100, 30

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

// subplanner plans for another objective in the same variables, without constraints.
func (p *planner) subplanner(objective *Expr) *planner {
	objective = Sum(objective)
	objective.variables = p.program.variables
	return newPlanner(&Problem{objective: objective}, true)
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

func unsuited(method, format string, values ...any) error {
	return fault.New(fault.Input, "method", `is %q, which %s; use "auto"`, method, fmt.Sprintf(format, values...))
}

func (p *planner) choose(t *par.Team, m Method) (descent.Solver, error) {
	switch m.Name {
	case "", "auto":
		return p.auto(t), nil
	case "lbfgs":
		return p.general(), nil
	case "cccp":
		return p.cccp(t, m)
	case "spectral":
		if form := p.conicForm(t); form != nil {
			return p.conic(form, func(*par.Team, descent.Job) (solve.Result, error) {
				return solve.Result{}, unsuited(m.Name, "needs channels in like units where it bounds or penalises eigenvalues")
			}), nil
		}
		return nil, unsuited(m.Name, "needs a convex function of one variable's eigenvalues, plus linear or entrywise terms and constraints")
	}
	if p.program.roughness == ridged {
		return nil, unsuited(m.Name, "follows gradients, and would stall at the kinks of a maximum or a gauge")
	}
	switch {
	case m.Name == "pgd":
		if ball, centre, ok := p.onlyBall(t); ok {
			return descent.Proximal("pgd", p.program.slope, ball, centre), nil
		}
		return nil, unsuited(m.Name, "needs one constraint, a ball distance(X, P, metric) <= r or sdiv(X, P) <= r")
	case m.Name == "fw":
		if set, ok := p.onlyInterval(t); ok {
			return descent.FrankWolfe(p.program.slope, set), nil
		}
		return nil, unsuited(m.Name, "needs one constraint, a Thompson ball or between(X, lower, upper) with 0 < lower < upper")
	case len(p.constraints) > 0:
		return nil, unsuited(m.Name, "takes no constraints")
	case m.Name == "rgd":
		return descent.Gradient(p.program.slope), nil
	}
	return descent.Conjugate(p.program.slope), nil
}

// auto tries the cheapest method that suits, and keeps the general one in reserve.
func (p *planner) auto(t *par.Team) descent.Solver {
	var first descent.Solver
	rounds := patience
	if form := p.conicForm(t); form != nil && form.needed {
		first = p.conic(form, p.general())
	} else if ball, centre, ok := p.onlyBall(t); ok && (p.program.roughness == smooth || ball.Radius == 0) {
		first = descent.Proximal("pgd", p.program.slope, ball, centre)
	} else if set, ok := p.onlyInterval(t); ok && p.program.roughness == smooth && p.accelerate {
		first = descent.FrankWolfe(p.program.slope, set)
	} else if len(p.constraints) == 0 {
		if first = p.closedCCCP(t); first == nil {
			first = p.geodesicProx(t)
		}
		if first == nil && p.gainsFromSplit() {
			first, _ = p.cccp(t, Method{}) // nil if the split is too large to build
			rounds = innerPatience
		}
	}
	switch {
	case first == nil:
		return p.general()
	case !p.accelerate:
		return first
	}
	return descent.Then(first, rounds, p.general())
}

// gainsFromSplit reports whether the objective is smooth, and has a split whose convex part is a simpler problem.
func (p *planner) gainsFromSplit() bool {
	known := p.objective.facts
	_, terms := p.objective.flatten(true)
	return p.program.roughness == smooth && known.split != 0 && known.convex&(lines|inverseLines) == 0 &&
		!slices.ContainsFunc(terms, func(t term) bool { return t.squaredDistance() != nil })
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
	c := p.Certificate()
	return !c.GeodesicallyConvex && (c.Convex || p.program.objective.euclidean(1))
}

// euclidean reports whether weight·n, or a part of it, is convex along straight lines and not along geodesics.
func (n *node) euclidean(weight float64) bool {
	return n.facts.times(weight).convex&(lines|geodesics) == lines || slices.ContainsFunc(n.children, func(child *node) bool {
		if n.op == opSum {
			return child.euclidean(weight * child.weight)
		}
		return child.euclidean(weight)
	})
}

func (p *planner) onlyBall(t *par.Team) (set spectral.Ball, centre spd.Point, ok bool) {
	if len(p.constraints) != 1 || len(p.program.variables) > 1 {
		return set, centre, false
	}
	return p.constraints[0].ball(t)
}

func (p *planner) onlyInterval(t *par.Team) (set descent.Interval, ok bool) {
	if len(p.constraints) != 1 || len(p.program.variables) > 1 {
		return set, false
	}
	return p.constraints[0].interval(t)
}

// geodesicProx suits a smooth objective but for one distance from the variable.
func (p *planner) geodesicProx(t *par.Team) descent.Solver {
	constant, terms := p.objective.flatten(true)
	for i, part := range terms {
		base, power := part.Expr, 1.0
		if part.op == opPower {
			base, power = part.args[0], part.number
		}
		a, ok := base.atom.(*distance)
		if !ok || base.of.op != opVariable || len(p.program.variables) > 1 || power < 1 || part.weight < 0 || a.roughness(power) == smooth {
			continue
		}
		if len(p.program.kinks) > 1 {
			return nil
		}
		rest := p.program.partOf(sumOf(constant, slices.Delete(terms, i, i+1)))
		penalty := spectral.Penalty{Gauge: a.gauge.Watched(t.Spend), Weight: part.weight, Power: power}
		return descent.Proximal("geodesic prox", rest.slope, penalty, a.anchor)
	}
	return nil
}

// weightSearch meets a ball by penalising the squared distance from its centre.
func (p *planner) weightSearch(ball spectral.Ball) descent.Solver {
	measure := p.constraints[0].bounds[0].Expr
	penalty, distance := measure, newProgram(measure)
	if ball.Gauge != nil {
		penalty = measure.Times(1 / ball.Gauge.Value([]float64{1})).Pow(2)
	}
	gap := func(t *par.Team, x spd.Point) float64 { return math.Log(distance.valueAt(t, x) / ball.Radius) }
	return descent.WeightSearch(p.program.slope, gap, func(t *par.Team, weight float64) descent.Solver {
		return p.subplanner(Sum(p.objective, penalty.Times(weight))).auto(t)
	})
}
