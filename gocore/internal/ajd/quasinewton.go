package ajd

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

const (
	memoryLength = 12
	// guessedCurvature is the floor in pairStep for the first guess of the Hessian, which is rough.
	guessedCurvature = 1e-2
	// longestStep bounds the entries of E, to stay with the minimum that the sweeps chose.
	longestStep = 0.25
	halvings    = 10
)

// newtonStep returns the gradient times the inverse of the estimated Hessian.
func (z *solver) newtonStep(t *par.Team) linalg.Mat {
	e := linalg.Clone(t, z.at.gradient)
	z.memory.Solve(t, e.Data, func() {
		for a := range e.Rows {
			for b := range a {
				ab, ba := pairStep(e.At(a, b), e.At(b, a), z.at.ratios.At(a, b), z.at.ratios.At(b, a), guessedCurvature)
				e.Set(a, b, ab)
				e.Set(b, a, ba)
			}
			t.Spend(1000 * float64(a))
		}
	})
	return e
}

// quasiNewtonStep moves to a better B, and reports whether it found one.
func (z *solver) quasiNewtonStep(t *par.Team) bool {
	step := z.newtonStep(t)
	linalg.Scale(step, -min(1, longestStep/linalg.MaxAbs(step)))
	trial, b := newEvaluation(t, z.dim), linalg.Raw(t, z.dim, z.dim)
	for range halvings {
		linalg.Copy(t, b, z.b)
		linalg.Gemm(t, b, 1, step, z.b, 1)
		z.keepComplex(b)
		z.evaluate(t, &trial, b)
		slope := linalg.Dot(step, z.at.gradient)
		judged := solve.Trial{Rise: trial.objective - z.at.objective, Noise: z.at.noise, Slope: slope, Left: linalg.Dot(step, trial.gradient), Allowed: -slope}
		if slope < 0 && judged.Accepted() {
			if !z.memory.Learn(step.Data, linalg.Sum(t, 1, trial.gradient, -1, z.at.gradient).Data) {
				z.memory.Forget()
			}
			linalg.Copy(t, z.b, b)
			linalg.Copy(t, z.at.gradient, trial.gradient)
			linalg.Copy(t, z.at.ratios, trial.ratios)
			z.at.objective, z.at.residual, z.at.noise = trial.objective, trial.residual, trial.noise
			return true
		}
		linalg.Scale(step, 0.5)
	}
	return false
}
