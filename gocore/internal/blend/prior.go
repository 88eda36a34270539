package blend

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Whitening is an inverse root (I + Bᵀ·change·B)·diag(scales) of a blend, for orthonormal rows B.
type Whitening struct {
	Model
	logDet        float64
	scales        []float64
	basis, change linalg.Mat
}

// Whitening costs r²d for r terms. It reports false if the blend is singular to rounding.
//
// Divided by its diagonal part, the blend is I + VᵀMV, for the terms V and their sizes M. With V = RᵀB,
// that is I off the span of B, and the core I + RMRᵀ on it.
func (m Model) Whitening(t *par.Team) (w Whitening, ok bool) {
	const negligible = 1e-13 // of the largest eigenvalue of VVᵀ; the factor's loadings nearly repeat a term
	w.Model, w.scales = m, linalg.Reciprocals(t, linalg.Roots(t, m.diagonal))
	terms, sizes := m.terms(t, w.scales)
	rank := m.vectors.Rows
	floats.Div(w.scales, m.scales)

	values, vectors := linalg.Eigen(t, linalg.SymMul(t, terms, terms.T()))
	null := 0
	for null < rank && values[null] < negligible*values[rank] {
		null++
	}
	vectors, lengths := vectors.Slice(null, rank+1, 0, rank+1), linalg.Roots(t, values[null:])
	w.basis = linalg.Mul(t, vectors, terms)
	linalg.ScaleRows(w.basis, linalg.Reciprocals(t, lengths))
	linalg.ScaleRows(vectors, lengths)
	core := linalg.Recompose(t, sizes, linalg.Clone(t, vectors.T()))
	linalg.AddDiagonal(core, 1)
	point, ok := spd.NewPoint(t, core)
	if !ok {
		return w, false
	}
	w.change, w.logDet = linalg.Clone(t, point.W).As(linalg.Lower), point.LogDet()
	linalg.AddDiagonal(w.change, -1)
	for _, scale := range w.scales {
		w.logDet -= 2 * math.Log(scale)
	}
	return w, true
}

// LogDet returns that of the blend.
func (w Whitening) LogDet() float64 { return w.logDet }

// Whiten overwrites each row with its whitened form.
func (w Whitening) Whiten(t *par.Team, rows linalg.Mat) {
	defer t.Release(t.Mark())
	linalg.ScaleColumns(t, rows, w.scales)
	coordinates := linalg.Mul(t, rows, w.basis.T())
	linalg.Gemm(t, rows, 1, linalg.Mul(t, coordinates, w.change.T()), w.basis, 1)
}
