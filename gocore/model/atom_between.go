package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Between returns the constraint lower ⪯ Y ⪯ upper, in the Loewner order. Either bound may be nil.
func Between(y *Matrix, lower, upper mat.Matrix) *Constraint {
	s := &interval{of: y}
	c := &Constraint{set: s, relation: atMost, convex: everyPath}
	c.err = checking(y, func(t *par.Team) error {
		c.variables = y.variables
		if err := setEnds(t, s, lower, upper); err != nil {
			return err
		}
		// With lower = FᵀF and upper = LLᵀ, no eigenvalue of L⁻¹YL⁻ᵀ or FY⁻¹Fᵀ exceeds 1.
		largest, err := gauge.Schatten(math.Inf(1))
		if s.upper.Data != nil {
			top, _ := spd.NewPoint(t, s.upper)
			c.bounds = append(c.bounds, bound{Norm(Congruence(y, top.W.Dense()), largest), 1})
		}
		if s.lower.Data != nil {
			c.bounds = append(c.bounds, bound{Norm(Congruence(Inv(y), rootOf(t, s.lower).Dense()), largest), 1})
		}
		for _, b := range c.bounds {
			if b.err != nil {
				return b.err
			}
			c.convex &= b.facts.convex
		}
		return err
	})
	return c
}

// orderRoundings is by how many roundings a lower end may exceed the upper.
const orderRoundings = 64

func setEnds(t *par.Team, s *interval, lower, upper mat.Matrix) error {
	if lower == nil && upper == nil {
		return fault.New(fault.Input, "lower", "and upper are both missing; give at least one")
	}
	if lower != nil {
		bottom, _, err := semidefinite(t, "lower", lower, s.of.d)
		if err != nil {
			return err
		}
		s.lower = kept(t, bottom)
	}
	if upper == nil {
		return nil
	}
	top, err := spd.DefiniteOf(t, "upper", upper, s.of.d)
	if err != nil {
		return err
	}
	s.upper = kept(t, top.X)
	if lower != nil {
		ratio := top.Whiten(t, s.lower)
		if !(linalg.MaxAbs(ratio) < 2) || linalg.Eigenvalues(t, ratio)[s.of.d-1] > 1+orderRoundings*linalg.Epsilon*top.Condition(t) {
			return fault.New(fault.NoSolution, "lower", "is not below upper; make upper − lower positive semidefinite")
		}
	}
	return nil
}
