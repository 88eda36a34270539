package descent

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Pencil is a matrix seen from an anchor: L⁻¹·X·L⁻ᵀ = Vectorsᵀ·diag(exp Logs)·Vectors.
type Pencil struct {
	Anchor  spd.Point
	Logs    []float64 // ascending
	Vectors linalg.Mat
	Noise   float64 // the rounding error of Logs
}

// NewPencil reports false if the pencil overflows.
func NewPencil(t *par.Team, anchor, x spd.Point) (p Pencil, ok bool) {
	if !(linalg.MaxAbs(anchor.W)*linalg.MaxAbs(x.L) < 1e300) {
		return p, false
	}
	s := anchor.Log(t, x)
	first, last := s.Values[0], s.Largest()
	spread := min(math.Exp(last-first), spd.InherentSpread(x.Dim(), anchor.Condition(t)+x.Condition(t))+4e5)
	p = Pencil{anchor, s.Values, s.Vectors, linalg.Epsilon * (spread + max(-first, last))}
	return p, p.Noise < 1
}

// pencilOf is NewPencil for a matrix that may not be positive definite.
func pencilOf(t *par.Team, anchor spd.Point, x linalg.Mat) (Pencil, bool) {
	if point, ok := spd.NewPoint(t, x); ok {
		return NewPencil(t, anchor, point)
	}
	return Pencil{}, false
}

// Matrix returns the matrix whose pencil has the same vectors, and the given eigenvalues.
func (p Pencil) Matrix(t *par.Team, values []float64) linalg.Mat {
	return linalg.Recompose(t, values, linalg.Mul(t, p.Vectors, p.Anchor.L.T()))
}

// LogGradient returns the gradient in X of tr(z·log(L⁻¹XL⁻ᵀ)), by the formula of Daleckii and Krein.
func (p Pencil) LogGradient(t *par.Team, z linalg.Mat) linalg.Mat {
	inner, scales := linalg.Congruence(t, p.Vectors, z), t.Raw(len(p.Logs))
	for i, u := range p.Logs {
		scales[i] = math.Exp(-u / 2)
		for j, v := range p.Logs[:i] {
			if half := (u - v) / 2; half != 0 {
				inner.Set(i, j, inner.At(i, j)*half/math.Sinh(half))
			}
		}
	}
	linalg.Mirror(t, inner)
	basis := linalg.Mul(t, p.Vectors, p.Anchor.W)
	linalg.ScaleRows(basis, scales)
	return linalg.Congruence(t, basis.T(), inner)
}
