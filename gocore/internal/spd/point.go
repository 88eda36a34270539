package spd

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Point is an SPD matrix X = L·Lᵀ with its Cholesky factor L and W = L⁻¹.
type Point struct{ X, L, W linalg.Mat }

// NewPoint factors a symmetric matrix, which it does not copy. ok is as in linalg.Cholesky.
func NewPoint(t *par.Team, x linalg.Mat) (p Point, ok bool) {
	l, ok := linalg.Cholesky(t, x)
	if !ok {
		return Point{X: x}, false
	}
	return Point{X: x, L: l, W: linalg.InvertLower(t, l)}, true
}

// Dim returns the order.
func (p Point) Dim() int { return p.X.Rows }

// LogDet returns logdet X.
func (p Point) LogDet() float64 { return linalg.LogDet(p.L) }

// Inverse returns X⁻¹.
func (p Point) Inverse(t *par.Team) linalg.Mat { return linalg.SymMul(t, p.W.T(), p.W) }

// Condition returns linalg.ScaledCondition. Rounding X's entries moves it by about
// that many epsilons in the Riemannian metric.
func (p Point) Condition(t *par.Team) float64 { return linalg.ScaledCondition(t, p.X, p.W) }

// Whiten returns L⁻¹·a·L⁻ᵀ, for a symmetric a: a as seen from X.
func (p Point) Whiten(t *par.Team, a linalg.Mat) linalg.Mat { return linalg.Congruence(t, p.W, a) }

// Color returns L·a·Lᵀ, which undoes Whiten.
func (p Point) Color(t *par.Team, a linalg.Mat) linalg.Mat { return linalg.Congruence(t, p.L, a) }

// WhitenGradient returns Lᵀ·g·L, whose norm is the Riemannian one of the Euclidean gradient g.
func (p Point) WhitenGradient(t *par.Team, g linalg.Mat) linalg.Mat {
	return linalg.Congruence(t, p.L.T(), g)
}

// Conditioned is a point with its Point.Condition.
type Conditioned struct {
	Point
	Cond float64
}

// Conditioned returns the point with its condition number.
func (p Point) Conditioned(t *par.Team) Conditioned { return Conditioned{p, p.Condition(t)} }

// Log returns log(p.Whiten(other)), the whitened tangent vector that leads to the other point.
func (p Point) Log(t *par.Team, other Point) Spectrum { return NewPencil(t, p, other).Spectrum() }

// Exp returns L·exp(share·s)·Lᵀ, the point that a share of a whitened tangent vector leads to.
func (p Point) Exp(t *par.Team, s Spectrum, share float64) linalg.Mat {
	return Pencil{Base: p, Logs: s.Values, Vectors: s.Vectors}.Geodesic(t, share)
}
