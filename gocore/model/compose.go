package model

import (
	"math"

	"spdreg/gocore/internal/par"
)

// Declared is what the author of a Func asserts of it. Nothing checks these claims.
type Declared struct {
	GeodesicallyConvex     bool
	Convex, Concave        bool
	Increasing, Decreasing bool // in the Loewner order
	Nonnegative            bool
}

// nudge is the relative change of the argument of a user's function that shows how its gradient bends.
const nudge = 0x1p-10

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
	value, slope = call(f)
	if !once {
		if _, other := call(f + nudge*size); math.Abs(other) <= math.MaxFloat64 {
			bend = math.Abs(other-slope) / nudge
		}
	}
	return value, slope, bend
}
