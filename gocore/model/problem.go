package model

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Settings and Info are the same types as those of package gocore.
type (
	Settings = api.Settings
	Info     = api.Info
)

// Problem is an objective to minimise under constraints. It is immutable and safe for concurrent use.
type Problem struct {
	objective   *Expr
	constraints []*Constraint
}

// NewProblem returns the problem, or the first mistake made in building its parts.
func NewProblem(objective *Expr, constraints ...*Constraint) (*Problem, error) {
	if err := objective.Err(); err != nil {
		return nil, err
	}
	all, size := objective.variables, objective.size
	for _, c := range constraints {
		if err := c.Err(); err != nil {
			return nil, err
		}
		all = all.union(c.variables)
		for _, b := range c.bounds {
			size += b.size
		}
	}
	switch {
	case all == nil:
		return nil, objective.needVariable()
	case size > maxSize || all.order() > spd.MaxDim:
		return nil, fault.New(fault.Input, "expression", "is too large; keep to %d parts, and to variables of total order %d", maxSize, spd.MaxDim)
	case len(all) > len(objective.variables):
		objective = objective.over(all)
	}
	return &Problem{objective, slices.Clone(constraints)}, objective.Err()
}

// Variables returns those of the problem, in the order of their blocks.
func (p *Problem) Variables() []*Matrix { return slices.Clone(p.objective.variables) }

// Constraints returns those of the problem.
func (p *Problem) Constraints() []*Constraint { return slices.Clone(p.constraints) }

// Objective returns the expression to minimise.
func (p *Problem) Objective() *Expr { return p.objective }

