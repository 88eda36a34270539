package descent

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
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
	kernel.Combine(dst, -d.length, gradient, 0, gradient)
	return d.length > 0
}

func (d *steepest) learn(s, y, _ []float64) {
	if d.length = 0; kernel.Dot(s, y) > 0 {
		d.length = kernel.Dot(s, y) / kernel.Dot(y, y)
	}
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
	kernel.Combine(dst, length, dst, 0, dst)
	return length > 0
}

func (d *conjugate) learn(s, y, gradient []float64) {
	copy(d.last, s)
	bend := kernel.Dot(s, y)
	d.weight, d.curvature = max(kernel.Dot(gradient, y)/bend, 0), bend/kernel.Dot(s, s)
}

func (d *conjugate) forget() { d.curvature = 0 }

const (
	// Small problems afford a long memory, which the badly conditioned ones need.
	leastMemory, mostMemory = 12, 300
	memoryFloats            = 60000
	// leastCosine is that between a step and its change of gradient, below which the pair teaches nothing.
	leastCosine = 1e-10
)

// quasiNewton is limited-memory BFGS.
type quasiNewton struct {
	s, y        [][]float64 // a ring
	bend, share []float64
	seen        int
}

func newQuasiNewton(t *par.Team, size int) *quasiNewton {
	memory := min(max(memoryFloats/size, leastMemory), 2*size+4, mostMemory)
	d := &quasiNewton{bend: t.Raw(memory), share: t.Raw(memory)}
	for range memory {
		d.s, d.y = append(d.s, t.Raw(size)), append(d.y, t.Raw(size))
	}
	return d
}

func (d *quasiNewton) propose(t *par.Team, dst, gradient []float64) bool {
	if d.seen == 0 {
		return false
	}
	memory := len(d.s)
	oldest, newest := max(d.seen-memory, 0), (d.seen-1)%memory
	kernel.Combine(dst, -1, gradient, 0, gradient)
	for k := d.seen - 1; k >= oldest; k-- {
		j := k % memory
		d.share[j] = kernel.Dot(d.s[j], dst) / d.bend[j]
		kernel.Combine(dst, 1, dst, -d.share[j], d.y[j])
	}
	kernel.Combine(dst, d.bend[newest]/kernel.Dot(d.y[newest], d.y[newest]), dst, 0, dst)
	for k := oldest; k < d.seen; k++ {
		j := k % memory
		kernel.Combine(dst, 1, dst, d.share[j]-kernel.Dot(d.y[j], dst)/d.bend[j], d.s[j])
	}
	t.Spend(32 * float64((d.seen-oldest)*len(dst)))
	return true
}

func (d *quasiNewton) learn(s, y, _ []float64) {
	bend := kernel.Dot(s, y)
	if !(bend > 0 && bend*bend > leastCosine*leastCosine*kernel.Dot(s, s)*kernel.Dot(y, y)) {
		return
	}
	j := d.seen % len(d.s)
	copy(d.s[j], s)
	copy(d.y[j], y)
	d.bend[j] = bend
	d.seen++
}

func (d *quasiNewton) forget() { d.seen = 0 }
