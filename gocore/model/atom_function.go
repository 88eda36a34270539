package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Func returns a smooth function's value at y, and stores its Euclidean gradient
// unless that is nil. It runs on the calling goroutine, and must not keep its
// arguments. A value that is not finite marks y as outside the domain; an error ends the call.
type Func func(y, gradient *mat.Dense) (float64, error)

// A function's terms are taken to be at least this share of its gradient, and its value to have suffered so many roundings.
const leastTerms, functionRoundings = 0.01, 16

// function is a user's own.
type function struct {
	call   Func
	claims Declared
	// The size of the gradient's terms, their total with the entries of Y, and the trace and the condition number at which they were measured.
	size, gross, trace, condition float64
}

// Function returns a user's own function of Y. A certificate that rests on it says so.
func Function(y *Matrix, f Func, claims Declared) *Expr {
	if f == nil {
		return refused("function", "is nil; give one")
	}
	e := buildAtom("function(%v)", y, func(*par.Team) (atom, error) { return &function{call: f, claims: claims}, nil })
	e.declared = true
	return e
}

func (a *function) facts() facts {
	f, c := anyValue(), a.claims
	f.convex, f.concave = when(c.GeodesicallyConvex, geodesics)|when(c.Convex, lines), when(c.Concave, lines)
	f.rising, f.falling = c.Increasing, c.Decreasing
	if c.Nonnegative {
		f.low = 0
	}
	return f.closed()
}

func (a *function) clone() atom { return &function{call: a.call, claims: a.claims} }

func (*function) shortfall() string { return "that was not declared" }

func (a *function) invoke(t *par.Team, y linalg.Mat, factor float64, valueOnly bool) (float64, linalg.Mat) {
	slope := linalg.New(t, y.Rows, y.Rows)
	var gradient *mat.Dense
	if !valueOnly {
		gradient = slope.Dense()
	}
	value, err := a.call(linalg.Scaled(t, factor, y).Dense(), gradient)
	if err != nil {
		t.Abort(err)
	}
	return value, linalg.Symmetrized(t, slope)
}

// evaluate cannot see the function's terms, so it takes their size from how the gradient changes with the scale of Y.
func (a *function) evaluate(t *par.Team, y *site, _ *kink) piece {
	value, gradient := a.invoke(t, y.X, 1, y.valueOnly)
	length := func(g linalg.Mat) float64 {
		product := linalg.Mul(t, g, y.X)
		return math.Sqrt(math.Abs(linalg.Dot(product, linalg.Clone(t, product.T()))))
	}
	near := func(now, then float64) bool { return now < 2*then && 2*now > then }
	if scale := linalg.Trace(y.X); !y.valueOnly && !y.once && !(near(scale, a.trace) && near(y.condition+1, a.condition+1)) {
		_, other := a.invoke(t, y.X, 1+nudge, false)
		if bend := linalg.Sum(t, 1/nudge, other, -1/nudge, gradient); length(bend) <= math.MaxFloat64 {
			a.size, a.gross = max(length(bend), leastTerms*length(gradient)), grossProduct(bend, y.X)
			a.trace, a.condition = scale, y.condition
		}
	}
	// Rounding the entries of Y changes a term by its gradient. That grows near a singular Y only for a term like log det Y.
	noise := linalg.Epsilon * (functionRoundings*math.Abs(value) + a.gross + grossProduct(gradient, y.X))
	return piece{value: value, size: max(a.size, length(gradient)), noise: noise, scale: 1, gradient: gradient}
}

// dimension is unknown.
func (*function) dimension(*par.Team, []*site) dimension { return dimension{} }
