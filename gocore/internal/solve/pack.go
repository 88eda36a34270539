package solve

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// pack writes the lower triangle of m by rows, then extra.
func pack(t *par.Team, dst []float64, m linalg.Mat, extra []float64) {
	for i := range m.Rows {
		dst = dst[copy(dst, m.Row(i)[:i+1]):]
		t.Spend(16 * float64(i))
	}
	copy(dst, extra)
}

// unpack reverses pack, into new memory.
func unpack(t *par.Team, vector []float64, d int) (linalg.Mat, []float64) {
	m := linalg.Raw(t, d, d)
	for i := range d {
		vector = vector[copy(m.Row(i)[:i+1], vector):]
		t.Spend(16 * float64(i))
	}
	linalg.Mirror(t, m)
	return m, linalg.CloneVector(t, vector)
}

// packChange packs a step's change, weighted so that its length is the Frobenius norm over √2.
func packChange(t *par.Team, dst []float64, x Iterate, step Step) {
	if step.Change.Data == nil {
		step.Change = x.Whiten(t, linalg.Sum(t, 1, step.Next, -1, x.X))
	}
	pack(t, dst, step.Change, step.ExtraChange)
	for i := range x.Dim() {
		dst[i*(i+3)/2] *= math.Sqrt2 / 2
	}
}

// combine, dot and assign are interruptible passes over packed iterates.
func combine(t *par.Team, dst []float64, alpha float64, x []float64, beta float64, y []float64) {
	t.Spans(len(dst), func(lo, hi int) { kernel.Combine(dst[lo:hi], alpha, x[lo:], beta, y[lo:]) })
}

func dot(t *par.Team, x, y []float64) (sum float64) {
	t.Spans(len(x), func(lo, hi int) { sum += kernel.Dot(x[lo:hi], y[lo:]) })
	return sum
}

func assign(t *par.Team, dst, src []float64) {
	t.Spans(len(dst), func(lo, hi int) { copy(dst[lo:hi], src[lo:]) })
}
