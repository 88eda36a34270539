package ajd

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	memoryLength = 12
	// guessedCurvature is the floor in pairStep for the first guess of the Hessian, which is rough.
	guessedCurvature = 1e-2
	// longestStep bounds the entries of E, to stay with the minimum that the sweeps chose.
	longestStep = 0.25
	halvings    = 10
	// sufficientDecrease is the share of the slope that a step must deliver.
	sufficientDecrease = 1e-4
)

// memory holds the last steps of the L-BFGS method, with the gradient's changes over them.
type memory struct {
	steps, changes linalg.Mat // one a row
	curvatures     []float64  // their products
	seen           int
}

func newMemory(t *par.Team, d int) *memory {
	return &memory{steps: linalg.Raw(t, memoryLength, d*d), changes: linalg.Raw(t, memoryLength, d*d), curvatures: t.Raw(memoryLength)}
}

func (m *memory) forget() { m.seen = 0 }

func (m *memory) push(step, change []float64) {
	curvature := kernel.Dot(step, change)
	if !(curvature > 0) {
		m.forget()
		return
	}
	slot := m.seen % memoryLength
	copy(m.steps.Row(slot), step)
	copy(m.changes.Row(slot), change)
	m.curvatures[slot] = curvature
	m.seen++
}

// newtonStep returns the gradient times the inverse of the estimated Hessian.
func (m *memory) newtonStep(t *par.Team, at evaluation) linalg.Mat {
	var shares [memoryLength]float64
	e, oldest := linalg.Clone(t, at.gradient), max(m.seen-memoryLength, 0)
	for age := m.seen - 1; age >= oldest; age-- {
		slot := age % memoryLength
		shares[slot] = kernel.Dot(m.steps.Row(slot), e.Data) / m.curvatures[slot]
		kernel.Combine(e.Data, 1, e.Data, -shares[slot], m.changes.Row(slot))
	}
	for a := range e.Rows {
		for b := range a {
			ab, ba := pairStep(e.At(a, b), e.At(b, a), at.ratios.At(a, b), at.ratios.At(b, a), guessedCurvature)
			e.Set(a, b, ab)
			e.Set(b, a, ba)
		}
		t.Spend(1000 * float64(a))
	}
	for age := oldest; age < m.seen; age++ {
		slot := age % memoryLength
		back := kernel.Dot(m.changes.Row(slot), e.Data) / m.curvatures[slot]
		kernel.Combine(e.Data, 1, e.Data, shares[slot]-back, m.steps.Row(slot))
	}
	return e
}

// quasiNewtonStep moves to a better B, and reports whether it found one.
func (z *solver) quasiNewtonStep(t *par.Team) bool {
	step := z.memory.newtonStep(t, z.at)
	linalg.Scale(step, -min(1, longestStep/linalg.MaxAbs(step)))
	trial, b := newEvaluation(t, z.dim), linalg.Raw(t, z.dim, z.dim)
	for range halvings {
		linalg.Copy(t, b, z.b)
		linalg.Gemm(t, b, 1, step, z.b, 1)
		z.keepComplex(b)
		z.evaluate(t, &trial, b)
		// Where rounding hides the change of the criterion, the mean of the slopes at both ends tells it.
		slope, rise := linalg.Dot(step, z.at.gradient), trial.objective-z.at.objective
		if math.Abs(rise) <= z.at.noise {
			rise = (slope + linalg.Dot(step, trial.gradient)) / 2
		}
		if slope < 0 && rise <= sufficientDecrease*slope {
			z.memory.push(step.Data, linalg.Sum(t, 1, trial.gradient, -1, z.at.gradient).Data)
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
