package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The blocks of a nearly singular matrix can be well conditioned, as after an average reference. They then
// hardly feel its least eigenvalue λ change by a factor: the whitened gradient shrinks with λ², however wrong
// λ is. But the blocks are linear in X, and the objective asks only that they be definite. So this file runs
// Newton's method along straight lines, in a frame that the blocks define, and may cross the edge of the cone.

const (
	// maxStraightSteps bounds a run outside the cone.
	maxStraightSteps = 50
	// nearGradient is the gradient below which the exact Hessian is taken.
	nearGradient = 0.1
)

// straightPoint is a symmetric matrix whose blocks were the last to be evaluated.
type straightPoint struct {
	solve.Step                     // with the norm of the gradient as its Residual
	x, factor, gradient linalg.Mat // the gradient is in the factor's frames
}

// straightPointAt completes a pass. Its factor is that of the inverse of ∑wᵢ·X[oᵢ,oᵢ]⁻¹, each
// padded with zeros, so that a step has unit length if its blocks have on average.
func (z *maskedKarcher) straightPointAt(t *par.Team, x linalg.Mat, pass solve.Step) (straightPoint, bool) {
	precision := linalg.New(t, x.Rows, x.Rows)
	for _, b := range z.blocks {
		mark := t.Mark()
		inverse, weight := linalg.SymMul(t, b.whitener.T(), b.whitener), b.sample.weight()
		for k, r := range b.channels {
			for l, c := range b.channels {
				precision.Row(r)[c] += weight * inverse.At(k, l)
			}
		}
		t.Release(mark)
	}
	point, ok := spd.NewPoint(t, precision)
	if !ok {
		return straightPoint{}, false
	}
	p := straightPoint{Step: pass, x: x, factor: point.W.T()}
	p.gradient = z.gradient(t, p.factor)
	p.Residual = linalg.Norm(p.gradient)
	return p, true
}

// straightNewtonStep returns the change of the matrix that Newton's method asks for.
func (z *maskedKarcher) straightNewtonStep(t *par.Team, p straightPoint) linalg.Mat {
	rounding := linalg.Epsilon * math.Sqrt(p.Objective*float64(p.x.Rows)) // of the sum over the blocks
	direction := z.newtonDirection(t, p.gradient, max(rounding, p.Residual/1e4), p.Residual < nearGradient)
	return linalg.Congruence(t, p.factor, direction)
}

// searchLine halves a change until it improves on p.
func (z *maskedKarcher) searchLine(t *par.Team, p straightPoint, change linalg.Mat) (straightPoint, bool) {
	noise := p.Noise + noiseMargin*linalg.Epsilon*p.Objective
	for share := 1.0; share > leastShare; share /= 2 {
		mark := t.Mark()
		x := linalg.Sum(t, 1, p.x, share, change)
		if pass, _, ok := z.pass(t, x); ok {
			next, ok := z.straightPointAt(t, x, pass)
			trial := solve.Trial{Rise: pass.Objective - p.Objective, Noise: noise, Left: next.Residual, Allowed: (1 - share/2) * p.Residual}
			if ok && trial.Accepted() {
				return next, true
			}
		}
		t.Release(mark)
		if p.Residual <= p.Blur {
			break
		}
	}
	return p, false
}

// straightStep completes the step at x, whose pass was the last. The residual takes in the whitened length of Newton's
// step, which is the distance to the mean. It reports false if the steps end outside the cone.
func (z *maskedKarcher) straightStep(t *par.Team, x spd.Point, step solve.Step) (solve.Step, bool) {
	p, ok := z.straightPointAt(t, x.X, step)
	if !ok {
		return step, false
	}
	change := z.straightNewtonStep(t, p)
	step.Residual = max(step.Residual, linalg.Norm(x.Whiten(t, change)))
	if step.Residual <= z.tol {
		return step, true
	}
	p, moved := z.searchLine(t, p, change)
	if !moved {
		step.Floor, step.NoGain = true, p.Residual > p.Blur
		return step, true
	}
	for k := 0; moved && k < maxStraightSteps; k++ {
		if spd.InertiaOf(t, p.x, z.filled.Epsilon).Rank == x.Dim() {
			step.Next = p.x
			return step, true
		}
		p, moved = z.searchLine(t, p, z.straightNewtonStep(t, p))
	}
	return step, false
}
