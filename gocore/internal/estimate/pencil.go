package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// eigenSpread is the ratio of eigenvalues up to which the small ones keep nine digits
// after whitening. Beyond it they come from singular values.
const eigenSpread = 1e6

// pencil is the joint decomposition S = Vᵀ·diag(values)·V and P = VᵀV, with V = rotation·Lᵀ.
type pencil struct {
	s        linalg.Mat
	prior    spd.Point
	values   []float64 // ascending, and exactly zero beyond the rank
	rotation linalg.Mat
	basis    linalg.Mat // V
}

// newPencil decomposes a positive semidefinite s of known rank. It fails if the eigenvalues overflow.
func newPencil(t *par.Team, s linalg.Mat, rank int, prior spd.Point) (pencil, bool) {
	whitened := prior.Whiten(t, s)
	if !finite(whitened) {
		return pencil{}, false
	}
	values, rotation := linalg.Eigen(t, whitened)
	return pencilFrom(t, s, rank, prior, values, rotation), true
}

// pencilFrom completes a pencil from the eigendecomposition of s whitened by the prior.
func pencilFrom(t *par.Team, s linalg.Mat, rank int, prior spd.Point, values []float64, rotation linalg.Mat) pencil {
	d := s.Rows
	if rank > 0 && !(values[d-rank]*eigenSpread > values[d-1]) {
		values, rotation, _ = linalg.SVD(t, linalg.Mul(t, prior.W, factor(t, s, rank)))
		floats.Mul(values, values)
	}
	clear(values[:d-rank])
	return pencil{s, prior, values, rotation, linalg.Mul(t, rotation, prior.L.T())}
}

// factor returns a square F with s = F·Fᵀ, as accurately in each channel as in any other.
func factor(t *par.Team, s linalg.Mat, rank int) linalg.Mat {
	d := s.Rows
	if rank == d {
		if l, ok := linalg.Cholesky(t, s); ok {
			return l
		}
	}
	deviations, inverses := t.Floats(d), t.Floats(d)
	for i := range d {
		if variance := s.At(i, i); variance > 0 {
			deviations[i], inverses[i] = math.Sqrt(variance), 1/math.Sqrt(variance)
		}
	}
	values, vectors := linalg.Eigen(t, linalg.Rescaled(t, s, inverses))
	clear(values[:d-rank])
	for i, v := range values {
		values[i] = math.Sqrt(max(v, 0))
	}
	linalg.ScaleRows(vectors, values)
	f := linalg.Clone(t, vectors.T())
	linalg.ScaleRows(f, deviations)
	return f
}

// logs returns the logarithms of the eigenvalues.
func (p pencil) logs(t *par.Team) []float64 {
	u := t.Raw(len(p.values))
	kernel.Log(u, p.values)
	return u
}

// compose returns the matrix whose eigenvalues against the prior are exp(u).
func (p pencil) compose(t *par.Team, u []float64) linalg.Mat {
	if allZero(u) {
		return p.prior.X
	}
	x := t.Raw(len(u))
	kernel.Exp(x, u)
	return linalg.Recompose(t, x, p.basis)
}

// shrink returns the Gaussian estimate under a rule, and the logarithms of its eigenvalues.
func (p pencil) shrink(t *par.Team, r Rule) (linalg.Mat, []float64) {
	u := t.Raw(len(p.values))
	if r.Solve(t, u, p.values) {
		return p.s, u
	}
	return p.compose(t, u), u
}

// sound reports whether x, with the logarithms u, is positive definite in float64.
// condition is the prior's; a small spread settles the matter without factoring x.
func sound(t *par.Team, x linalg.Mat, u []float64, condition float64) bool {
	low, high := floats.Min(u), floats.Max(u)
	if floats.HasNaN(u) || !(low > -700) || !finite(x) {
		return false
	}
	if 8*float64(x.Rows)*math.Exp(high-low)*condition*spd.RankTolerance(x.Rows, 0) < 1 {
		return true
	}
	inertia := spd.InertiaOf(t, x, 0)
	return inertia.Rank == x.Rows && !inertia.Indefinite
}

func finite(m linalg.Mat) bool { return linalg.Norm(m) <= math.MaxFloat64 }

// Shrink returns the minimiser of tr(S·Σ⁻¹) + logdet Σ under a rule, for a positive
// semidefinite s of known rank. It may be s or the prior itself. It fails if there is none in float64.
func Shrink(t *par.Team, s linalg.Mat, rank int, prior spd.Point, r Rule) (linalg.Mat, bool) {
	if _, ok := r.admits(rank, 0); !ok {
		return s, false
	}
	p, ok := newPencil(t, s, rank, prior)
	if !ok {
		return s, false
	}
	x, u := p.shrink(t, r)
	return x, sound(t, x, u, prior.Condition(t))
}
