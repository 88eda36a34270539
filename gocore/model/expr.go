package model

import (
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
)

// The bounds on an expression. A subexpression counts each time that it is used,
// and a sum within a sum, or a maximum within a maximum, adds no depth.
const (
	maxDepth = 200
	maxSize  = 1 << 20
)

// safeDecades bounds the logarithm of a factor that is taken out of a power.
const safeDecades = 100

type operation int

const (
	opSum   operation = iota // number + ∑ weights[i]·args[i]
	opAtom                   // atom(of)
	opNamed                  // args[0], which is printed as label(of)
	opMaximum
	opPower // args[0] to the power number
	opLog
	opExp
	opCompose // outer(args[0])
	opParameter
	opProduct // args[0], which has no variable, times args[1]
)

// Expr is a scalar function of one or more variables. It is immutable and safe for
// concurrent use. A mistake in building it is kept, and passed on to whatever
// is built from it; Err, NewProblem and the evaluations return it.
type Expr struct {
	err        error
	op         operation
	args       []*Expr
	weights    []float64
	number     float64
	atom       atom
	of, other  *Matrix // other is nil unless the function has two arguments
	outer      *outer
	label      string // a format with a verb for each matrix
	variables  variables
	facts      facts
	size       int
	depth      int
	declared   bool // it holds a user's function
	curved     bool // it holds a function whose slope can underflow
	parametric bool // it holds a parameter
}

// Err returns the first mistake made in building e, or nil.
func (e *Expr) Err() error {
	if e == nil || (e.size == 0 && e.err == nil) {
		return fault.New(fault.Input, "expression", "is empty; build it from an atom such as Logdet")
	}
	return e.err
}

func failed(err error) *Expr { return &Expr{err: err} }

func refused(arg, format string, values ...any) *Expr {
	return failed(fault.New(fault.Input, arg, format, values...))
}

func checkFinite(arg string, v float64) error {
	if !linalg.IsFinite(v) {
		return fault.New(fault.Input, arg, "is %v; give a finite number", v)
	}
	return nil
}

// newExpr makes a node without facts, and checks its arguments and its size.
func newExpr(op operation, args ...*Expr) *Expr {
	e := &Expr{op: op, args: slices.Clone(args), size: 1, curved: op == opPower || op == opExp || op == opCompose}
	for _, arg := range args {
		if err := arg.Err(); err != nil {
			return failed(err)
		}
		e.variables, e.parametric = e.variables.union(arg.variables), e.parametric || arg.parametric
		e.curved = e.curved || arg.curved
		e.size, e.declared = e.size+arg.size, e.declared || arg.declared
		if arg.op == op && (op == opSum || op == opMaximum) {
			e.depth = max(e.depth, arg.depth)
		} else {
			e.depth = max(e.depth, arg.depth+1)
		}
		if e.size > maxSize || e.depth > maxDepth {
			return refused("expression", "is too large; keep to %d levels and %d parts, counting each use of a part",
				maxDepth, maxSize)
		}
	}
	return e
}

// Constant returns the function that always equals c.
func Constant(c float64) *Expr { return combination(c, nil, nil) }

// Sum returns the sum of the terms.
func Sum(terms ...*Expr) *Expr { return combination(0, slices.Repeat([]float64{1}, len(terms)), terms) }

// Times returns c·e.
func (e *Expr) Times(c float64) *Expr { return combination(0, []float64{c}, []*Expr{e}) }

func combination(constant float64, weights []float64, terms []*Expr) *Expr {
	e := newExpr(opSum, terms...)
	if e.err != nil {
		return e
	}
	if err := checkFinite("constant", constant); err != nil {
		return failed(err)
	}
	e.number, e.weights, e.facts = constant, weights, constantFacts(constant)
	for i, term := range terms {
		if err := checkFinite("factor", weights[i]); err != nil {
			return failed(err)
		}
		e.facts = e.facts.plus(term.facts.times(weights[i]))
	}
	return e
}

