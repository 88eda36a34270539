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
	err := expr.Checking(y, func(t *par.Team) error {
		if err := setEnds(t, s, lower, upper); err != nil {
			return err
		}
		// With lower = FᵀF and upper = LLᵀ, no eigenvalue of L⁻¹YL⁻ᵀ or FY⁻¹Fᵀ exceeds 1.
		largest, err := gauge.Schatten(math.Inf(1))
		if upper != nil {
			top, _ := spd.NewPoint(t, s.Upper)
			ends = append(ends, Norm(expr.Congruence(y, top.W.Dense()), largest))
		}
		if lower != nil {
			ends = append(ends, Norm(expr.Congruence(expr.Inv(y), expr.RootOf(t, s.Lower).Dense()), largest))
		}
		return err
	})
	return s.Constraint(ends, err)
}

// orderRoundings is by how many roundings a lower end may exceed the upper.
const orderRoundings = 64

func setEnds(t *par.Team, s *expr.Interval, lower, upper mat.Matrix) error {
	if lower == nil && upper == nil {
		return fault.New(fault.Input, "lower", "and upper are both missing; give at least one")
	}
	if lower != nil {
		bottom, _, err := expr.Semidefinite(t, "lower", lower, s.Of.D)
		if err != nil {
			return err
		}
		s.Lower = expr.Kept(t, bottom)
	}
	if upper == nil {
		return nil
	}
	top, err := spd.DefiniteOf(t, "upper", upper, s.Of.D)
	if err != nil {
		return err
	}
	s.Upper = expr.Kept(t, top.X)
	if lower != nil {
		ratio := top.Whiten(t, s.Lower)
		if !(linalg.MaxAbs(ratio) < 2) || linalg.Eigenvalues(t, ratio)[s.Of.D-1] > 1+orderRoundings*linalg.Epsilon*top.Condition(t) {
			return fault.New(fault.NoSolution, "lower", "is not below upper; make upper − lower positive semidefinite")
		}
	}
	return nil
}
