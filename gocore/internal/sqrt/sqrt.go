// Package sqrt finds a matrix square root by the paper's fixed-point iteration.
package sqrt

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// maxReach bounds ‖A‖/c². An eigenvalue a of A converges at the rate
// (1+r)/(1+√r)², r = a/c², so c² belongs in the geometric middle of the spectrum;
// but the residual hardly sees the small end, which is not worth a slower large one.
const maxReach = 1e4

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
		norm := linalg.Norm(m)
		if norm == 0 { // no iterate inside the cone is near zero in relative terms
			return solve.Result{X: m, Info: solve.Info{Method: "cccp"}}, nil
		}
		if rank < a.Dim { // a root exists only once negative rounding is lifted
			linalg.AddDiagonal(m, max(0, -linalg.Eigenvalues(t, m)[0]))
		}
		c := 1.0
		if s.Accelerate {
			c = math.Sqrt(norm) / math.Sqrt(reach(t, m, norm))
		}
		return solve.Run(t, s, problem(t, m, c))
	})
}

// reach returns ‖A‖/c², from the norms of A and A⁻¹ as the ends of the spectrum.
func reach(t *par.Team, a linalg.Mat, norm float64) float64 {
	defer t.Release(t.Mark())
	if inverse, _, ok := linalg.Inverse(t, linalg.Sum(t, 1/norm, a, 0, a)); ok {
		if ratio := math.Sqrt(linalg.Norm(inverse)); ratio < maxReach {
			return ratio
		}
	}
	return maxReach
}

// problem finds the S-divergence mean of A/c² and I, which is √A/c, by
// X ← [(X+A)⁻¹ + (X+I)⁻¹]⁻¹. Its objective leaves out the constant logdet A.
func problem(t *par.Team, a linalg.Mat, c float64) solve.Problem {
	d := a.Rows
	linalg.Scale(a, 1/c)
	linalg.Scale(a, 1/c)
	norm, identity, units := linalg.Norm(a), linalg.Identity(t, d), t.Raw(d)
	for i := range units {
		units[i] = math.Sqrt(c)
	}
	return solve.Problem{
		Method: "cccp", Dim: d, Units: units,
		Start: func(*par.Team) (linalg.Mat, error) { return identity, nil },
		Step: func(t *par.Team, x solve.Iterate) (solve.Step, error) {
			p, q := linalg.Sum(t, 1, x.X, 1, a), linalg.Sum(t, 1, x.X, 1, identity)
			factorP, okP := linalg.Cholesky(t, p)
			factorQ, okQ := linalg.Cholesky(t, q)
			next, ok := parallelSum(t, p, q)
			if !ok || !okP || !okQ {
				return solve.Step{Residual: math.NaN()}, nil
			}
			objective := linalg.LogDet(factorP) + linalg.LogDet(factorQ) - x.LogDet() - 2*float64(d)*math.Ln2
			misfit := linalg.Sum(t, 1, linalg.SymMul(t, x.X, x.X), -1, a)
			// Like the residual, the change is measured against the whole matrix: whitened,
			// it would never vanish along a zero eigenvalue, and would hide the others.
			size := math.Sqrt(norm)
			return solve.Step{
				Residual: linalg.Norm(misfit) / norm, Objective: objective,
				Next: next, Change: linalg.Sum(t, 1/size, next, -1/size, x.X),
			}, nil
		},
	}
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
