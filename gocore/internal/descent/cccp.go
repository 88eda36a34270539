package descent

import (
	"math"
	"slices"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// leastPivot is that of a subproblem's C, relative to the objective's size, below which C is lost in rounding.
	leastPivot = 1e-6
	// The loading that mends such a C grows tenfold from the first of these to the second.
	leastLoading, mostLoading = 1e-10, 1e10
	// leastScatter stands in for an eigenvalue of S that rounding has made negative.
	leastScatter = 1e-30
)

// Oracle solves the convex subproblem of the convex-concave procedure at x, where
// the objective is v and its whitened gradient g. It fills in the step's Next, and
// sets NoGain if that is no solution.
type Oracle func(t *par.Team, job Job, x spd.Point, v Value, g linalg.Mat, step *solve.Step) error

// CCCP is the convex-concave procedure. Where the objective has kinks, its
// gradient need not vanish, and the residual is the length of the step.
func CCCP(method string, f Objective, kinked bool, oracle Oracle) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		return job.Run(t, method, false, func(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
			v := f(t, x)
			if !v.Finite() {
				return solve.Step{}, Unbounded()
			}
			g := x.WhitenGradient(t, v.Gradient)
			step, err := w.begin(x, v, linalg.Norm(g))
			if err != nil || w.done(step) {
				return step, err
			}
			if err := oracle(t, job, x, v, g, &step); err != nil {
				return step, err
			}
			if kinked {
				step.Change = x.Whiten(t, linalg.Sum(t, 1, step.Next, -1, x.X))
				step.Residual = linalg.Norm(step.Change)
			}
			step.NoGain = step.NoGain && w.done(step)
			if step.NoGain { // a short step proves nothing if the oracle fell short
				step.Residual = max(v.residual(linalg.Norm(g)), 2*job.Settings.Tol)
			}
			return step, nil
		})
	}
}

// Majoriser says that the objective is tr(S·Z⁻¹) − B·logdet Z plus a concave
// function of Z, which is X or its inverse. S may be empty; if B is zero, it is definite.
type Majoriser struct {
	Inverse bool
	B       float64
	S       linalg.Mat
}

// Step is the closed-form Oracle. Seen from x, where Z = I, the subproblem is
// tr(CZ) + tr(SZ⁻¹) − B·logdet Z, and the objective's gradient C − S − B·I gives C.
func (m Majoriser) Step(t *par.Team, _ Job, x spd.Point, v Value, g linalg.Mat, step *solve.Step) error {
	sign := 1.0
	if m.Inverse {
		sign = -1
	}
	b, c := m.B/v.Size, linalg.Scaled(t, sign/v.Size, g)
	var s linalg.Mat
	if m.S.Data != nil {
		if m.Inverse {
			s = x.WhitenGradient(t, m.S)
		} else {
			s = x.Whiten(t, m.S)
		}
		linalg.Scale(s, 1/v.Size)
		linalg.Combine(c, 1, c, 1, s)
	}
	linalg.AddDiagonal(c, b)
	// Raising B keeps the split valid, and gives a step where C is lost in rounding or indefinite.
	k, ok := linalg.Cholesky(t, c)
	for extra := leastLoading; !ok || !(slices.Min(linalg.Diagonal(t, k)) > leastPivot); extra *= 10 {
		if extra > mostLoading {
			return Unbounded()
		}
		linalg.AddDiagonal(c, extra)
		b += extra
		k, ok = linalg.Cholesky(t, c)
	}
	next := m.solution(t, c, k, s, b)
	step.Next = x.Color(t, next)
	linalg.AddDiagonal(next, -1)
	step.Change = next
	return nil
}

// solution solves ZCZ − bZ = S for C = KKᵀ, and returns X. W = KᵀZK has W² − bW = KᵀSK.
func (m Majoriser) solution(t *par.Team, c, k, s linalg.Mat, b float64) linalg.Mat {
	if s.Data == nil && m.Inverse {
		linalg.Scale(c, 1/b)
		return c
	}
	if s.Data == nil {
		w := linalg.InvertLower(t, k)
		z := linalg.SymMul(t, w.T(), w)
		linalg.Scale(z, b)
		return z
	}
	values, vectors := linalg.Eigen(t, linalg.Congruence(t, k.T(), s))
	for i, value := range values {
		values[i] = b/2 + math.Sqrt(b*b/4+max(value, leastScatter))
		if m.Inverse {
			values[i] = 1 / values[i]
		}
	}
	if m.Inverse {
		return linalg.Recompose(t, values, linalg.Mul(t, vectors, k.T()))
	}
	return linalg.Recompose(t, values, linalg.Mul(t, vectors, linalg.InvertLower(t, k)))
}

// GradientSteps takes count Euclidean gradient steps of a fixed size from x. A
// step that would leave the cone or raise f is halved until it does neither.
func GradientSteps(t *par.Team, f Objective, x spd.Point, count int, size float64) linalg.Mat {
	d := x.Dim()
	here, v := linalg.Clone(t, x.X), Value{Gradient: linalg.Raw(t, d, d)}
	f(t, x).keep(&v)
	try := func(length float64) bool {
		defer t.Release(t.Mark())
		point, ok := spd.NewPoint(t, linalg.Sum(t, 1, here, -length, v.Gradient))
		if !ok {
			return false
		}
		next := f(t, point)
		// Overshooting shows as a slope that has turned and grown.
		if !next.Finite() || !v.accepts(next.F, 0, -linalg.Dot(next.Gradient, v.Gradient), linalg.Dot(v.Gradient, v.Gradient)+Tiny) {
			return false
		}
		next.keep(&v)
		linalg.Copy(t, here, point.X)
		return true
	}
	for range count {
		for length := size; length > 0 && !try(length); {
			length /= 2
		}
	}
	return here
}

// Block is one variable among several, which lie along the diagonal of the iterate.
type Block struct {
	First, Dim int
	Majoriser
	// Objective need give only this block's gradient. It may read only the point's X.
	Objective Objective
}

// Alternating takes the closed-form step of CCCP in each block in turn. A block that meets its share of
// the tolerance stays where it is. So at the end none moves, and the residual is that of the iterate itself.
func Alternating(method string, blocks []Block) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		return job.Run(t, method, false, func(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
			next, change := linalg.Clone(t, x.X), linalg.New(t, x.Dim(), x.Dim())
			var first Value
			norm := 0.0
			for i, b := range blocks {
				own := func(m linalg.Mat) linalg.Mat { return m.Slice(b.First, b.First+b.Dim, b.First, b.First+b.Dim) }
				v := b.Objective(t, spd.Point{X: next})
				if !v.Finite() {
					return solve.Step{}, Unbounded()
				}
				if i == 0 {
					first = v
				}
				point := spd.Point{X: own(x.X), L: own(x.L).As(linalg.Lower), W: own(x.W).As(linalg.Lower)}
				g := point.WhitenGradient(t, own(v.Gradient))
				norm = math.Hypot(norm, linalg.Norm(g))
				if v.residual(linalg.Norm(g))*math.Sqrt(float64(len(blocks))) <= job.Settings.Tol {
					continue
				}
				var step solve.Step
				if err := b.Step(t, job, point, v, g, &step); err != nil {
					return step, err
				}
				linalg.Copy(t, own(next), step.Next)
				linalg.Copy(t, own(change), step.Change)
			}
			step, err := w.begin(x, first, norm)
			step.Next, step.Change, step.Unsettled = next, change, linalg.MaxAbs(change) > 0
			return step, err
		})
	}
}
