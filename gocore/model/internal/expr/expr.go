// Package expr is a model's graph: matrix and scalar expressions, constraints, and the facts that
// are proved of them. Package model documents the constructors and methods that it shares.
package expr

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
)

// The bounds on an expression. A subexpression counts each time that it is used,
// and a sum within a sum, or a maximum within a maximum, adds no depth.
const (
	maxDepth = 200
	MaxSize  = 1 << 20
)

// safeDecades bounds the logarithm of a factor that is taken out of a power.
const safeDecades = 100

type Operation int

const (
	OpSum   Operation = iota // number + ∑ weights[i]·args[i]
	OpAtom                   // atom(of)
	OpNamed                  // args[0], which is printed as label(of)
	OpMaximum
	OpPower // args[0] to the power number
	OpLog
	OpExp
	OpCompose // outer(args[0])
	opParameter
	opProduct // args[0], which has no variable, times args[1]
)

// Expr is a scalar function of the variables.
type Expr struct {
	err        error
	Op         Operation
	Args       []*Expr
	weights    []float64
	Number     float64
	Atom       Atom
	Of, Other  *Matrix // other is nil unless the function has two arguments
	Outer      *Outer
	Label      string // a format with a verb for each matrix
	Variables  Variables
	Facts      Facts
	Cone       func() *Expr // of a function that vanishes like a square: what its root is there, to first order
	size       int
	depth      int
	Declared   bool // it holds a user's function
	Curved     bool // it holds a function whose slope can underflow
	parametric bool // it holds a parameter
}

func (e *Expr) Err() error {
	if e == nil || (e.size == 0 && e.err == nil) {
		return fault.New(fault.Input, "expression", "is empty; build it from an atom such as Logdet")
	}
	return e.err
}

func Failed(err error) *Expr { return &Expr{err: err} }

func Refused(arg, format string, values ...any) *Expr {
	return Failed(fault.New(fault.Input, arg, format, values...))
}

func checkFinite(arg string, v float64) error {
	if !linalg.IsFinite(v) {
		return fault.New(fault.Input, arg, "is %v; give a finite number", v)
	}
	return nil
}

// newExpr makes a node without facts, and checks its arguments and its size.
func newExpr(op Operation, args ...*Expr) *Expr {
	e := &Expr{Op: op, Args: slices.Clone(args), size: 1, Curved: op == OpPower || op == OpExp || op == OpCompose}
	for _, arg := range args {
		if err := arg.Err(); err != nil {
			return Failed(err)
		}
		e.Variables, e.parametric = e.Variables.union(arg.Variables), e.parametric || arg.parametric
		e.Curved = e.Curved || arg.Curved
		e.size, e.Declared = e.size+arg.size, e.Declared || arg.Declared
		if arg.Op == op && (op == OpSum || op == OpMaximum) {
			e.depth = max(e.depth, arg.depth)
		} else {
			e.depth = max(e.depth, arg.depth+1)
		}
		if e.size > MaxSize || e.depth > maxDepth {
			return Refused("expression", "is too large; keep to %d levels and %d parts, counting each use of a part",
				maxDepth, MaxSize)
		}
	}
	return e
}

func Constant(c float64) *Expr { return Combination(c, nil, nil) }

func Sum(terms ...*Expr) *Expr { return Combination(0, slices.Repeat([]float64{1}, len(terms)), terms) }

func (e *Expr) Times(c float64) *Expr { return Combination(0, []float64{c}, []*Expr{e}) }

func Combination(constant float64, weights []float64, terms []*Expr) *Expr {
	e := newExpr(OpSum, terms...)
	if err := cmp.Or(e.err, checkFinite("constant", constant)); err != nil {
		return Failed(err)
	}
	e.Number, e.weights, e.Facts = constant, weights, constantFacts(constant)
	for i, term := range terms {
		if err := checkFinite("factor", weights[i]); err != nil {
			return Failed(err)
		}
		e.Facts = e.Facts.plus(term.Facts.Times(weights[i]))
	}
	return e
}

