package model

import (
	"fmt"
	"math"
	"slices"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// patience is how many iterations a cheap method gets before a general one takes
// over, and innerPatience how many CCCP gets when each is a solve of its own.
const patience, innerPatience = 100, 30

// planner picks a problem's solver.
type planner struct {
	*Problem
	program    *program // of the objective alone
	accelerate bool
	closedForm bool // the chosen solver finds the scale of X by itself
}

func newPlanner(p *Problem, accelerate bool) *planner {
	return &planner{Problem: p, program: newProgram(p.objective), accelerate: accelerate}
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
	if ball, centre, ok := p.onlyBall(t); ok && (p.program.roughness == smooth || ball.Radius == 0) {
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
		return descent.LBFGS(p.program.slope)
	}
	return descent.Multipliers(newProgram(p.objective, p.constraints...))
}

// factored reports whether the problem is Euclidean in nature, so that its infimum may well be singular.
func (p *planner) factored() bool {
	c := p.Certificate()
	_, terms := p.objective.flatten(true)
	return !c.GeodesicallyConvex && (c.Convex || slices.ContainsFunc(terms, func(t term) bool {
		_, isSquares := t.atom.(*squares)
		return isSquares && t.of.space(lines) == lines
	}))
}

func (p *planner) onlyBall(t *par.Team) (set descent.Ball, centre spd.Point, ok bool) {
	if len(p.constraints) != 1 {
		return set, centre, false
	}
	return p.constraints[0].ball(t)
}

func (p *planner) onlyInterval(t *par.Team) (set descent.Interval, ok bool) {
	if len(p.constraints) != 1 {
		return set, false
	}
	return p.constraints[0].interval(t)
}

// centre returns a point inside the first constraint that has an obvious one.
func (p *planner) centre(t *par.Team) (spd.Point, bool) {
	for _, c := range p.constraints {
		if _, centre, ok := c.ball(t); ok {
			return centre, true
		}
		switch {
		case c.of == nil || c.of.arg != nil:
		case c.upper.Data == nil:
			if x, ok := definiteNear(t, linalg.Sum(t, 2, c.lower, 0, c.lower)); ok {
				return x, true
			}
		case c.lower.Data == nil:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, c.upper, 0, c.upper))
		default:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, c.upper, 0.5, c.lower))
		}
	}
	return spd.Point{}, false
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
		if !ok || base.of.arg != nil || power < 1 || part.weight < 0 || a.roughness(power) == smooth {
			continue
		}
		if len(p.program.kinks) > 1 {
			return nil
		}
		rest := []*Expr{Constant(constant)}
		for _, other := range slices.Delete(terms, i, i+1) {
			rest = append(rest, other.Times(other.weight))
		}
		penalty := descent.Penalty{Gauge: a.gauge.Watched(t.Spend), Weight: part.weight, Power: power}
		return descent.Proximal("geodesic prox", newProgram(Sum(rest...)).slope, penalty, a.anchor)
	}
	return nil
}

// weightSearch meets a ball by penalising the squared distance from its centre.
func (p *planner) weightSearch(ball descent.Ball) descent.Solver {
	measure := p.constraints[0].bounds[0].Expr
	penalty, distance := measure, newProgram(measure)
	if ball.Gauge != nil {
		penalty = measure.Times(1 / ball.Gauge.Value([]float64{1})).Pow(2)
	}
	gap := func(t *par.Team, x spd.Point) float64 { return math.Log(distance.valueAt(t, x) / ball.Radius) }
	return descent.WeightSearch(p.program.slope, gap, func(t *par.Team, weight float64) descent.Solver {
		return newPlanner(&Problem{objective: Sum(p.objective, penalty.Times(weight))}, true).auto(t)
	})
}
