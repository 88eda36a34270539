package descent

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Oracle solves the convex subproblem of the convex-concave procedure at x, where
// the objective is v and its whitened gradient g. It fills in the step's Next.
type Oracle func(t *par.Team, job Job, x spd.Point, v Value, g linalg.Mat, step *solve.Step) error

// CCCP is the convex-concave procedure. Where the objective has kinks, its
// gradient need not vanish, and the residual is the length of the step.
func CCCP(method string, f Objective, kinked bool, oracle Oracle) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		return job.run(t, method, false, func(t *par.Team, x spd.Point, w *watch) (solve.Step, error) {
			v := f(t, x)
			if !v.Finite() {
				return solve.Step{}, errUnbounded()
			}
			g := x.WhitenGradient(t, v.Gradient)
			step, err := w.begin(t, x, v, linalg.Norm(g))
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
	b, c := m.B/v.Size, linalg.Sum(t, sign/v.Size, g, 0, g)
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
	var k linalg.Mat
	for extra, ok := 1e-10, false; ; extra *= 10 {
		if k, ok = linalg.Cholesky(t, c); ok && leastDiagonal(k) > 1e-6 {
			break
		}
		if extra > 1e10 {
			return errUnbounded()
		}
		linalg.AddDiagonal(c, extra)
		b += extra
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
		if values[i] = b/2 + math.Sqrt(b*b/4+max(value, 1e-30)); m.Inverse {
			values[i] = 1 / values[i]
		}
	}
	if m.Inverse {
		return linalg.Recompose(t, values, linalg.Mul(t, vectors, k.T()))
	}
	return linalg.Recompose(t, values, linalg.Mul(t, vectors, linalg.InvertLower(t, k)))
}

func leastDiagonal(m linalg.Mat) float64 {
	least := math.Inf(1)
	for i := range m.Rows {
		least = min(least, m.At(i, i))
	}
	return least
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
		if !next.Finite() || next.F > v.F+v.Noise {
			return false
		}
		// In the noise, overshooting shows as a slope that has turned and grown.
		if next.F > v.F-v.Noise && linalg.Dot(next.Gradient, v.Gradient) < -linalg.Dot(v.Gradient, v.Gradient) {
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
