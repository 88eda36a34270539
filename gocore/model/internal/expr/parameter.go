package expr

import (
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
)

func Parameter() *Expr {
	f := constantFacts(1)
	f.Low, f.High = 0, math.Inf(1)
	return &Expr{Op: opParameter, Facts: f, size: 1, parametric: true}
}

func Product(factor, e *Expr) *Expr {
	product := newExpr(opProduct, factor, e)
	switch {
	case product.err != nil:
	case factor.Variables != nil:
		return Refused("factor", "is %v, which depends on a variable; give a number or a parameter", factor)
	case !factor.parametric:
		return e.Times(factor.constant())
	default:
		product.Facts = e.Facts.timesAny(factor.Facts.Low, factor.Facts.High)
	}
	return product
}

// constant returns the value of an expression without variables or parameters, or NaN if its facts do not give it.
func (e *Expr) constant() float64 {
	if e.Facts.Low != e.Facts.High {
		return math.NaN()
	}
	return e.Facts.Low
}

func Deferred(build func(values ...float64) *Constraint, bounds ...*Expr) *Constraint {
	values, parametric := make([]float64, len(bounds)), false
	for i, b := range bounds {
		if err := b.Err(); err != nil {
			return &Constraint{err: err}
		}
		if b.Variables != nil {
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
	c.bind = func(values Bindings) *Constraint { return Deferred(build, values.all(bounds)...) }
	return &c
}

type Bindings map[*Expr]float64

func (p *Problem) Bind(values map[*Expr]float64) (*Problem, error) {
	for parameter, value := range values {
		if parameter == nil || parameter.Op != opParameter {
			return nil, fault.New(fault.Input, "parameters", "has the key %v; give results of Parameter", parameter)
		}
		if !(value >= 0 && value <= math.MaxFloat64) {
			return nil, fault.New(fault.Input, "parameters", "has the value %v; give finite numbers of at least 0", value)
		}
	}
	constraints := slices.Clone(p.Constraints)
	for i, c := range constraints {
		if c.bind != nil {
			constraints[i] = c.bind(values)
		}
	}
	return NewProblem(Bindings(values).Of(p.Objective), constraints...)
}

func (values Bindings) all(list []*Expr) []*Expr {
	bound := make([]*Expr, len(list))
	for i, e := range list {
		bound[i] = values.Of(e)
	}
	return bound
}

// Of builds an expression again, with the parameters that have values replaced.
func (values Bindings) Of(e *Expr) *Expr {
	if !e.parametric {
		return e
	}
	args := values.all(e.Args)
	switch e.Op {
	case opParameter:
		if value, given := values[e]; given {
			return Constant(value)
		}
		return e
	case opProduct:
		return Product(args[0], args[1])
	case OpSum:
		return Combination(e.Number, e.weights, args)
	case OpMaximum:
		return Maximum(args...)
	case OpPower:
		return args[0].Pow(e.Number)
	case OpLog:
		return Log(args[0])
	case OpExp:
		return Exp(args[0])
	default:
		return Compose(args[0], e.Outer.call, e.Outer.claims)
	}
}

// NeedValues checks that e has a variable, and that no parameter is left in it or in some constraints.
func (e *Expr) NeedValues(constraints ...*Constraint) error {
	if err := e.NeedVariable(); err != nil {
		return err
	}
	if e.parametric || slices.ContainsFunc(constraints, func(c *Constraint) bool { return c.bind != nil }) {
		return fault.New(fault.Input, "parameters", "lacks a value for a parameter of the model; give one for each")
	}
	return nil
}