// String returns the problem as Python would write it.
func (p *Problem) String() string {
	const listed = 5
	var constraints []string
	for _, c := range p.constraints[:min(len(p.constraints), listed)] {
		constraints = append(constraints, c.String())
	}
	if len(p.constraints) > listed {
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
	// descent on a ball; "fw", Frank-Wolfe on a Loewner interval or a Thompson ball; or "spectral",
	// for a convex function of the eigenvalues plus linear or entrywise terms and constraints.
	Name string
	// InnerSteps, if positive, makes "cccp" take that many Euclidean gradient steps of
	// StepSize on each convex subproblem in X, as in the paper's Algorithms 2 to 4.
	// A step is halved until it stays positive definite and does not raise the subproblem.
	InnerSteps int
	StepSize   float64
}

func (m Method) check() error {
	switch {
	case !slices.Contains([]string{"", "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw", "spectral"}, m.Name):
		return fault.New(fault.Input, "method", `is %.40q; give "auto", "cccp", "lbfgs", "rgd", "rcg", "pgd", "fw" or "spectral"`, m.Name)
	case m.InnerSteps == 0 && m.StepSize == 0:
		return nil
	case m.Name != "cccp" || m.InnerSteps < 1 || !(m.StepSize > 0 && m.StepSize <= math.MaxFloat64):
		return fault.New(fault.Input, "inner_steps", `is %d and step_size is %g; give both as positive numbers, with method "cccp"`,
			m.InnerSteps, m.StepSize)
	}
	return nil
}

// Solve stores a minimiser in dst, which is resized if it is empty. nil settings
// stand for the defaults. The report's Method gives the planner's choice, and
// gocore.FlagStationaryOnly is set if the certificate proves no global optimum. An
// objective that falls without end, or levels off at the edge of the cone, gives
// gocore.ErrNoSolution. But for a least-squares, merely convex or constrained problem the
// result then lies next to that edge, with gocore.FlagAtSingular or gocore.FlagAtInfinite.
func (p *Problem) Solve(ctx context.Context, dst *mat.SymDense, method Method, settings *Settings) (Info, error) {
	if err := p.objective.needVariable(); err != nil {
		return Info{}, err
	}
	if err := fits("out", dst, p.objective.variables.order()); err != nil {
		return Info{}, err
	}
	result, err := p.Minimise(ctx, method, settings, nil)
	if err != nil {
		return result.Info, err
	}
	return result.Info, par.Run(ctx, func(t *par.Team) error {
		raw := result.X.RawSymmetric()
		return store(t, "out", dst, linalg.View(raw.Data, raw.N, raw.N, raw.Stride))
	})
}

// Minimise is [Problem.Solve] with a fuller result, which is never nil. earlier, unless it is nil, is the result of a
// problem with the same variables and the same kinds of constraints. The solve starts from its X, unless the
// settings have a start, and from its Multipliers. Either may be nil.
func (p *Problem) Minimise(ctx context.Context, method Method, settings *Settings, earlier *Result) (*Result, error) {
	s, err := minimise(ctx, p, method, settings, earlier)
	return &Result{s.Info, s.x, s.violation, s.multipliers, p.objective.variables}, err
}

func minimise(ctx context.Context, p *Problem, method Method, settings *solve.Settings, earlier *Result) (result solution, err error) {
	checked, err := solve.Checked(settings)
	if err := cmp.Or(err, p.objective.needVariable(), method.check()); err != nil {
		return result, err
	}
	if p.objective.parametric || slices.ContainsFunc(p.constraints, func(c *Constraint) bool { return c.bind != nil }) {
		return result, errUnbound()
	}
	own := *checked
	if earlier != nil && earlier.X != nil && own.Start == nil {
		own.Start = earlier.X
	}
	inner, outer := withoutOuter(p, &own)
	err = par.Run(ctx, func(t *par.Team) (err error) {
		plan := newPlanner(inner, own.Accelerate)
		if earlier != nil {
			plan.warm = own.Start != nil
			if err := plan.setMultipliers(earlier.Multipliers); err != nil {
				return err
			}
			if outer != nil { // which belong to the outer objective
				clear(plan.multipliers)
			}
		}
		result, err = plan.run(t, method, &own)
		return err
	})
	if outer != nil && err == nil {
		var slope float64
		result.Objective, slope = outer(result.Objective)
		floats.Scale(slope, result.multipliers)
		for i, r := range result.History {
			result.History[i].Objective, _ = outer(r.Objective)
		}
	}
	if p.convex() == 0 {
		result.Flags |= solve.StationaryOnly
	}
	return result, err
}

// increasingOuter returns the function that e applies to its argument, if that keeps the minimisers but hides them:
// an exponential underflows, and at a smooth function's least value of zero a power is flat and a root has a kink.
// Otherwise it is nil.
func increasingOuter(e *Expr) func(f float64) (value, slope float64) {
	switch {
	case e.op == opExp:
		return func(f float64) (value, slope float64) { return math.Exp(f), math.Exp(f) }
	case e.op == opPower && e.number > 0 && e.args[0].facts.low >= 0 && (e.number < 1 || sumsSmoothAtoms(e.args[0])):
		return func(f float64) (value, slope float64) {
			if f <= 0 { // the least value, so zero is a subgradient
				return 0, 0
			}
			return math.Pow(f, e.number), e.number * math.Pow(f, e.number-1)
		}
	}
	return nil
}

func sumsSmoothAtoms(e *Expr) bool {
	_, terms := e.flatten(true)
	return !slices.ContainsFunc(terms, func(part term) bool { return part.op != opAtom || part.roughness(1) != smooth })
}

// withoutOuter takes an increasingOuter off the objective. If there was one, outer restores
// a value and gives its slope, and the callback in the settings is made to use it.
func withoutOuter(p *Problem, settings *solve.Settings) (inner *Problem, outer func(f float64) (value, slope float64)) {
	constant, terms := p.objective.flatten(false)
	if len(terms) != 1 || terms[0].weight < 0 {
		return p, nil
	}
	function := increasingOuter(terms[0].Expr)
	if function == nil {
		return p, nil
	}
	inner, err := NewProblem(terms[0].args[0], p.constraints...)
	if err != nil || len(inner.objective.variables) < len(p.objective.variables) {
		return p, nil
	}
	outer = func(f float64) (value, slope float64) {
		value, slope = function(f)
		return constant + terms[0].weight*value, terms[0].weight * slope
	}
	if show := settings.Callback; show != nil {
		settings.Callback = func(x *mat.SymDense, r solve.Record) error {
			r.Objective, _ = outer(r.Objective)
			return show(x, r)
		}
	}
	return inner, outer
}
