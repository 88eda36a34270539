package atom

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

func Between(y *expr.Matrix, lower, upper mat.Matrix) *expr.Constraint {
	s := &expr.Interval{Of: y}
	var ends []*expr.Expr
	err := expr.Checking(y, func(t *par.Team) {
		if lower == nil && upper == nil {
			expr.Reject(t, "lower", "and upper are both missing; give at least one")
		}
		if lower != nil {
			bottom, _ := expr.Semidefinite(t, "lower", lower, y.D)
			s.Lower = expr.Kept(t, bottom)
		}
		// With lower = FᵀF and upper = LLᵀ, no eigenvalue of L⁻¹YL⁻ᵀ or FY⁻¹Fᵀ exceeds 1.
		largest, err := gauge.Schatten(math.Inf(1))
		expr.Check(t, err)
		if upper != nil {
			top := expr.Definite(t, "upper", upper, y.D)
			if lower != nil && !isBelow(t, s.Lower, top) {
				t.Abort(fault.New(fault.NoSolution, "lower", "is not below upper; make upper − lower positive semidefinite"))
			}
			s.Upper = expr.Kept(t, top.X)
			ends = append(ends, Norm(expr.Congruence(y, top.W.Dense()), largest))
		}
		if lower != nil {
			ends = append(ends, Norm(expr.Congruence(expr.Inv(y), expr.RootOf(t, s.Lower).Dense()), largest))
		}
	})
	return s.Constraint(ends, err)
}

// orderRoundings is by how many roundings a lower end may exceed the upper.
const orderRoundings = 64

func isBelow(t *par.Team, lower linalg.Mat, upper spd.Point) bool {
	ratio := upper.Whiten(t, lower)
	return linalg.MaxAbs(ratio) < 2 && linalg.Eigenvalues(t, ratio)[ratio.Rows-1] <= 1+orderRoundings*linalg.Epsilon*upper.Condition(t)
}
