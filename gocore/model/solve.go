package model

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/model/internal/expr"
	"spdreg/gocore/model/internal/plan"
)

// Settings and Info are the same types as those of package gocore.
type (
	Settings = api.Settings
	Info     = api.Info
)

// Method chooses a solver. Its zero value leaves that to the planner.
type Method struct {
	// Name is "auto" or empty; "cccp", the convex-concave procedure; "lbfgs", "rgd" or
	// "rcg", Riemannian L-BFGS, gradient descent or conjugate gradient; "pgd", projected
	// descent on a ball; "fw", Frank-Wolfe on a Loewner interval or a Thompson ball; or "spectral",
	// for a convex function of the eigenvalues plus linear or entrywise terms and constraints.
	Name string
	// InnerSteps, if positive, makes "cccp" take that many Euclidean gradient steps of
	// StepSize on each convex subproblem in X, as in the paper's Algorithms 2 to 4.
	// A step is halved until it stays positive definite and does not raise the subproblem.
	InnerSteps int
	StepSize   float64
}

// Result is a solution, with what is known of it.
type Result struct {
	Info
	// X is the minimiser. For several variables it is block-diagonal.
	X *mat.SymDense
	// Violation is the largest by which a constraint, as it was written, fails. For a
	// Loewner interval that is an eigenvalue of Y − upper or of lower − Y.
	Violation float64
	// Multipliers has those of each constraint in turn, [Constraint.Len] of them. The objective plus
	// ∑ multiplier·(left − right) is stationary, with >= turned round. A Loewner interval on Y has the
	// entries of a symmetric Λ, for the term tr(ΛY). Λ is positive at the upper end, and negative at the lower.
	Multipliers []float64

	variables expr.Variables
}

// At returns one variable's block of X, which it shares, or nil if the problem has no such variable.
func (r *Result) At(variable *Matrix) *mat.SymDense {
	i := slices.Index(r.variables, variable.node())
	if i < 0 {
		return nil
	}
	first := r.variables[:i].Order()
	return r.X.SliceSym(first, first+variable.D).(*mat.SymDense)
}

// Solve stores a minimiser in dst, which is resized if it is empty. nil settings
// stand for the defaults. The report's Method gives the planner's choice, and
// gocore.FlagStationaryOnly is set if the certificate proves no global optimum. An
// objective that falls without end, or levels off at the edge of the cone, gives
// gocore.ErrNoSolution. But for a least-squares, merely convex or constrained problem the
// result then lies next to that edge, with gocore.FlagAtSingular or gocore.FlagAtInfinite.
func (p *Problem) Solve(ctx context.Context, dst *mat.SymDense, method Method, settings *Settings) (Info, error) {
	if err := p.inner.Objective.NeedVariable(); err != nil {
		return Info{}, err
	}
	if err := fits("out", dst, p.inner.Objective.Variables.Order()); err != nil {
		return Info{}, err
	}
	result, err := p.Minimise(ctx, method, settings, nil)
	if err == nil {
		err = store("out", dst, result.X)
	}
	return result.Info, err
}

// Minimise is [Problem.Solve] with a fuller result, which is never nil. earlier, unless it is nil, is the result of a
// problem with the same variables and the same kinds of constraints. The solve starts from its X, unless the
// settings have a start, and from its Multipliers. Either may be nil.
func (p *Problem) Minimise(ctx context.Context, method Method, settings *Settings, earlier *Result) (*Result, error) {
	var from *plan.Solution
	if earlier != nil {
		from = &plan.Solution{X: earlier.X, Multipliers: earlier.Multipliers}
	}
	s, err := plan.Minimise(ctx, &p.inner, plan.Method(method), settings, from)
	result := &Result{Info: s.Info, X: s.X, Violation: s.Violation, Multipliers: s.Multipliers}
	if s.X != nil {
		result.variables = p.inner.Objective.Variables
	}
	return result, err
}

// fits checks the size of a destination, which may be empty.
func fits(name string, dst *mat.SymDense, d int) error {
	if dst == nil || (!dst.IsEmpty() && dst.SymmetricDim() != d) {
		return fault.New(fault.Input, name, "has the wrong size; give an empty matrix, or one of order %d", d)
	}
	return nil
}

// store fills both triangles of dst. If that is empty, it takes over the memory of m.
func store(name string, dst, m *mat.SymDense) error {
	from, to := m.RawSymmetric(), dst.RawSymmetric()
	if err := fits(name, dst, from.N); err != nil {
		return err
	}
	if dst.IsEmpty() {
		*dst = *m
		return nil
	}
	kernel.CopyRows(to.Data, from.Data, from.N, from.N, to.Stride, from.Stride)
	return nil
}
