package model

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/model/internal/decode"
	"spdreg/gocore/model/internal/expr"
)

// Problem is an objective to minimise under constraints. It is immutable and safe for concurrent use.
type Problem struct{ inner expr.Problem }

func problemOf(inner *expr.Problem, err error) (*Problem, error) {
	if err != nil {
		return nil, err
	}
	return &Problem{*inner}, nil
}

// NewProblem returns the problem, or the first mistake made in building its parts.
func NewProblem(objective *Expr, constraints ...*Constraint) (*Problem, error) {
	return problemOf(expr.NewProblem(objective.node(), each(constraints, (*Constraint).node)...))
}

// Bind returns the problem with values for its parameters. It shares the atoms and their checked matrices, so it is cheap.
func (p *Problem) Bind(values map[*Expr]float64) (*Problem, error) {
	bindings := expr.Bindings{}
	for parameter, value := range values {
		bindings[parameter.node()] = value
	}
	return problemOf(p.inner.Bind(bindings))
}

// Variables returns those of the problem, in the order of their blocks.
func (p *Problem) Variables() []*Matrix {
	return each(p.inner.Objective.Variables, func(x *expr.Matrix) *Matrix { return (*Matrix)(x) })
}

// Constraints returns those of the problem.
func (p *Problem) Constraints() []*Constraint {
	return each(p.inner.Constraints, func(c *expr.Constraint) *Constraint { return (*Constraint)(c) })
}

// Objective returns the expression to minimise.
func (p *Problem) Objective() *Expr { return (*Expr)(p.inner.Objective) }

// String returns the problem as Python would write it.
func (p *Problem) String() string { return p.inner.String() }

// Certificate says what the rules prove of a problem, constraints included.
// False means "not proved", which is not "disproved".
type Certificate struct {
	GeodesicallyConvex bool
	Convex             bool // in the Euclidean sense
	DC                 bool // the objective has a convex split, in X or in X⁻¹
	GlobalOptimum      bool // every stationary point is a global minimum
	Declared           bool // the claims rest on what was declared of a Function, or in Compose
	problem            *expr.Problem
}

// Certificate returns what can be proved of the problem.
func (p *Problem) Certificate() Certificate {
	convex, dc := p.inner.Convex(), p.inner.Objective.Facts.Split != 0
	return Certificate{convex&expr.Geodesics != 0, convex&expr.Lines != 0, dc, convex != 0, p.inner.Declared(), &p.inner}
}

// String gives each claim, the smallest subexpression and the rule at which its
// proof fails, and the tree of facts.
func (c Certificate) String() string {
	if c.problem == nil {
		return "no problem"
	}
	return c.problem.Explain()
}

// Functions evaluates the function node with the given id, as a [Func] does. For a compose node, y is
// the 1×1 matrix of the inner value, and the gradient is the derivative.
type Functions func(id int, y, gradient *mat.Dense) (float64, error)

// Decode reads a problem, or an objective alone, from the versioned JSON node list
// that include/spdreg.h describes. That header's columns are the rows of the
// arrays here. Size and depth are bounded, and unknown keys are refused.
func Decode(ctx context.Context, text []byte, arrays []mat.Matrix, functions Functions) (*Problem, error) {
	root, values, err := decode.Decode(ctx, text, arrays, functions)
	if objective, ok := root.(*expr.Expr); ok {
		root, err = expr.NewProblem(objective)
	}
	problem, ok := root.(*expr.Problem)
	if err == nil && !ok {
		err = fault.New(fault.Input, "model", "ends with %v; end it with a problem or a scalar node", root)
	}
	if err == nil && values != nil {
		problem, err = problem.Bind(values)
	}
	return problemOf(problem, err)
}

// DecodeVector reads a node list whose root is a vector.
func DecodeVector(ctx context.Context, text []byte, arrays []mat.Matrix) (*Vector, error) {
	root, _, err := decode.Decode(ctx, text, arrays, nil)
	v, ok := root.(*expr.Vector)
	if err == nil && !ok {
		err = fault.New(fault.Input, "model", "ends with %v; end it with a diag or an entries node", root)
	}
	return (*Vector)(v), err
}

// Describe checks a node list whose root is of any kind, and returns that root as text.
func Describe(ctx context.Context, text []byte, arrays []mat.Matrix) (string, error) {
	root, _, err := decode.Decode(ctx, text, arrays, nil)
	if err != nil {
		return "", err
	}
	return root.String(), nil
}
