package model

import (
	"fmt"
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

func cccpName(g geometry, step string) string {
	if g == inverseLines {
		return "cccp in inv(X), " + step
	}
	return "cccp in X, " + step
}

const (
	// mostAlternating is the most variables that take turns, as each turn evaluates the whole objective.
	mostAlternating = 6
	// An inner solve need only reach this share of the outer residual.
	innerGain = 1e-4
)

// bestMajoriser returns the best closed-form step in one variable. A step
// without an eigendecomposition is best, and then the one that bends least.
func (p *planner) bestMajoriser(t *par.Team, x *Matrix) (m descent.Majoriser, ok bool) {
	m, ok = majoriser(t, p.objective, x, lines)
	if other, found := majoriser(t, p.objective, x, inverseLines); found {
		cheap, otherCheap := m.S.Data == nil, other.S.Data == nil
		if !ok || (otherCheap && !cheap) || (cheap == otherCheap && other.B < m.B) {
			return other, true
		}
	}
	return m, ok
}

// closedCCCP returns the procedure with closed-form steps, or nil.
func (p *planner) closedCCCP(t *par.Team) descent.Solver {
	if p.program.roughness != smooth || len(p.program.variables) > mostAlternating {
		return nil
	}
	var blocks []descent.Block
	for i, x := range p.program.variables {
		m, ok := p.bestMajoriser(t, x)
		if !ok {
			return nil
		}
		blocks = append(blocks, descent.Block{First: p.program.variables[:i].order(), Dim: x.d, Majoriser: m, Objective: p.program.slopeIn(x)})
	}
	p.closedForm = true
	if len(blocks) > 1 {
		return descent.Alternating("cccp in each variable, closed form", blocks)
	}
	g := lines
	if blocks[0].Inverse {
		g = inverseLines
	}
	return descent.CCCP(cccpName(g, "closed form"), p.program.slope, false, blocks[0].Step)
}

// cccp serves the method of that name. Its steps are in closed form, or else iterate.
func (p *planner) cccp(t *par.Team, m Method) (descent.Solver, error) {
	if len(p.constraints) == 0 && m.InnerSteps == 0 {
		if solver := p.closedCCCP(t); solver != nil {
			return solver, nil
		}
	}
	known := p.objective.facts
	if len(p.program.variables) > 1 {
		return nil, unsuited(m.Name, "with several variables needs a closed-form step in each, no constraints and no inner_steps")
	}
	if known.split == 0 {
		return nil, unsuited(m.Name, "needs a convex split, and there is none for "+p.objective.blameSplit())
	}
	if len(p.constraints) > 0 {
		ball, _, ok := ballOf(t, p.constraints[0])
		if !ok || len(p.constraints) > 1 || m.InnerSteps > 0 || ball.Radius == 0 {
			return nil, unsuited(m.Name, "takes no constraint but one ball of positive radius around a fixed matrix, and then no inner_steps")
		}
		return p.weightSearch(ball), nil
	}
	if m.InnerSteps > 0 {
		if known.split&lines == 0 || p.program.roughness == ridged {
			return nil, unsuited(m.Name, "with inner_steps needs a smooth objective that splits in X")
		}
		return p.innerCCCP(t, lines, m)
	}
	if known.split&lines == 0 || known.convex&(lines|inverseLines) == inverseLines {
		return p.innerCCCP(t, inverseLines, m)
	}
	return p.innerCCCP(t, lines, m)
}

// innerCCCP solves each subproblem, f less the tangent of h, by iteration.
func (p *planner) innerCCCP(t *par.Team, g geometry, m Method) (descent.Solver, error) {
	f, h := p.objective.split(g)
	x := p.program.variables[0]
	coefficients, z := linalg.New(t, x.d, x.d), x
	if g == inverseLines {
		z = Inv(x)
	}
	surrogate := Sum(f, tangent(z, coefficients))
	if err := Sum(surrogate, h).Err(); err != nil {
		return nil, err
	}
	concave, sub := p.program.partOf(h), p.subplanner(surrogate)
	kinked, convex := p.program.roughness != smooth && m.InnerSteps == 0, h.variables == nil
	step := "lbfgs inside"
	if m.InnerSteps > 0 {
		step = fmt.Sprintf("%d gradient steps", m.InnerSteps)
	}
	oracle := func(t *par.Team, job descent.Job, at spd.Point, _ descent.Value, _ linalg.Mat, step *solve.Step) error {
		slope := concave.slope(t, at).Gradient
		if g == lines {
			linalg.ScaleInto(coefficients, -1, slope)
		} else { // h's gradient in X⁻¹ is −X·∇h·X
			linalg.Copy(t, coefficients, linalg.Congruence(t, at.X, slope))
		}
		if m.InnerSteps > 0 {
			step.Next = descent.GradientSteps(t, sub.program.slope, at, m.InnerSteps, m.StepSize)
			return nil
		}
		tol := job.Settings.Tol * descent.InnerShare
		if !kinked && !convex {
			tol = max(tol, min(step.Residual, 1)*innerGain)
		}
		result, err := sub.general()(t, job.Inner(at.X, tol))
		step.Next, step.NoGain = result.X, !result.Info.Converged()
		return err
	}
	return descent.CCCP(cccpName(g, step), p.program.slope, kinked, oracle), nil
}

// majoriser finds the closed-form step of the convex-concave procedure in one variable, on the paths g, if there is one.
func majoriser(t *par.Team, e *Expr, x *Matrix, g geometry) (m descent.Majoriser, ok bool) {
	d := x.d
	m.Inverse = g == inverseLines
	_, terms := e.flatten(true)
	for _, part := range terms {
		if !part.variables.moves(x) {
			continue
		}
		known := part.facts
		if len(part.variables) > 1 && part.op == opAtom && part.other == nil {
			known = part.of.pullAll(part.atom.facts(), x)
		}
		if b, ok := logdetShare(part, g); ok {
			m.B += part.weight * b
		} else if known.times(part.weight).concave&g == 0 {
			if m.S.Data == nil {
				m.S = linalg.New(t, d, d)
			}
			if !addInverseTrace(t, m.S, part, g) {
				return m, false
			}
		}
	}
	m.B = max(m.B, 0)
	return m, m.B > 0 || (m.S.Data != nil && spd.InertiaOf(t, m.S, 0).Rank == d)
}

func logdetShare(p term, g geometry) (b float64, ok bool) {
	if a, declares := p.atom.(logdetLike); declares && len(p.variables) == 1 {
		return a.logdetShare(p.of, g, p.weight)
	}
	return 0, false
}

// addInverseTrace adds S to sum if the term is tr(S·Z⁻¹) plus a constant, with S ⪰ 0.
func addInverseTrace(t *par.Team, sum linalg.Mat, p term, g geometry) bool {
	a, ok := p.atom.(linear)
	if !ok || !p.atom.facts().times(p.weight).rising {
		return false
	}
	defer t.Release(t.Mark())
	s, y := a.coefficients(t), p.of
	for ; y.arg != nil && y.op != opInverse; y = y.arg {
		s = y.backward(t, s)
	}
	if !y.is(g.inverted()) {
		return false
	}
	linalg.Combine(sum, 1, sum, p.weight, s)
	return true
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
