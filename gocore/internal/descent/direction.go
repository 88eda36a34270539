package descent

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

// direction turns gradients into steps. Vectors are in a chart's coordinates.
type direction interface {
	// propose stores a step of the expected length in dst, or returns false if it knows nothing yet.
	propose(t *par.Team, dst, gradient []float64) bool
	// learn takes a step s, the change y that it made in the gradient, and the new gradient.
	learn(s, y, gradient []float64)
	forget()
}

// steepest is gradient descent, which first tries the step that suited the last curvature seen.
type steepest struct{ length float64 }

func (d *steepest) propose(_ *par.Team, dst, gradient []float64) bool {
	kernel.Scale(dst, -d.length, gradient)
	return d.length > 0
}

func (d *steepest) learn(s, y, _ []float64) {
	d.length = max(kernel.Dot(s, y), 0) / max(kernel.Dot(y, y), Tiny)
}

func (d *steepest) forget() { d.length = 0 }

// conjugate is the conjugate gradient of Hestenes and Stiefel, restarted when its weight is negative.
type conjugate struct {
	last      []float64
	weight    float64
	curvature float64
}

func (d *conjugate) propose(_ *par.Team, dst, gradient []float64) bool {
	if !(d.curvature > 0) {
		return false
	}
	kernel.Combine(dst, -1, gradient, d.weight, d.last)
	length := -kernel.Dot(dst, gradient) / (d.curvature * kernel.Dot(dst, dst))
	kernel.Scale(dst, length, dst)
	return length > 0
}

func (d *conjugate) learn(s, y, gradient []float64) {
	copy(d.last, s)
	bend := kernel.Dot(s, y)
	d.weight, d.curvature = max(kernel.Dot(gradient, y)/bend, 0), bend/kernel.Dot(s, s)
}

func (d *conjugate) forget() { d.curvature = 0 }

// Small problems afford a long memory, which the badly conditioned ones need.
const leastMemory, mostMemory, memoryFloats = 12, 300, 60000

// quasiNewton is limited-memory BFGS.
type quasiNewton struct{ *solve.Secants }

func newQuasiNewton(t *par.Team, size int) quasiNewton {
	return quasiNewton{solve.NewSecants(t, min(max(memoryFloats/size, leastMemory), 2*size+4, mostMemory), size)}
}

func (d quasiNewton) propose(t *par.Team, dst, gradient []float64) bool {
	length := d.Length()
	kernel.Scale(dst, -1, gradient)
	d.Solve(t, dst, func() { kernel.Scale(dst, length, dst) })
	return length > 0
}

func (d quasiNewton) learn(s, y, _ []float64) { d.Learn(s, y) }

func (d quasiNewton) forget() { d.Forget() }
