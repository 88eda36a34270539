package blend

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Prior is the blend of some rows, as a diagonal and terms of low rank. A fit to fewer rows
// than columns need not form it in each fold.
type Prior struct{ model model }

// NewPrior blends rows whose columns all vary, about a location or if that is nil about their mean.
// It reports false if the numbers leave float64's range.
func NewPrior(t *par.Team, rows *data.Rows, location []float64) (Prior, bool) {
	m, ok := newSample(t, rows, location).fit(t, Options{})
	return Prior{m}, ok
}

// IndependentRows is the count that the blend found the rows to stand for.
func (p Prior) IndependentRows() float64 { return p.model.independent }

// Store sets dst to the blend, with each channel multiplied by its unit.
func (p Prior) Store(t *par.Team, dst linalg.Mat, units []float64) {
	defer t.Release(t.Mark())
	p.model.store(t, dst, floats.MulTo(t.Raw(len(units)), p.model.scales, units))
}

// Whitening is an inverse root (I + Bᵀ·change·B)·diag(scales) of a blend, for orthonormal rows B.
type Whitening struct {
	Prior
	logDet        float64
	scales        []float64
	basis, change linalg.Mat
}

// Whitening costs r²d for r terms. It reports false if the blend is singular to rounding.
//
// Divided by its diagonal part, the blend is I + VᵀMV, for the terms V and their sizes M. With V = RᵀB,
// that is I off the span of B, and the core I + RMRᵀ on it.
func (p Prior) Whitening(t *par.Team) (w Whitening, ok bool) {
	const negligible = 1e-13 // of the largest eigenvalue of VVᵀ; the factor's loadings nearly repeat a term
	m := p.model
	w.Prior, w.scales = p, linalg.Reciprocals(t, linalg.Roots(t, m.diagonal))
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
