package model

import "math"

// split writes e as f − h, both convex on the paths g. e's facts must promise that.
func (e *Expr) split(g geometry) (f, h *Expr) {
	switch {
	case e.facts.convex&g != 0:
		return e, Constant(0)
	case e.facts.concave&g != 0:
		return Constant(0), e.Times(-1)
	}
	switch e.op {
	case opAtom:
		return e.atom.(splitter).split(e.of, e.of.space(g))
	case opPower:
		base := e.args[0]
		h = base.atom.(squareSplitter).convexifier(base.of, base.of.space(g))
		return Sum(e, h), h
	case opMaximum:
		var hs []*Expr
		for _, arg := range e.branches(nil) {
			_, own := arg.split(g)
			hs = append(hs, own)
		}
		h = Sum(hs...)
		return Sum(e, h), h
	}
	constant, terms := e.flatten(true)
	fs, hs := []*Expr{Constant(constant)}, []*Expr{}
	for _, t := range terms {
		f, h = t.split(g)
		if t.weight < 0 {
			f, h = h, f
		}
		fs, hs = append(fs, f.Times(math.Abs(t.weight))), append(hs, h.Times(math.Abs(t.weight)))
	}
	return Sum(fs...), Sum(hs...)
}
