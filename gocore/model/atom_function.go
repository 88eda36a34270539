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

// Declared is what the author of a Func asserts of it. Nothing checks these claims.
type Declared struct {
	GeodesicallyConvex     bool
	Convex, Concave        bool
	Increasing, Decreasing bool // in the Loewner order
	Nonnegative            bool
}

const (
	// nudge is the relative change of a function's argument that shows how its gradient bends.
	nudge = 0x1p-10
	// Its terms are taken to be at least this share of its gradient, and its value to have suffered so many roundings.
	leastTerms, functionRoundings = 0.01, 16
)

// function has state, so each program works on a copy.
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
	if f.rising, f.falling = c.Increasing, c.Decreasing; c.Nonnegative {
		f.low = 0
	}
	return f.closed()
}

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

// Outer returns the value and the derivative of a smooth scalar function. It runs on the calling
// goroutine. A value that is not finite marks f as outside the domain; an error ends the call.
type Outer func(f float64) (value, derivative float64, err error)

type outer struct {
	call   Outer
	claims Declared
}

// Compose returns a user's own scalar function of f. Of the claims it reads Convex and
// Increasing. A certificate that rests on them says so.
func Compose(f *Expr, function Outer, claims Declared) *Expr {
	if function == nil {
		return refused("outer", "is nil; give a function")
	}
	e := apply(opCompose, f, func(f facts) facts { return f.through(claims.Convex, claims.Increasing) })
	e.outer, e.declared = &outer{function, claims}, true
	return e
}

// evaluate returns φ(f), φ′(f), and about |φ″(f)|·size.
func (o *outer) evaluate(t *par.Team, f, size float64, once bool) (value, slope, bend float64) {
	call := func(f float64) (value, slope float64) {
		value, slope, err := o.call(f)
		if err != nil {
			t.Abort(err)
		}
		return value, slope
	}
	if math.IsNaN(f) {
		return f, 0, 0
	}
	if value, slope = call(f); !once {
		if _, other := call(f + nudge*size); math.Abs(other) <= math.MaxFloat64 {
			bend = math.Abs(other-slope) / nudge
		}
	}
	return value, slope, bend
}
