package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// leastShare ends the halving of a step.
const leastShare = 1.0 / (1 << 20)

// damped takes steps along geodesics, and halves each that does not lower the objective.
// It is the memory of a solve.Problem that is Stateful.
type damped struct {
	tol               float64
	origin, direction linalg.Mat // of the step on trial; the direction is whitened
	atOrigin          solve.Step
	share             float64 // of the direction, or 0 before the first step
}

func newDamped(t *par.Team, d int, tol float64) *damped {
	return &damped{tol: tol, origin: linalg.Raw(t, d, d), direction: linalg.Raw(t, d, d)}
}

// next completes a step that has its Residual, Objective, Noise and Blur at x. It asks for
// a direction of descent only if x is kept.
func (z *damped) next(t *par.Team, x spd.Point, step solve.Step, direction func() linalg.Mat) solve.Step {
	if !(step.Residual > z.tol) {
		return step
	}
	if before := z.atOrigin; z.share > 0 {
		if step.Residual <= step.Blur && step.Residual > before.Residual/2 {
			step.Floor = true
			return step
		}
		noise := before.Noise + noiseMargin*linalg.Epsilon*before.Objective
		trial := solve.Trial{Rise: step.Objective - before.Objective, Noise: noise, Left: step.Residual, Allowed: before.Residual}
		if !trial.Accepted() && z.share > leastShare {
			z.share /= 2
			origin, _ := spd.NewPoint(t, z.origin)
			step.Next = origin.Exp(t, spd.SpectrumOf(t, z.direction), z.share)
			return step
		}
	}
	linalg.Copy(t, z.origin, x.X)
	linalg.Copy(t, z.direction, direction())
	spectrum := spd.SpectrumOf(t, z.direction)
	z.atOrigin, z.share = step, min(1, widestStep/(spectrum.Largest()-spectrum.Values[0]))
	step.Next = x.Exp(t, spectrum, z.share)
	return step
}
