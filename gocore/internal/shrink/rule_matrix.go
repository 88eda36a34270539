package shrink

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// logReach bounds the logarithms whose exponentials float64 holds, with room for a sum.
const logReach = 700

// InRange reports whether float64 holds the eigenvalues of a pencil.
func InRange(p spd.Pencil) bool { return !floats.HasNaN(p.Logs) && floats.Max(p.Logs) < logReach }

// Compose returns the matrix whose eigenvalues against the pencil's base are exp(u).
func Compose(t *par.Team, p spd.Pencil, u []float64) linalg.Mat {
	if data.AllZero(u) {
		return p.Base.X
	}
	return p.Matrix(t, u)
}

// Apply returns the Gaussian estimate for s, from its pencil against the prior, and the
// logarithms of the estimate's eigenvalues. It may be s or the prior itself.
func (r Rule) Apply(t *par.Team, s linalg.Mat, p spd.Pencil) (linalg.Mat, []float64) {
	u := t.Raw(s.Rows)
	if r.Solve(t, u, p.Eigenvalues(t)) {
		return s, u
	}
	return Compose(t, p, u), u
}

// Sound reports whether x, with the logarithms u, is positive definite in float64.
// condition is the prior's; a small spread settles the matter without factoring x.
func Sound(t *par.Team, x linalg.Mat, u []float64, condition float64) bool {
	low, high := floats.Min(u), floats.Max(u)
	if floats.HasNaN(u) || !(low > -logReach) || !linalg.Finite(x) {
		return false
	}
	if 8*float64(x.Rows)*math.Exp(high-low)*condition*spd.RankTolerance(x.Rows, 0) < 1 {
		return true
	}
	inertia := spd.InertiaOf(t, x, 0)
	return inertia.Rank == x.Rows && !inertia.Indefinite
}

// Covariance returns the minimiser of tr(S·Σ⁻¹) + logdet Σ under a rule, for a positive
// semidefinite s of known rank. It may be s or the prior itself. It fails if there is none in float64.
func Covariance(t *par.Team, s linalg.Mat, rank int, prior spd.Point, r Rule) (linalg.Mat, bool) {
	if _, ok := r.Admits(rank, 0); !ok {
		return s, false
	}
	p := spd.SemidefinitePencil(t, prior, s, rank)
	if !InRange(p) {
		return s, false
	}
	x, u := r.Apply(t, s, p)
	return x, Sound(t, x, u, prior.Condition(t))
}
