package solve

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// leastCosine is that between a step and its change of gradient, below which the pair teaches nothing.
const leastCosine = 1e-10

// Secants is the memory of L-BFGS: the last steps s, and the changes y that they made in the gradient.
type Secants struct {
	s, y        linalg.Mat // rings, with a vector in each row
	bend, share []float64  // bend is sᵀy
	seen        int
}

// NewSecants returns a memory for so many pairs of vectors of a size.
func NewSecants(t *par.Team, pairs, size int) *Secants {
	return &Secants{s: linalg.Raw(t, pairs, size), y: linalg.Raw(t, pairs, size), bend: t.Raw(pairs), share: t.Raw(pairs)}
}

// Forget drops all pairs.
func (m *Secants) Forget() { m.seen = 0 }

// Learn keeps a pair, and reports whether it did. It does not unless the objective curves upward along s.
func (m *Secants) Learn(s, y []float64) bool {
	bend := kernel.Dot(s, y)
	if !(bend > 0 && bend*bend > leastCosine*leastCosine*kernel.Dot(s, s)*kernel.Dot(y, y)) {
		return false
	}
	j := m.seen % m.s.Rows
	copy(m.s.Row(j), s)
	copy(m.y.Row(j), y)
	m.bend[j] = bend
	m.seen++
	return true
}

// Length returns sᵀy/yᵀy for the newest pair, which estimates the inverse Hessian as a number, or 0 if there is none.
func (m *Secants) Length() float64 {
	if m.seen == 0 {
		return 0
	}
	j := (m.seen - 1) % m.s.Rows
	return m.bend[j] / kernel.Dot(m.y.Row(j), m.y.Row(j))
}

// Solve multiplies v in place by the inverse of the estimated Hessian. guess does so for the first estimate, which the pairs update.
func (m *Secants) Solve(t *par.Team, v []float64, guess func()) {
	oldest := max(m.seen-m.s.Rows, 0)
	for k := m.seen - 1; k >= oldest; k-- {
		j := k % m.s.Rows
		m.share[j] = kernel.Dot(m.s.Row(j), v) / m.bend[j]
		kernel.Combine(v, 1, v, -m.share[j], m.y.Row(j))
	}
	guess()
	for k := oldest; k < m.seen; k++ {
		j := k % m.s.Rows
		kernel.Combine(v, 1, v, m.share[j]-kernel.Dot(m.y.Row(j), v)/m.bend[j], m.s.Row(j))
	}
	t.Spend(32 * float64((m.seen-oldest)*len(v)))
}
