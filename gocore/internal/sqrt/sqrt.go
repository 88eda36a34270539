// Package sqrt finds a matrix square root by the paper's fixed-point iteration.
package sqrt

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// singularReach is ‖A‖/c² for a singular A. An eigenvalue a of A converges at the rate
	// (1+r)/(1+√r)², r = a/c², so c² belongs in the geometric middle of the spectrum. That
	// has no lower end here, and the smallest eigenvalues are not worth slower large ones.
	singularReach = 1e4
	// smallShare is the least weight in the residual of the relative misfit, which judges small
	// channels and directions. Below a condition number of 1/smallShare it never decides.
	smallShare = 1e-3
	// mostFloor is the highest residual that passes for the rounding of a well-conditioned A.
	mostFloor = 1e-9
)

// CCCP fills dst with the square roots of the positive semidefinite matrices in a.
func CCCP(t *par.Team, dst, a spd.Stack, settings *solve.Settings) (solve.Info, error) {
	if err := spd.CheckShape("A", a); err != nil {
		return solve.Info{}, err
	}
	if err := spd.CheckSized("dst", dst, a.Count, a.Dim); err != nil {
		return solve.Info{}, err
	}
	d := float64(a.Dim)
	return solve.Batch(t, settings, dst, 100*(d*d*d+1e4), func(t *par.Team, i int, s *solve.Settings) (solve.Result, error) {
		m, rank, err := spd.Semidefinite(t, "A", a, i)
		if err != nil {
			return solve.Result{}, err
		}
		if rank < a.Dim && a.Epsilon > linalg.Epsilon { // no square comes within tol of a negative eigenvalue of coarse rounding
			spd.RaiseNegative(t, m)
		}
		norm := linalg.Norm(m)
		if norm == 0 { // no iterate inside the cone is near zero in relative terms
			return solve.Result{X: m, Info: solve.Exact("cccp", 0)}, nil
		}
		reach, c, floor := singularReach, 1.0, mostFloor
		if p, ok := spd.NewPoint(t, m); ok && rank == a.Dim {
			reach = math.Sqrt(norm) * linalg.Norm(p.W)
			floor = max(floor, linalg.Epsilon*p.Condition(t))
		}
		if s.Accelerate {
			c = math.Sqrt(norm) / math.Sqrt(reach)
		}
		result, err := solve.Run(t, s, newRoot(t, m, rank, c, s.Tol).problem(t))
		if result.Info.Status == solve.RoundingFloor && result.Info.Residual > floor {
			solve.Review(&result.Info, solve.Step{NoGain: true}) // by the iteration's own rounding, which loses channels in small units
		}
		return result, err
	})
}

// root finds the S-divergence mean of A/c² and I, which is √A/c, by
// X ← [(X+A)⁻¹ + (X+I)⁻¹]⁻¹. Its objective leaves out the constant logdet A.
type root struct {
	c, norm  float64
	a        linalg.Mat // A/c²
	lifted   linalg.Mat // a, with the negative eigenvalues of rounding lifted so that a root exists
	definite bool
	// whitener takes a to the identity, or if that is singular to unit diagonal.
	whitener  linalg.Mat
	rootUnits []float64 // for a singular a, the factors that take its root to about unit diagonal
	share     float64   // of the relative misfit in the residual
}

func newRoot(t *par.Team, a linalg.Mat, rank int, c, tol float64) *root {
	linalg.Scale(a, 1/c)
	linalg.Scale(a, 1/c)
	r := &root{c: c, norm: linalg.Norm(a), a: a, lifted: a, share: min(max(math.Sqrt(tol), smallShare), 1)}
	if p, ok := spd.NewPoint(t, a); ok && rank == a.Rows {
		r.definite, r.whitener = true, p.W
		return r
	}
	r.lifted, r.whitener = linalg.Clone(t, a), linalg.New(t, a.Rows, a.Rows)
	linalg.AddDiagonal(r.lifted, max(0, -linalg.Eigenvalues(t, a)[0]))
	r.rootUnits = t.Raw(a.Rows)
	for i := range a.Rows {
		variance := a.At(i, i)
		if !(variance > 0) {
			variance = r.norm
		}
		r.whitener.Set(i, i, 1/math.Sqrt(variance))
		r.rootUnits[i] = math.Sqrt(r.whitener.At(i, i))
	}
	return r
}

func (r *root) problem(t *par.Team) solve.Problem {
	d := r.a.Rows
	units := t.Raw(d)
	for i := range units {
		units[i] = math.Sqrt(r.c)
	}
	start := func(t *par.Team) (linalg.Mat, error) { return linalg.Identity(t, d), nil }
	return solve.Problem{Method: "cccp", Dim: d, Units: units, Start: start, Step: r.step}
}

func (r *root) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	d := r.a.Rows
	p, q := linalg.Sum(t, 1, x.X, 1, r.lifted), linalg.Clone(t, x.X)
	linalg.AddDiagonal(q, 1)
	factorP, okP := linalg.Cholesky(t, p)
	factorQ, okQ := linalg.Cholesky(t, q)
	next, ok := parallelSum(t, p, q)
	if !ok || !okP || !okQ {
		return solve.Step{Residual: math.NaN()}, nil
	}
	misfit := linalg.Sum(t, 1, linalg.SymMul(t, x.X, x.X), -1, r.a)
	relative := linalg.Norm(linalg.Congruence(t, r.whitener, misfit)) / math.Sqrt(float64(d))
	step := solve.Step{
		Residual:  max(linalg.Norm(misfit)/r.norm, r.share*relative),
		Objective: linalg.LogDet(factorP) + linalg.LogDet(factorQ) - x.LogDet() - 2*float64(d)*math.Ln2,
		Next:      next,
	}
	if !r.definite { // whitened, the change would never vanish along a zero eigenvalue, and would hide the others
		step.Change = linalg.Rescaled(t, linalg.Sum(t, 1, next, -1, x.X), r.rootUnits)
	}
	return step, nil
}

// parallelSum returns (P⁻¹+Q⁻¹)⁻¹ as P − P(P+Q)⁻¹P, with P the smaller of the two.
// That form inverts only the sum, which stays well conditioned when A is singular.
func parallelSum(t *par.Team, p, q linalg.Mat) (linalg.Mat, bool) {
	if linalg.Trace(q) < linalg.Trace(p) {
		p, q = q, p
	}
	factor, ok := linalg.Cholesky(t, linalg.Sum(t, 1, p, 1, q))
	if !ok {
		return p, false
	}
	half := linalg.Clone(t, p)
	linalg.SolveLower(t, factor, half)
	return linalg.Sum(t, 1, p, -1, linalg.SymMul(t, half.T(), half)), true
}
