package model

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

// Expr is a scalar function of one or more variables. It is immutable and safe for
// concurrent use. A mistake in building it is kept, and passed on to whatever
// is built from it; Err, NewProblem and the evaluations return it.
type Expr expr.Expr

func (e *Expr) node() *expr.Expr { return (*expr.Expr)(e) }

// each converts a list between this package's types and those of the graph.
func each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

// Err returns the first mistake made in building e, or nil.
func (e *Expr) Err() error { return e.node().Err() }

// String returns the expression as Python would write it, shortened if it is
// long. Constant matrices appear as letters.
func (e *Expr) String() string { return e.node().String() }

// Evaluate returns e at the SPD matrix x, which is block-diagonal for several variables. Unless gradient is
// nil, it stores there the Euclidean gradient, or a subgradient at a kink; an empty gradient is resized.
func (e *Expr) Evaluate(ctx context.Context, gradient *mat.SymDense, x mat.Matrix) (value float64, err error) {
	value, slope, err := eval.Evaluate(ctx, e.node(), x, gradient != nil)
	if slope != nil {
		err = store("gradient", gradient, slope)
	}
	return value, err
}

// Constant returns the function that always equals c.
func Constant(c float64) *Expr { return (*Expr)(expr.Constant(c)) }

// Sum returns the sum of the terms.
func Sum(terms ...*Expr) *Expr { return (*Expr)(expr.Sum(each(terms, (*Expr).node)...)) }

// Times returns c·e.
func (e *Expr) Times(c float64) *Expr { return (*Expr)(e.node().Times(c)) }

// Pow returns e to the power p.
func (e *Expr) Pow(p float64) *Expr { return (*Expr)(e.node().Pow(p)) }

// Maximum returns the largest of one or more expressions.
func Maximum(terms ...*Expr) *Expr { return (*Expr)(expr.Maximum(each(terms, (*Expr).node)...)) }

// Log returns the natural logarithm of e.
func Log(e *Expr) *Expr { return (*Expr)(expr.Log(e.node())) }

// Exp returns the exponential of e.
func Exp(e *Expr) *Expr { return (*Expr)(expr.Exp(e.node())) }

// Parameter returns a non-negative number that is given later, by [Problem.Bind]. It combines like any
// expression, and is a factor by [Product] and a bound by [Expr.Below]. A certificate holds for all its values.
func Parameter() *Expr { return (*Expr)(expr.Parameter()) }

// Product returns factor·e, for a factor that is built from parameters and numbers alone.
func Product(factor, e *Expr) *Expr { return (*Expr)(expr.Product(factor.node(), e.node())) }

// Declared is what the author of a Func asserts of it. Nothing checks these claims.
type Declared struct {
	GeodesicallyConvex     bool
	Convex, Concave        bool
	Increasing, Decreasing bool // in the Loewner order
	Nonnegative            bool
}

// Outer returns the value and the derivative of a smooth scalar function. It runs on the calling
// goroutine. A value that is not finite marks f as outside the domain; an error ends the call.
type Outer func(f float64) (value, derivative float64, err error)

// Compose returns a user's own scalar function of f. Of the claims it reads Convex and
// Increasing. A certificate that rests on them says so.
func Compose(f *Expr, function Outer, claims Declared) *Expr {
	return (*Expr)(expr.Compose(f.node(), function, expr.Declared(claims)))
}
