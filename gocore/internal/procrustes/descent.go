package procrustes

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

const (
	memoryLength = 8
	// longestStep bounds the norm of Ω, to stay with the minimum near the start.
	longestStep = 0.5
	halvings    = 30
)

// descend moves an iterate to a minimum by L-BFGS. The residual is the root of the share of the loss that a step foresees to gain.
func (p *problem) descend(t *par.Team, at *iterate, s *solve.Settings) (solve.Info, error) {
	defer t.Release(t.Mark())
	size := len(p.compliances)
	report, memory, length := solve.NewReport(s, "lbfgs"), solve.NewSecants(t, memoryLength, size), 1.0
	for {
		mark, facts := t.Mark(), solve.Step{Objective: at.loss}
		step := linalg.Scaled(t, -1, at.gradient)
		memory.Solve(t, step.Data, func() {
			kernel.Multiply(step.Data, step.Data, p.compliances)
			linalg.Scale(step, length)
		})
		if at.loss > 0 {
			facts.Residual = math.Sqrt(math.Abs(linalg.Dot(step, at.gradient)) / at.loss)
		}
		if report.Ends(facts) {
			return report.Info, nil
		}
		linalg.Scale(step, min(1, longestStep/linalg.Norm(step)))
		change, moved := p.search(t, at, step)
		facts.Floor, facts.Objective = !moved, at.loss
		if facts.Floor && report.Ends(facts) {
			return report.Info, nil
		}
		if memory.Learn(step.Data, change.Data) {
			weighed := t.Raw(size)
			kernel.Multiply(weighed, change.Data, p.compliances)
			length = linalg.Dot(step, change) / kernel.Dot(weighed, change.Data)
		} else { // the loss curves downward, so longer steps will do
			memory.Forget()
			length *= 2
		}
		t.Release(mark)
		if err := report.Count(t, facts, func(t *par.Team) linalg.Mat { return p.rotation(t, at) }); err != nil {
			return solve.Info{}, err
		}
	}
}

// search halves a step until it is accepted, takes it, and returns the change of the gradient.
func (p *problem) search(t *par.Team, at *iterate, step linalg.Mat) (change linalg.Mat, moved bool) {
	trial, turned := newIterate(t, step.Rows), linalg.Raw(t, step.Rows, step.Rows)
	for range halvings {
		linalg.Copy(t, turned, at.q)
		linalg.Gemm(t, turned, 1, step, at.q, 1)
		finite := p.evaluate(t, trial, turned)
		if finite && (solve.Trial{Rise: trial.loss - at.loss, Slope: linalg.Dot(step, at.gradient)}).Accepted() {
			change = linalg.Sum(t, 1, trial.gradient, -1, at.gradient)
			linalg.Copy(t, at.q, trial.q)
			linalg.Copy(t, at.gradient, trial.gradient)
			at.loss = trial.loss
			return change, true
		}
		linalg.Scale(step, 0.5)
	}
	return change, false
}
