package expr

import (
	"math"

	"spdreg/gocore/internal/par"
)

// Declared is what a user asserts of a function.
type Declared struct{ GeodesicallyConvex, Convex, Concave, Increasing, Decreasing, Nonnegative bool }

// Nudge is the relative change of the argument of a user's function that shows how its gradient bends.
const Nudge = 0x1p-10

type Outer struct {
	call   func(f float64) (value, derivative float64, err error)
	claims Declared
}

func Compose(f *Expr, function func(f float64) (value, derivative float64, err error), claims Declared) *Expr {
	if function == nil {
		return Refused("outer", "is nil; give a function")
	}
	e := apply(OpCompose, f, func(f Facts) Facts { return f.through(claims.Convex, claims.Increasing) })
	e.Outer, e.Declared = &Outer{function, claims}, true
	return e
}

// Evaluate returns φ(f), φ′(f), and about |φ″(f)|·size.
func (o *Outer) Evaluate(t *par.Team, f, size float64, once bool) (value, slope, bend float64) {
	call := func(f float64) (value, slope float64) {
		value, slope, err := o.call(f)
		Check(t, err)
		return value, slope
	}
	if math.IsNaN(f) {
		return f, 0, 0
	}
	value, slope = call(f)
	if !once {
		if _, other := call(f + Nudge*size); math.Abs(other) <= math.MaxFloat64 {
			bend = math.Abs(other-slope) / Nudge
		}
	}
	return value, slope, bend
}
