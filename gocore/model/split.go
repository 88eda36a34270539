package model

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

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
		a, y := e.squaredDistance(), e.args[0].of
		h = newAtom("entropy(%v, P)", y, entropy{a.anchor, y.space(g)}).Times(2 * a.unit * a.unit / (math.E * math.E))
		return Sum(e, h), h
	case opMaximum:
		var hs []*Expr
		for _, arg := range e.rivals(nil) {
			_, own := arg.split(g)
			hs = append(hs, own)
		}
		h = Sum(hs...)
		return Sum(e, h), h
	}
	constant, terms := e.flatten(true)
	fs, hs := []*Expr{Constant(constant)}, []*Expr{}
	for _, t := range terms {
		if f, h = t.split(g); t.weight < 0 {
			f, h = h, f
		}
		fs, hs = append(fs, f.Times(math.Abs(t.weight))), append(hs, h.Times(math.Abs(t.weight)))
	}
	return Sum(fs...), Sum(hs...)
}

// majoriser finds the closed-form step of the convex-concave procedure in one variable, on the paths g, if there is one.
func (e *Expr) majoriser(t *par.Team, x *Matrix, g geometry) (m descent.Majoriser, ok bool) {
	d := x.d
	m.Inverse = g == inverseLines
	_, terms := e.flatten(true)
	for _, part := range terms {
		if !part.variables.moves(x) {
			continue
		}
		known := part.facts
		if len(part.variables) > 1 && part.op == opAtom && part.other == nil {
			known = part.of.pullAll(part.atom.facts(), x)
		}
		if b, ok := part.logdetShare(g); ok {
			m.B += part.weight * b
		} else if known.times(part.weight).concave&g == 0 {
			if m.S.Data == nil {
				m.S = linalg.New(t, d, d)
			}
			if !part.addInverseTrace(t, m.S, g) {
				return m, false
			}
		}
	}
	m.B = max(m.B, 0)
	return m, m.B > 0 || (m.S.Data != nil && spd.InertiaOf(t, m.S, 0).Rank == d)
}

// logdetShare returns a b for which the term plus weight·b·logdet Z is concave in Z, the matrix that g is straight in.
func (p term) logdetShare(g geometry) (b float64, ok bool) {
	if p.op != opAtom || len(p.variables) > 1 {
		return 0, false
	}
	y := p.of
	for y.arg != nil && y.op != opInverse && y.op != opHadamard {
		y = y.arg // [A·Y·Aᵀ + B]
	}
	exact := p.of.onto()
	switch _, isLogdet := p.atom.(logdet); {
	case isLogdet && exact && p.of.space(g) == lines:
		return -1, true
	case isLogdet && (exact || (p.weight > 0 && y.onto())) && p.of.space(g) == inverseLines:
		return 1, true
	}
	switch p.atom.(type) {
	case *sdiv, *sdivMean:
		return 0.5, exact && p.weight > 0
	}
	return 0, false
}

// addInverseTrace adds S to sum if the term is tr(S·Z⁻¹) plus a constant, with S ⪰ 0.
func (p term) addInverseTrace(t *par.Team, sum linalg.Mat, g geometry) bool {
	a, ok := p.atom.(*trace)
	if !ok || !(a.sign*p.weight > 0) {
		return false
	}
	defer t.Release(t.Mark())
	s, y := a.matrix(t), p.of
	for ; y.arg != nil && y.op != opInverse; y = y.arg {
		s = y.backward(t, s)
	}
	if !y.is(g.inverted()) {
		return false
	}
	linalg.Combine(sum, 1, sum, p.weight, s)
	return true
}
