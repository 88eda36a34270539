package solve

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// Small problems afford a long memory, which the badly conditioned ones need.
	leastMemory, mostMemory = 8, 24
	memoryFloats            = 4000
	// ridge keeps the normal equations of nearly dependent steps solvable.
	ridge = 1e-13
)

// anderson extrapolates a fixed-point map from its last images g and residuals f:
// it returns g − ∑γⱼ·Δgⱼ for the γ that minimises ‖f − ∑γⱼ·Δfⱼ‖.
type anderson struct {
	dg, df       linalg.Mat // differences, one a row, scaled so that ‖Δfⱼ‖ = 1
	gram         linalg.Mat // df·dfᵀ
	lastG, lastF []float64
	seen         int // pairs pushed since the last reset
}

func newAnderson(t *par.Team, size int) *anderson {
	memory := min(max(memoryFloats/size, leastMemory), mostMemory, size)
	return &anderson{
		dg: linalg.Raw(t, memory, size), df: linalg.Raw(t, memory, size), gram: linalg.Raw(t, memory, memory),
		lastG: t.Raw(size), lastF: t.Raw(size),
	}
}

// forget drops the differences, and keeps the last pair.
func (a *anderson) forget() { a.seen = min(a.seen, 1) }

func (a *anderson) depth() int { return min(max(a.seen-1, 0), a.df.Rows) }

func (a *anderson) push(t *par.Team, g, f []float64) {
	a.seen++
	if a.seen > 1 {
		slot := (a.seen - 2) % a.df.Rows
		df := a.df.Row(slot)
		combine(t, df, 1, f, -1, a.lastF)
		scale := 1 / math.Sqrt(dot(t, df, df))
		combine(t, df, scale, df, 0, df)
		dg := a.dg.Row(slot)
		combine(t, dg, 1, g, -1, a.lastG)
		combine(t, dg, scale, dg, 0, dg)
		for j := range a.depth() {
			product := dot(t, df, a.df.Row(j))
			a.gram.Set(slot, j, product)
			a.gram.Set(j, slot, product)
		}
	}
	assign(t, a.lastG, g)
	assign(t, a.lastF, f)
}

// correction returns −∑γⱼ·Δgⱼ, or nil if there is none.
func (a *anderson) correction(t *par.Team) []float64 {
	m := a.depth()
	if m == 0 {
		return nil
	}
	normal := linalg.Clone(t, a.gram.Slice(0, m, 0, m))
	linalg.AddDiagonal(normal, ridge)
	l, ok := linalg.Cholesky(t, normal)
	if !ok {
		a.forget()
		return nil
	}
	projections := linalg.Raw(t, 1, m)
	for j := range m {
		projections.Data[j] = dot(t, a.df.Row(j), a.lastF)
	}
	w := linalg.InvertLower(t, l)
	out := t.Floats(len(a.lastG))
	for j, gamma := range linalg.Mul(t, linalg.Mul(t, projections, w.T()), w).Data {
		combine(t, out, -gamma, a.dg.Row(j), 1, out)
	}
	return out
}
