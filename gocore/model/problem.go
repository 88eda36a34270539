package model

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

// Settings and Info are the same types as those of package gocore.
type (
	Settings = gocore.Settings
	Info     = gocore.Info
)

// Problem is an objective to minimise under constraints. It is immutable and safe for concurrent use.
type Problem struct {
	objective   *Expr
	constraints []*Constraint
}

// NewProblem returns the problem, or the first mistake made in building its parts.
func NewProblem(objective *Expr, constraints ...*Constraint) (*Problem, error) {
	parts := []*Expr{objective}
	for _, c := range constraints {
		if err := c.Err(); err != nil {
			return nil, err
		}
		for _, b := range c.bounds {
			parts = append(parts, b.Expr)
		}
	}
	whole := Sum(parts...)
	if err := whole.needVariable(); err != nil {
		return nil, err
	}
	if objective.variable == nil { // a search for any feasible point
		objective = Sum(objective, Trace(whole.variable, nil).Times(0))
	}
	return &Problem{objective, slices.Clone(constraints)}, nil
}

// Objective returns the expression to minimise.
func (p *Problem) Objective() *Expr { return p.objective }

// String returns the problem as Python would write it.
func (p *Problem) String() string {
	var constraints []string
	for _, c := range p.constraints[:min(len(p.constraints), 5)] {
		constraints = append(constraints, c.String())
	}
	if len(p.constraints) > 5 {
		constraints = append(constraints, "...")
	}
	if constraints == nil {
		return fmt.Sprintf("Problem(%v)", p.objective)
	}
	return fmt.Sprintf("Problem(%v, [%s])", p.objective, strings.Join(constraints, ", "))
}

// Method chooses a solver. Its zero value leaves that to the planner.
type Method struct {
	// Name is "auto" or empty; "cccp", the convex-concave procedure; "lbfgs", "rgd" or
	// "rcg", Riemannian L-BFGS, gradient descent or conjugate gradient; "pgd", projected
	// descent on a ball; or "fw", Frank-Wolfe on a Loewner interval or a Thompson ball.
	Name string
	// InnerSteps, if positive, makes "cccp" take that many Euclidean gradient steps of
	// StepSize on each convex subproblem in X, as in the paper's Algorithms 2 to 4.
	// A step is halved until it stays positive definite and does not raise the subproblem.
	InnerSteps int
	StepSize   float64
}

func (m Method) check() error {
	switch {
	case !slices.Contains([]string{"", "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw"}, m.Name):
		return fault.New(fault.Input, "method", `is %.40q; give "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd" or "fw"`, m.Name)
	case m.InnerSteps == 0 && m.StepSize == 0:
		return nil
	case m.Name != "cccp" || m.InnerSteps < 1 || !(m.StepSize > 0 && m.StepSize <= math.MaxFloat64):
		return fault.New(fault.Input, "inner_steps", `is %d and step_size is %g; give both as positive numbers, with method "cccp"`,
			m.InnerSteps, m.StepSize)
	}
	return nil
}

// Solve stores a minimiser in dst, which is resized if it is empty. nil settings
// stand for the defaults. The report's Method gives the planner's choice, and ends
// with "stationary point only" if the certificate proves no global optimum. An
// objective that falls without end, or levels off at the edge of the cone, gives
// gocore.ErrNoSolution. But for a least-squares, merely convex or constrained problem
// the result then lies next to that edge, and Method says "the infimum is at" it.
func (p *Problem) Solve(ctx context.Context, dst *mat.SymDense, method Method, settings *Settings) (Info, error) {
	info, err := p.minimise(ctx, dst, method, solve.Import(settings))
	return solve.Export[Info](info), err
}

func (p *Problem) minimise(ctx context.Context, dst *mat.SymDense, method Method, settings *solve.Settings) (info solve.Info, err error) {
	if settings, err = solve.Checked(settings); err != nil {
		return info, err
	}
	if err := p.objective.needVariable(); err != nil {
		return info, err
	}
	if err := method.check(); err != nil {
		return info, err
	}
	if err := fits("out", dst, p.objective.variable.d); err != nil {
		return info, err
	}
	err = par.Run(ctx, func(t *par.Team) error {
		plan := newPlanner(p, settings.Accelerate)
		solver, err := plan.choose(t, method)
		if err != nil {
			return err
		}
		job, err := plan.job(t, settings)
		if err != nil {
			return err
		}
		if err := plan.checkGradient(t, job.Start); err != nil {
			return err
		}
		result, err := solver(t, job)
		if info = result.Info; err != nil {
			return err
		}
		if err := plan.checkAttained(t, job, result.X, &info); err != nil {
			return solve.WithIterate(t, err, result.X)
		}
		return store(t, "out", dst, result.X)
	})
	if !p.Certificate().GlobalOptimum {
		solve.Flag(&info, solve.StationaryOnly)
	}
	return info, err
}
