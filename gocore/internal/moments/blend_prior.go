package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// BlendPrior is the blend of some rows, as a diagonal and terms of low rank. A fit to fewer rows
// than columns need not form it in each fold.
type BlendPrior struct{ model model }

// NewBlendPrior blends rows whose columns all vary, about their mean or else about zero.
// It reports false if the numbers leave float64's range.
func NewBlendPrior(t *par.Team, rows *data.Rows, aboutMean bool) (BlendPrior, bool) {
	x := table{rows: rows.Mat(), weights: rows.Shares(t), gaps: data.HasGaps(rows)}
	x.unequal = floats.Min(x.weights) < floats.Max(x.weights)
	if !aboutMean {
		x.location = t.Floats(rows.Dim())
	}
	m, ok := x.fit(t, Options{})
	return BlendPrior{m}, ok
}

// IndependentRows is the count that the blend found the rows to stand for.
func (p BlendPrior) IndependentRows() float64 { return p.model.independent }

// Store sets dst to the blend, with each channel multiplied by its unit.
func (p BlendPrior) Store(t *par.Team, dst linalg.Mat, units []float64) {
	defer t.Release(t.Mark())
	p.model.store(t, dst, linalg.Indices(len(units)), floats.MulTo(t.Raw(len(units)), p.model.scales, units))
}

// Whitening is an inverse root (I + Bᵀ·change·B)·diag(scales) of a blend, for orthonormal rows B.
type Whitening struct {
	// LogDet is that of the blend.
	LogDet        float64
	scales        []float64
	basis, change linalg.Mat
}

// Whitening costs r²d for r terms. It reports false if the blend is singular to rounding.
//
// Divided by its diagonal part, the blend is I + VᵀMV, for the terms V and their sizes M. With V = RᵀB,
// that is I off the span of B, and the core I + RMRᵀ on it.
func (p BlendPrior) Whitening(t *par.Team) (w Whitening, ok bool) {
	const negligible = 1e-13 // of the largest eigenvalue of VVᵀ; the factor's loadings nearly repeat a term
	m := p.model
	rank, d := m.vectors.Rows, len(m.scales)
	terms, sizes := linalg.Raw(t, rank+1, d), append(append(t.Raw(rank + 1)[:0], m.sizes...), 1)
	linalg.Copy(t, terms.Slice(0, rank, 0, d), m.vectors)
	copy(terms.Row(rank), m.loadings)
	w.scales = linalg.Reciprocals(t, linalg.Roots(t, m.diagonal))
	scaleColumns(t, terms, w.scales)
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
	w.change, w.LogDet = linalg.Clone(t, point.W).As(linalg.Lower), point.LogDet()
	linalg.AddDiagonal(w.change, -1)
	for _, scale := range w.scales {
		w.LogDet -= 2 * math.Log(scale)
	}
	return w, true
}

// Whiten overwrites each row with its whitened form.
func (w Whitening) Whiten(t *par.Team, rows linalg.Mat) {
	defer t.Release(t.Mark())
	scaleColumns(t, rows, w.scales)
	coordinates := linalg.Mul(t, rows, w.basis.T())
	linalg.Gemm(t, rows, 1, linalg.Mul(t, coordinates, w.change.T()), w.basis, 1)
}
