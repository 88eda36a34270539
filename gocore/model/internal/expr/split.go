package expr

import "math"

// Split writes e as f − h, both convex on the paths g. e's facts must promise that.
func (e *Expr) Split(g Geometry) (f, h *Expr) {
	switch {
	case e.Facts.Convex&g != 0:
		return e, Constant(0)
	case e.Facts.Concave&g != 0:
		return Constant(0), e.Times(-1)
	}
	switch e.Op {
	case OpAtom:
		return e.Atom.(Splitter).Split(e, e.Of.Space(g))
	case OpPower:
		base := e.Args[0]
		h = base.Atom.(SquareSplitter).Convexifier(base.Of, base.Of.Space(g))
		return Sum(e, h), h
	case OpMaximum:
		var hs []*Expr
		for _, arg := range e.Branches(nil) {
			_, own := arg.Split(g)
			hs = append(hs, own)
		}
		h = Sum(hs...)
		return Sum(e, h), h
	}
	constant, terms := e.Flatten(true)
	fs, hs := []*Expr{Constant(constant)}, []*Expr{}
	for _, t := range terms {
		f, h = t.Split(g)
		if t.Weight < 0 {
			f, h = h, f
		}
		fs, hs = append(fs, f.Times(math.Abs(t.Weight))), append(hs, h.Times(math.Abs(t.Weight)))
	}
	return Sum(fs...), Sum(hs...)
}
