package model

import (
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

type function struct {
	call   Func
	claims Declared
}

// Function returns a user's own function of Y. A certificate that rests on it says so.
func Function(y *Matrix, f Func, claims Declared) *Expr {
	if f == nil {
		return refused("function", "is nil; give one")
	}
	e := buildAtom("function(%v)", y, func(*par.Team) (atom, error) { return &function{f, claims}, nil })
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

func (a *function) evaluate(t *par.Team, y *site, _ *kink) piece {
	d := y.X.Rows
	slope := linalg.New(t, d, d)
	var gradient *mat.Dense
	if !y.valueOnly {
		gradient = slope.Dense()
	}
	value, err := a.call(linalg.Clone(t, y.X).Dense(), gradient)
	if err != nil {
		t.Abort(err)
	}
	y.sensitive = true // its terms are hidden, so assume the usual size and noise
	return piece{value: value, size: 1, noise: 16 * linalg.Epsilon * max(value, -value), scale: 1, gradient: linalg.Symmetrized(t, slope)}
}