func Maximum(terms ...*Expr) *Expr {
	if len(terms) == 0 {
		return Refused("maximum", "has no arguments; give at least one")
	}
	e := newExpr(OpMaximum, terms...)
	if e.err != nil {
		return e
	}
	e.Facts = terms[0].Facts
	for _, term := range terms[1:] {
		e.Facts = e.Facts.maximum(term.Facts)
	}
	return e
}

func Log(e *Expr) *Expr { return apply(OpLog, e, Facts.log) }

func Exp(e *Expr) *Expr { return apply(OpExp, e, Facts.exp) }

func apply(op Operation, arg *Expr, rule func(Facts) Facts) *Expr {
	e := newExpr(op, arg)
	if e.err == nil {
		e.Facts = rule(arg.Facts)
	}
	return e
}

func (e *Expr) Pow(p float64) *Expr {
	if err := cmp.Or(e.Err(), checkFinite("exponent", p)); err != nil {
		return Failed(err)
	}
	switch c, inner := e.unscaled(); {
	case p == 1:
		return e
	case p == 0:
		return Combination(1, []float64{0}, []*Expr{e})
	case inner != e && math.Abs(p*math.Log10(c)) < safeDecades:
		return inner.Pow(p).Times(math.Pow(c, p))
	case e.Op == OpPower && e.Args[0].Facts.Low >= 0: // so that the square of √D is D again
		return e.Args[0].Pow(p * e.Number)
	}
	power := apply(OpPower, e, func(f Facts) Facts { return f.power(p) })
	power.Number = p
	if a, ok := e.Atom.(SquareSplitter); ok && p == 2 && a.Convexifier(e.Of, Lines) != nil {
		power.Facts.Split |= e.Facts.Split
	}
	return power
}

// unscaled writes e as c·inner with c > 0.
func (e *Expr) unscaled() (c float64, inner *Expr) {
	for c = 1; e.Op == OpSum && len(e.Args) == 1 && e.Number == 0 && e.weights[0] > 0; e = e.Args[0] {
		c *= e.weights[0]
	}
	return c, e
}

// Over returns e as a function of a wider set of variables.
func (e *Expr) Over(all Variables) *Expr {
	wider := Sum(e)
	wider.Variables = all
	return wider
}

// Base writes e as a power, whose exponent may be 1.
func (e *Expr) Base() (base *Expr, power float64) {
	if e.Op == OpPower {
		return e.Args[0], e.Number
	}
	return e, 1
}

// Term is one part of a flattened sum.
type Term struct {
	Weight float64
	*Expr
}

// Flatten writes e as constant + ∑ terms, none of which is a sum or has weight zero.
func (e *Expr) Flatten(openNamed bool) (constant float64, terms []Term) {
	var walk func(e *Expr, weight float64)
	walk = func(e *Expr, weight float64) {
		switch {
		case weight == 0:
		case e.Op == OpSum:
			constant += weight * e.Number
			for i, arg := range e.Args {
				walk(arg, weight*e.weights[i])
			}
		case e.Op == OpNamed && openNamed:
			walk(e.Args[0], weight)
		default:
			terms = append(terms, Term{weight, e})
		}
	}
	walk(e, 1)
	return constant, terms
}

// SumOf undoes Flatten.
func SumOf(constant float64, terms []Term) *Expr {
	weights, args := make([]float64, len(terms)), make([]*Expr, len(terms))
	for i, t := range terms {
		weights[i], args[i] = t.Weight, t.Expr
	}
	return Combination(constant, weights, args)
}

// Branches appends the arguments of a maximum, with the maxima among them opened.
func (e *Expr) Branches(list []*Expr) []*Expr {
	for _, arg := range e.Args {
		if arg.Op == OpMaximum {
			list = arg.Branches(list)
		} else {
			list = append(list, arg)
		}
	}
	return list
}

// Named gives a combination of atoms a name of its own, and a known lower bound.
func Named(label string, y *Matrix, low float64, body *Expr) *Expr {
	e := apply(OpNamed, body, func(f Facts) Facts {
		f.Low = max(f.Low, low)
		return f.Closed()
	})
	e.Label, e.Of = label, y
	return e
}

func (e *Expr) NeedVariable() error {
	if err := e.Err(); err != nil || e.Variables != nil {
		return err
	}
	return fault.New(fault.Input, "expression", "is a constant; build it from a Variable")
}
