package spd

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// This file holds what is made of a pencil with vectors.

// Eigenvalues returns those of A⁻¹B, ascending. They may overflow where their logarithms do not.
func (p Pencil) Eigenvalues(t *par.Team) []float64 { return linalg.Exponentials(t, 1, p.Logs) }

// Spectrum returns log(L⁻¹·B·L⁻ᵀ), the whitened tangent vector from A to B.
func (p Pencil) Spectrum() Spectrum { return Spectrum{p.Logs, p.Vectors} }

// Basis returns the V with A = VᵀV and B = Vᵀ·diag(exp Logs)·V.
func (p Pencil) Basis(t *par.Team) linalg.Mat {
	if p.sorted != nil {
		return p.sorted.Basis(t)
	}
	return linalg.Mul(t, p.Vectors, p.Base.L.T())
}

// Dual returns Z = V⁻ᵀ, whose rows are the eigenvectors of A⁻¹B, with Z·A·Zᵀ = I.
func (p Pencil) Dual(t *par.Team) linalg.Mat {
	if p.sorted != nil {
		return p.sorted.Dual(t)
	}
	return linalg.Mul(t, p.Vectors, p.Base.W)
}

// Matrix returns the matrix whose pencil with A has the same vectors, and the given logarithms.
func (p Pencil) Matrix(t *par.Team, logs []float64) linalg.Mat {
	return exponentialGram(t, 1, logs, p.Basis(t))
}

// Geodesic returns the point at a share of the way from A to B.
func (p Pencil) Geodesic(t *par.Team, share float64) linalg.Mat {
	return exponentialGram(t, share, p.Logs, p.Basis(t))
}

// Gradient returns the Euclidean gradient in B of a symmetric function of the logarithms with the given slopes.
func (p Pencil) Gradient(t *par.Team, slopes []float64) linalg.Mat {
	return linalg.Recompose(t, slopes, p.dualOfOther(t))
}

// BaseGradient is Gradient in A.
func (p Pencil) BaseGradient(t *par.Team, slopes []float64) linalg.Mat {
	return linalg.Recompose(t, floats.ScaleTo(t.Raw(len(slopes)), -1, slopes), p.Dual(t))
}

// LogGradient returns the gradient in B of tr(z·log(L⁻¹·B·L⁻ᵀ)), by the formula of Daleckii and Krein.
// The logarithm's divided differences are h/sinh h over the eigenvalues' geometric mean, for h = (uⱼ−uₖ)/2.
func (p Pencil) LogGradient(t *par.Team, z linalg.Mat) linalg.Mat {
	inner := p.Spectrum().Rotate(t, z)
	linalg.MapSymmetric(t, inner, func(entry float64, j, k int) float64 {
		if half := (p.Logs[j] - p.Logs[k]) / 2; half != 0 {
			return entry * (half / math.Sinh(half))
		}
		return entry
	})
	return linalg.Congruence(t, p.dualOfOther(t).T(), inner)
}

// dualOfOther returns Dual scaled so that Z·B·Zᵀ = I.
func (p Pencil) dualOfOther(t *par.Team) linalg.Mat {
	dual := p.Dual(t)
	linalg.ScaleRows(dual, linalg.Exponentials(t, -0.5, p.Logs))
	return dual
}

// exponentialGram returns rowsᵀ·diag(exp(share·logs))·rows, and overwrites the rows.
// It scales them by the roots, which overflow no sooner than the result.
func exponentialGram(t *par.Team, share float64, logs []float64, rows linalg.Mat) linalg.Mat {
	linalg.ScaleRows(rows, linalg.Exponentials(t, share/2, logs))
	return linalg.SymMul(t, rows.T(), rows)
}