// Maximum returns the largest of one or more expressions.
func Maximum(terms ...*Expr) *Expr {
	if len(terms) == 0 {
		return refused("maximum", "has no arguments; give at least one")
	}
	e := newExpr(opMaximum, terms...)
	if e.err != nil {
		return e
	}
	e.facts = terms[0].facts
	for _, term := range terms[1:] {
		e.facts = e.facts.maximum(term.facts)
	}
	return e
}

// Log returns the natural logarithm of e.
func Log(e *Expr) *Expr { return apply(opLog, e, facts.log) }

// Exp returns the exponential of e.
func Exp(e *Expr) *Expr { return apply(opExp, e, facts.exp) }

func apply(op operation, arg *Expr, rule func(facts) facts) *Expr {
	e := newExpr(op, arg)
	if e.err == nil {
		e.facts = rule(arg.facts)
	}
	return e
}

// Pow returns e to the power p.
func (e *Expr) Pow(p float64) *Expr {
	if err := e.Err(); err != nil {
		return failed(err)
	}
	if err := checkFinite("exponent", p); err != nil {
		return failed(err)
	}
	switch c, inner := e.unscaled(); {
	case p == 1:
		return e
	case p == 0:
		return combination(1, []float64{0}, []*Expr{e})
	case inner != e && math.Abs(p*math.Log10(c)) < safeDecades:
		return inner.Pow(p).Times(math.Pow(c, p))
	case e.op == opPower && e.args[0].facts.low >= 0: // so that the square of √D is D again
		return e.args[0].Pow(p * e.number)
	}
	power := apply(opPower, e, func(f facts) facts { return f.power(p) })
	power.number = p
	if a, ok := e.atom.(squareSplitter); ok && p == 2 && a.convexifier(e.of, lines) != nil {
		power.facts.split |= e.facts.split
	}
	return power
}

// unscaled writes e as c·inner with c > 0.
func (e *Expr) unscaled() (c float64, inner *Expr) {
	for c = 1; e.op == opSum && len(e.args) == 1 && e.number == 0 && e.weights[0] > 0; e = e.args[0] {
		c *= e.weights[0]
	}
	return c, e
}

// over returns e as a function of a wider set of variables.
func (e *Expr) over(all variables) *Expr {
	wider := Sum(e)
	wider.variables = all
	return wider
}

// base writes e as a power, whose exponent may be 1.
func (e *Expr) base() (base *Expr, power float64) {
	if e.op == opPower {
		return e.args[0], e.number
	}
	return e, 1
}

// term is one part of a flattened sum.
type term struct {
	weight float64
	*Expr
}

// flatten writes e as constant + ∑ terms, none of which is a sum or has weight zero.
func (e *Expr) flatten(openNamed bool) (constant float64, terms []term) {
	var walk func(e *Expr, weight float64)
	walk = func(e *Expr, weight float64) {
		switch {
		case weight == 0:
		case e.op == opSum:
			constant += weight * e.number
			for i, arg := range e.args {
				walk(arg, weight*e.weights[i])
			}
		case e.op == opNamed && openNamed:
			walk(e.args[0], weight)
		default:
			terms = append(terms, term{weight, e})
		}
	}
	walk(e, 1)
	return constant, terms
}

// sumOf undoes flatten.
func sumOf(constant float64, terms []term) *Expr {
	weights, args := make([]float64, len(terms)), make([]*Expr, len(terms))
	for i, t := range terms {
		weights[i], args[i] = t.weight, t.Expr
	}
	return combination(constant, weights, args)
}

// branches appends the arguments of a maximum, with the maxima among them opened.
func (e *Expr) branches(list []*Expr) []*Expr {
	for _, arg := range e.args {
		if arg.op == opMaximum {
			list = arg.branches(list)
		} else {
			list = append(list, arg)
		}
	}
	return list
}

// named gives a combination of atoms a name of its own, and a known lower bound.
func named(label string, y *Matrix, low float64, body *Expr) *Expr {
	e := apply(opNamed, body, func(f facts) facts {
		f.low = max(f.low, low)
		return f.closed()
	})
	e.label, e.of = label, y
	return e
}
