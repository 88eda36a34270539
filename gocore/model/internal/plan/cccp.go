package plan

import (
	"fmt"
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/model/internal/atom"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

func cccpName(g expr.Geometry, step string) string {
	if g == expr.InverseLines {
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
func (p *planner) bestMajoriser(t *par.Team, x *expr.Matrix) (m descent.Majoriser, ok bool) {
	m, ok = majoriser(t, p.Objective, x, expr.Lines)
	if other, found := majoriser(t, p.Objective, x, expr.InverseLines); found {
		cheap, otherCheap := m.S.Data == nil, other.S.Data == nil
		if !ok || (otherCheap && !cheap) || (cheap == otherCheap && other.B < m.B) {
			return other, true
		}
	}
	return m, ok
}

// closedCCCP returns the procedure with closed-form steps, or nil.
func (p *planner) closedCCCP(t *par.Team) descent.Solver {
	if p.program.Roughness != expr.Smooth || len(p.program.Variables) > mostAlternating {
		return nil
	}
	var blocks []descent.Block
	for i, x := range p.program.Variables {
		m, ok := p.bestMajoriser(t, x)
		if !ok {
			return nil
		}
		blocks = append(blocks, descent.Block{First: p.program.Variables[:i].Order(), Dim: x.D, Majoriser: m, Objective: p.program.SlopeIn(x)})
	}
	p.closedForm = true
	if len(blocks) > 1 {
		return descent.Alternating("cccp in each variable, closed form", blocks)
	}
	g := expr.Lines
	if blocks[0].Inverse {
		g = expr.InverseLines
	}
	return descent.CCCP(cccpName(g, "closed form"), p.program.Slope, false, blocks[0].Step)
}

// cccp serves the method of that name. Its steps are in closed form, or else iterate.
func (p *planner) cccp(t *par.Team, m Method) descent.Solver {
	if len(p.Constraints) == 0 && m.InnerSteps == 0 {
		if solver := p.closedCCCP(t); solver != nil {
			return solver
		}
	}
	known := p.Objective.Facts
	if len(p.program.Variables) > 1 {
		unsuited(t, m.Name, "with several variables needs a closed-form step in each, no constraints and no inner_steps")
	}
	if known.Split == 0 {
		unsuited(t, m.Name, "needs a convex split, and there is none for "+p.Objective.BlameSplit())
	}
	if len(p.Constraints) > 0 {
		ball, _, ok := ballOf(t, p.Constraints[0])
		if !ok || len(p.Constraints) > 1 || m.InnerSteps > 0 || ball.Radius == 0 {
			unsuited(t, m.Name, "takes no constraint but one ball of positive radius around a fixed matrix, and then no inner_steps")
		}
		return p.weightSearch(ball)
	}
	if m.InnerSteps > 0 {
		if known.Split&expr.Lines == 0 || p.program.Roughness == expr.Ridged {
			unsuited(t, m.Name, "with inner_steps needs a smooth objective that splits in X")
		}
		return p.innerCCCP(t, expr.Lines, m)
	}
	if known.Split&expr.Lines == 0 || known.Convex&(expr.Lines|expr.InverseLines) == expr.InverseLines {
		return p.innerCCCP(t, expr.InverseLines, m)
	}
	return p.innerCCCP(t, expr.Lines, m)
}

// innerCCCP solves each subproblem, f less the tangent of h, by iteration.
func (p *planner) innerCCCP(t *par.Team, g expr.Geometry, m Method) descent.Solver {
	f, h := p.Objective.Split(g)
	x := p.program.Variables[0]
	coefficients, z := linalg.New(t, x.D, x.D), x
	if g == expr.InverseLines {
		z = expr.Inv(x)
	}
	surrogate := expr.Sum(f, atom.Tangent(z, coefficients))
	expr.Check(t, expr.Sum(surrogate, h).Err())
	concave, sub := p.compile(h), p.subplanner(surrogate)
	kinked, convex := p.program.Roughness != expr.Smooth && m.InnerSteps == 0, h.Variables == nil
	step := "lbfgs inside"
	if m.InnerSteps > 0 {
		step = fmt.Sprintf("%d gradient steps", m.InnerSteps)
	}
	oracle := func(t *par.Team, job descent.Job, at spd.Point, _ descent.Value, _ linalg.Mat, step *solve.Step) error {
		slope := concave.Slope(t, at).Gradient
		if g == expr.Lines {
			linalg.ScaleInto(coefficients, -1, slope)
		} else { // h's gradient in X⁻¹ is −X·∇h·X
			linalg.Copy(t, coefficients, linalg.Congruence(t, at.X, slope))
		}
		if m.InnerSteps > 0 {
			step.Next = descent.GradientSteps(t, sub.program.Slope, at, m.InnerSteps, m.StepSize)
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
	return descent.CCCP(cccpName(g, step), p.program.Slope, kinked, oracle)
}

// majoriser finds the closed-form step of the convex-concave procedure in one variable, on the paths g, if there is one.
func majoriser(t *par.Team, e *expr.Expr, x *expr.Matrix, g expr.Geometry) (m descent.Majoriser, ok bool) {
	d := x.D
	m.Inverse = g == expr.InverseLines
	_, terms := e.Flatten(true)
	for _, part := range terms {
		if !part.Variables.Moves(x) {
			continue
		}
		known := part.Facts
		if len(part.Variables) > 1 && part.Op == expr.OpAtom && part.Other == nil {
			known = part.Of.PullAll(part.Atom.Facts(), x)
		}
		if b, ok := logdetShare(part, g); ok {
			m.B += part.Weight * b
		} else if known.Times(part.Weight).Concave&g == 0 {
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

func logdetShare(p expr.Term, g expr.Geometry) (b float64, ok bool) {
	if a, declares := p.Atom.(expr.LogdetLike); declares && len(p.Variables) == 1 {
		return a.LogdetShare(p.Of, g, p.Weight)
	}
	return 0, false
}

// addInverseTrace adds S to sum if the term is tr(S·Z⁻¹) plus a constant, with S ⪰ 0.
func addInverseTrace(t *par.Team, sum linalg.Mat, p expr.Term, g expr.Geometry) bool {
	a, ok := p.Atom.(expr.Linear)
	if !ok || !p.Atom.Facts().Times(p.Weight).Rising {
		return false
	}
	defer t.Release(t.Mark())
	s, y := a.Coefficients(t), p.Of
	for ; y.Arg != nil && y.Op != expr.OpInverse; y = y.Arg {
		s = y.Backward(t, s)
	}
	if !y.Is(g.Inverted()) {
		return false
	}
	linalg.Combine(sum, 1, sum, p.Weight, s)
	return true
}

// weightSearch meets a ball by penalising the squared distance from its centre.
func (p *planner) weightSearch(ball spectral.Ball) descent.Solver {
	measure := p.Constraints[0].Bounds[0].Expr
	penalty, distance := measure, eval.NewProgram(measure)
	if ball.Gauge != nil {
		penalty = measure.Times(1 / ball.Gauge.Value([]float64{1})).Pow(2)
	}
	gap := func(t *par.Team, x spd.Point) float64 { return math.Log(distance.ValueAt(t, x) / ball.Radius) }
	return descent.WeightSearch(p.program.Slope, gap, func(t *par.Team, weight float64) descent.Solver {
		return p.subplanner(expr.Sum(p.Objective, penalty.Times(weight))).auto(t)
	})
}
