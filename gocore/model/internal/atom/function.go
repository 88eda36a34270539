package atom

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

type Func = func(y, gradient *mat.Dense) (float64, error)

// A function's terms are taken to be at least this share of its gradient, and its value to have suffered so many roundings.
const leastTerms, functionRoundings = 0.01, 16

// function is a user's own.
type function struct {
	call   Func
	claims expr.Declared
	// The size of the gradient's terms, their total with the entries of Y, and the trace and the condition number at which they were measured.
	size, gross, trace, condition float64
}

func Function(y *expr.Matrix, f Func, claims expr.Declared) *expr.Expr {
	if f == nil {
		return expr.Refused("function", "is nil; give one")
	}
	e := expr.BuildAtom("function(%v)", y, func(*par.Team) expr.Atom { return &function{call: f, claims: claims} })
	e.Declared = true
	return e
}

func (a *function) Facts() expr.Facts {
	f, c := expr.AnyValue(), a.claims
	f.Convex, f.Concave = expr.When(c.GeodesicallyConvex, expr.Geodesics)|expr.When(c.Convex, expr.Lines), expr.When(c.Concave, expr.Lines)
	f.Rising, f.Falling = c.Increasing, c.Decreasing
	if c.Nonnegative {
		f.Low = 0
	}
	return f.Closed()
}

func (a *function) Clone() expr.Atom { return &function{call: a.call, claims: a.claims} }

func (*function) Shortfall() string { return "that was not declared" }

func (a *function) invoke(t *par.Team, y linalg.Mat, factor float64, valueOnly bool) (float64, linalg.Mat) {
	slope := linalg.New(t, y.Rows, y.Rows)
	var gradient *mat.Dense
	if !valueOnly {
		gradient = slope.Dense()
	}
	value, err := a.call(linalg.Scaled(t, factor, y).Dense(), gradient)
	expr.Check(t, err)
	return value, linalg.Symmetrized(t, slope)
}

// Evaluate cannot see the function's terms, so it takes their size from how the gradient changes with the scale of Y.
func (a *function) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	value, gradient := a.invoke(t, y.X, 1, y.ValueOnly)
	length := func(g linalg.Mat) float64 {
		product := linalg.Mul(t, g, y.X)
		return math.Sqrt(math.Abs(linalg.Dot(product, linalg.Clone(t, product.T()))))
	}
	near := func(now, then float64) bool { return now < 2*then && 2*now > then }
	if scale := linalg.Trace(y.X); !y.ValueOnly && !y.Once && !(near(scale, a.trace) && near(y.Cond+1, a.condition+1)) {
		_, other := a.invoke(t, y.X, 1+expr.Nudge, false)
		if bend := linalg.Sum(t, 1/expr.Nudge, other, -1/expr.Nudge, gradient); length(bend) <= math.MaxFloat64 {
			a.size, a.gross = max(length(bend), leastTerms*length(gradient)), grossProduct(bend, y.X)
			a.trace, a.condition = scale, y.Cond
		}
	}
	// Rounding the entries of Y changes a term by its gradient. That grows near a singular Y only for a term like log det Y.
	noise := linalg.Epsilon * (functionRoundings*math.Abs(value) + a.gross + grossProduct(gradient, y.X))
	return expr.Piece{Value: value, Size: max(a.size, length(gradient)), Noise: noise, Scale: 1, Gradient: gradient}
}

// Dimension is unknown.
func (*function) Dimension(*par.Team, []*expr.Site) expr.Dimension { return expr.Dimension{} }
