package plan

import (
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/model/internal/expr"
)

// strategy is a row of the planner's table. A method runs the first of its rows that accepts the problem and gives a solver.
type strategy struct {
	method  string
	accepts bool
	build   func(t *par.Team) descent.Solver // gives nil if the problem, on a closer look, is not of its form
	needs   string                           // is why the method is refused otherwise
}

// strategies lists those of "auto" from the cheapest. If none suits, or it does not finish, the general solver runs.
func (p *planner) strategies() []strategy {
	free, isSmooth, isRidged := len(p.Constraints) == 0, p.program.Roughness == expr.Smooth, p.program.Roughness == expr.Ridged
	lone := len(p.Constraints) == 1 && len(p.program.Variables) == 1
	onePoint := lone && p.Constraints[0].Bounds != nil && p.Constraints[0].Bounds[0].Limit == 0
	ready := func(solver descent.Solver) func(*par.Team) descent.Solver {
		return func(*par.Team) descent.Solver { return solver }
	}
	return []strategy{
		{"auto", true, p.spectralIfNeeded, ""},
		{"auto", lone && (isSmooth || onePoint), p.projected, ""},
		{"auto", lone && isSmooth && p.accelerate, p.frankWolfe, ""},
		{"auto", free, p.closedCCCP, ""},
		{"auto", free, p.geodesicProx, ""},
		{"lbfgs", true, ready(p.general()), ""},
		{"spectral", true, p.spectral, "needs a convex function of one variable's eigenvalues, plus linear or entrywise terms and constraints"},
		{"pgd", lone && !isRidged, p.projected, "needs one constraint, a ball distance(X, P, metric) <= r or sdiv(X, P) <= r"},
		{"fw", lone && !isRidged, p.frankWolfe, "needs one constraint, a Thompson ball or between(X, lower, upper) with 0 < lower < upper"},
		{"rgd", free && !isRidged, ready(descent.Gradient(p.program.Slope)), "takes no constraints"},
		{"rcg", free && !isRidged, ready(descent.Conjugate(p.program.Slope)), "takes no constraints"},
	}
}

// firstSuited returns the solver of a method, or else what the method needs.
func (p *planner) firstSuited(t *par.Team, method string) (solver descent.Solver, needs string) {
	for _, row := range p.strategies() {
		if row.method == method && solver == nil {
			needs = row.needs
			if row.accepts {
				solver = row.build(t)
			}
		}
	}
	return solver, needs
}

// unsuited ends the job, as the method that was asked for does not take the problem.
func unsuited(t *par.Team, method, reason string) {
	expr.Reject(t, "method", `is %q, which %s; use "auto"`, method, reason)
}

func (p *planner) choose(t *par.Team, m Method) descent.Solver {
	switch m.Name {
	case "", "auto":
		return p.withCones(p.auto(t))
	case "cccp":
		return p.cccp(t, m)
	}
	solver, needs := p.firstSuited(t, m.Name)
	switch {
	case solver != nil:
	case needs == "": // as the table has no such method
		expr.Reject(t, "method", `is %.40q; give "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw" or "spectral"`, m.Name)
	case p.program.Roughness == expr.Ridged && m.Name != "spectral":
		unsuited(t, m.Name, "follows gradients, and would stall at the kinks of a maximum or a gauge")
	default:
		unsuited(t, m.Name, needs)
	}
	return solver
}

// auto tries the cheapest method that suits, and keeps the general one in reserve.
func (p *planner) auto(t *par.Team) descent.Solver {
	first, _ := p.firstSuited(t, "auto")
	switch {
	case first == nil:
		return p.general()
	case !p.accelerate:
		return first
	}
	return descent.Then(first, patience, p.general())
}

func (p *planner) spectralIfNeeded(t *par.Team) descent.Solver {
	if f := p.conicForm(t); f != nil && f.Needed {
		return p.conic(f, p.general())
	}
	return nil
}

func (p *planner) spectral(t *par.Team) descent.Solver {
	if f := p.conicForm(t); f != nil {
		return p.conic(f, nil)
	}
	return nil
}

func (p *planner) projected(t *par.Team) descent.Solver {
	if ball, centre, ok := ballOf(t, p.Constraints[0]); ok {
		return descent.Proximal("pgd", p.program.Slope, ball, centre)
	}
	return nil
}

func (p *planner) frankWolfe(t *par.Team) descent.Solver {
	if set, ok := intervalOf(t, p.Constraints[0]); ok {
		return descent.FrankWolfe(p.program.Slope, set)
	}
	return nil
}

// geodesicProx suits an objective whose one kink is that of a distance from the variable.
func (p *planner) geodesicProx(t *par.Team) descent.Solver {
	if len(p.program.Kinks) != 1 || len(p.program.Variables) > 1 {
		return nil
	}
	constant, terms := p.Objective.Flatten(true)
	for i, part := range terms {
		base, power := part.Base()
		a, ok := base.Atom.(expr.Radial)
		if ok && base.Of.Op == expr.OpVariable && power >= 1 && part.Weight > 0 && base.Roughness(power) != expr.Smooth {
			rest := p.compile(expr.SumOf(constant, slices.Delete(terms, i, i+1)))
			penalty := spectral.Penalty{Gauge: a.RadialGauge().Watched(t.Spend), Weight: part.Weight, Power: power}
			return descent.Proximal("geodesic prox", rest.Slope, penalty, a.Centre(t))
		}
	}
	return nil
}
