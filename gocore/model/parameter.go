package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
)

// Parameter returns a non-negative number that is given later, by [Problem.Bind]. It combines like any
// expression, and is a factor by [Product] and a bound by [Expr.Below]. A certificate holds for all its values.
func Parameter() *Expr {
	f := constantFacts(1)
	f.low, f.high = 0, math.Inf(1)
	return &Expr{op: opParameter, facts: f, size: 1, parametric: true}
}

// Product returns factor·e, for a factor that is built from parameters and numbers alone.
func Product(factor, e *Expr) *Expr {
	product := newExpr(opProduct, factor, e)
	switch {
	case product.err != nil:
	case factor.variables != nil:
		return refused("factor", "is %v, which depends on a variable; give a number or a parameter", factor)
	case !factor.parametric:
		return e.Times(factor.constant())
	default:
		product.facts = e.facts.timesAny(factor.facts.low, factor.facts.high)
	}
	return product
}

// constant returns the value of an expression without variables or parameters, or NaN if its facts do not give it.
func (e *Expr) constant() float64 {
	if e.facts.low != e.facts.high {
		return math.NaN()
	}
	return e.facts.low
}

// Below returns the constraint e <= bound.
func (e *Expr) Below(bound *Expr) *Constraint { return Sum(e, bound.Times(-1)).AtMost(0) }

// Deferred returns the constraint that build makes from the values of some expressions of parameters,
// once they are bound. This is how parameters bound a [Vector], or the eigenvalues in [Between].
// Until then it stands for the constraint in which each of them is 1.
func Deferred(build func(values ...float64) *Constraint, bounds ...*Expr) *Constraint {
	values, parametric := make([]float64, len(bounds)), false
	for i, b := range bounds {
		if err := b.Err(); err != nil {
			return &Constraint{err: err}
		}
		if b.variables != nil {
			return &Constraint{err: fault.New(fault.Input, "bound", "is %v, which depends on a variable; give a number or a parameter", b)}
		}
		values[i], parametric = b.constant(), parametric || b.parametric
	}
	if !parametric {
		return build(values...)
	}
	standIn := build(slices.Repeat([]float64{1}, len(bounds))...)
	if standIn.Err() != nil {
		return standIn
	}
	c, bounds := *standIn, slices.Clone(bounds)
	c.bind = func(values bindings) *Constraint { return Deferred(build, values.all(bounds)...) }
	return &c
}

// identityTimes returns c·I, as an end of a Loewner interval.
func identityTimes(d int, c float64) mat.Matrix {
	return mat.NewDiagDense(d, slices.Repeat([]float64{c}, d))
}

type bindings map[*Expr]float64

// Bind returns the problem with values for its parameters. It shares the atoms and their checked matrices, so it is cheap.
func (p *Problem) Bind(values map[*Expr]float64) (*Problem, error) {
	for parameter, value := range values {
		if parameter == nil || parameter.op != opParameter {
			return nil, fault.New(fault.Input, "parameters", "has the key %v; give results of Parameter", parameter)
		}
		if !(value >= 0 && value <= math.MaxFloat64) {
			return nil, fault.New(fault.Input, "parameters", "has the value %v; give finite numbers of at least 0", value)
		}
	}
	constraints := slices.Clone(p.constraints)
	for i, c := range constraints {
		if c.bind != nil {
			constraints[i] = c.bind(values)
		}
	}
	return NewProblem(bindings(values).of(p.objective), constraints...)
}

func (values bindings) all(list []*Expr) []*Expr {
	bound := make([]*Expr, len(list))
	for i, e := range list {
		bound[i] = values.of(e)
	}
	return bound
}

// of builds an expression again, with the parameters that have values replaced.
func (values bindings) of(e *Expr) *Expr {
	if !e.parametric {
		return e
	}
	args := values.all(e.args)
	switch e.op {
	case opParameter:
		if value, given := values[e]; given {
			return Constant(value)
		}
		return e
	case opProduct:
		return Product(args[0], args[1])
	case opSum:
		return combination(e.number, e.weights, args)
	case opMaximum:
		return Maximum(args...)
	case opPower:
		return args[0].Pow(e.number)
	case opLog:
		return Log(args[0])
	case opExp:
		return Exp(args[0])
	default:
		return Compose(args[0], e.outer.call, e.outer.claims)
	}
}

func errUnbound() error {
	return fault.New(fault.Input, "parameters", "lacks a value for a parameter of the model; give one for each")
}
