package descent

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// taylorRange is the norm up to which a Taylor polynomial of degree 2 gives the exponential to a thousandth.
	taylorRange   = 0.08
	mostSquarings = 20
	// loadingShare, times the order, is what keeps a singular RRᵀ definite in spite of rounding.
	loadingShare = 1e-14
)

// chart gives coordinates around X = RRᵀ, in which vectors need no transport.
type chart interface {
	// move returns the factor after a step from r, and the matrix that it stands for.
	move(t *par.Team, r, step linalg.Mat) (moved, x linalg.Mat)
	// gradient converts the Euclidean gradient.
	gradient(t *par.Team, r, euclidean linalg.Mat) linalg.Mat
	// unit is the length of a step that changes X by about its own size.
	unit(r linalg.Mat) float64
	// norm measures how far x is from stationary, given both gradients.
	norm(t *par.Team, x spd.Point, r, gradient, euclidean linalg.Mat) float64
}

// geodesicChart is the affine-invariant geometry. A step V leads to R·exp(V)·Rᵀ,
// and R·exp(V/2) is the frame R in parallel transport.
type geodesicChart struct{}

func (geodesicChart) move(t *par.Team, r, step linalg.Mat) (moved, x linalg.Mat) {
	moved = linalg.Mul(t, r, halfExp(t, step))
	return moved, linalg.SymMul(t, moved, moved.T())
}

func (geodesicChart) gradient(t *par.Team, r, euclidean linalg.Mat) linalg.Mat {
	return linalg.Congruence(t, r.T(), euclidean)
}

func (geodesicChart) unit(linalg.Mat) float64 { return 1 }

func (geodesicChart) norm(_ *par.Team, _ spd.Point, _, gradient, _ linalg.Mat) float64 {
	return linalg.Norm(gradient)
}

// halfExp returns exp(v/2) to a thousandth of v, by squaring a Taylor polynomial.
// That is a few products where an eigendecomposition would cost twenty.
func halfExp(t *par.Team, v linalg.Mat) linalg.Mat {
	square := linalg.SymMul(t, v, v)
	scale, squarings := 0.5, 0
	for bound := math.Sqrt(linalg.Norm(square)); scale*bound > taylorRange && squarings < mostSquarings; squarings++ {
		scale /= 2
	}
	e := linalg.Sum(t, scale, v, scale*scale/2, square)
	linalg.AddDiagonal(e, 1)
	for range squarings {
		e = linalg.SymMul(t, e, e)
	}
	return e
}

// factorChart moves R along straight lines, in the units of a fixed base. A
// singular matrix is an ordinary point of it. The diagonal is raised by a few
// roundings, so that X stays positive definite.
type factorChart struct{ base spd.Point }

func (c factorChart) loading() float64 { return 1 + loadingShare*float64(c.base.Dim()) }

func (c factorChart) load(m linalg.Mat) linalg.Mat {
	for i := range m.Rows {
		m.Set(i, i, c.loading()*m.At(i, i))
	}
	return m
}

func (c factorChart) move(t *par.Team, r, step linalg.Mat) (moved, x linalg.Mat) {
	moved = linalg.Sum(t, 1, r, 1, step)
	factor := linalg.Mul(t, c.base.L, moved)
	return moved, c.load(linalg.SymMul(t, factor, factor.T()))
}

func (c factorChart) gradient(t *par.Team, r, euclidean linalg.Mat) linalg.Mat {
	g := linalg.Mul(t, c.base.WhitenGradient(t, c.load(linalg.Clone(t, euclidean))), r)
	linalg.Scale(g, 2)
	return g
}

func (factorChart) unit(r linalg.Mat) float64 { return linalg.Norm(r) / 4 }

// norm adds the gradient in R to the Riemannian one, which is small near any singular matrix.
func (factorChart) norm(t *par.Team, x spd.Point, r, gradient, euclidean linalg.Mat) float64 {
	reach := max(linalg.Norm(r)/math.Sqrt(float64(r.Rows)), 1)
	return max(linalg.Norm(x.WhitenGradient(t, euclidean)), linalg.Norm(gradient)*reach/2)
}
