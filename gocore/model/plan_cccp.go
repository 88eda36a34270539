package model

import (
	"fmt"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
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
	m, ok = p.objective.majoriser(t, x, lines)
	if other, found := p.objective.majoriser(t, x, inverseLines); found {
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
	if p.closedForm = true; len(blocks) > 1 {
		return descent.Alternating("cccp in each variable, closed form", blocks)
	}
	g := lines
	if blocks[0].Inverse {
		g = inverseLines
	}
	return descent.CCCP(cccpName(g, "closed form"), p.program.slope, false, blocks[0].Step)
}

func (p *planner) cccp(t *par.Team, m Method) (descent.Solver, error) {
	known := p.objective.facts
	if len(p.program.variables) > 1 {
		if solver := p.closedCCCP(t); solver != nil && len(p.constraints) == 0 && m.InnerSteps == 0 {
			return solver, nil
		}
		return nil, unsuited(m.Name, "with several variables needs a closed-form step in each, no constraints and no inner_steps")
	}
	if known.split == 0 {
		return nil, unsuited(m.Name, "needs a convex split, and there is none for %s", p.objective.blameSplit())
	}
	if len(p.constraints) > 0 {
		ball, _, ok := p.onlyBall(t)
		if !ok || m.InnerSteps > 0 || ball.Radius == 0 {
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
	if solver := p.closedCCCP(t); solver != nil {
		return solver, nil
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
	tangent, z := &trace{c: linalg.New(t, x.d, x.d), d: x.d}, x
	if g == inverseLines {
		z = Inv(x)
	}
	surrogate := Sum(f, newAtom("trace(%v, C)", z, tangent))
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
			linalg.ScaleInto(tangent.c, -1, slope)
		} else { // h's gradient in X⁻¹ is −X·∇h·X
			linalg.Copy(t, tangent.c, linalg.Congruence(t, at.X, slope))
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
