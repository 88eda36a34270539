package model

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// atom is a scalar function of a matrix Y. Each has a file, a row in the decoder's
// table, and a row in the test that samples its facts.
type atom interface {
	facts() facts
	// evaluate returns undefined where Y is outside the domain. k is nil unless the atom is to be smoothed.
	evaluate(t *par.Team, y *site, k *kink) piece
}

// The optional abilities of an atom.
type (
	// splitter writes an atom of y that is neither convex nor concave on the paths g as f − h.
	splitter interface {
		split(y *Matrix, g geometry) (f, h *Expr)
	}
	// hinter suggests the size and shape of a solution.
	hinter interface {
		hint(t *par.Team) (linalg.Mat, hintKind)
	}
	// kinked tells how smooth the atom is when raised to a power.
	kinked interface{ roughness(power float64) roughness }
)

// piece is an atom's value, and its gradient scale·gradient, which may be shared memory.
type piece struct {
	value, size float64 // as in descent.Value
	noise       float64 // beyond that of the factors of Y
	scale       float64
	gradient    linalg.Mat
}

var undefined = piece{value: math.NaN()}

func newAtom(label string, y *Matrix, a atom) *Expr {
	return &Expr{op: opAtom, atom: a, of: y, label: label, variable: y.variable, facts: y.pullAll(a.facts()), size: 1 + y.depth}
}

// buildAtom runs the checks of an atom's constructor.
func buildAtom(label string, y *Matrix, setup func(t *par.Team) (atom, error)) *Expr {
	var a atom
	if err := checking(y, func(t *par.Team) (err error) { a, err = setup(t); return err }); err != nil {
		return failed(err)
	}
	return newAtom(label, y, a)
}

// site is the value of a matrix expression, with its factors once they are asked
// for. The variable's own site is complete, so that threads can share it.
type site struct {
	spd.Point
	inverse   linalg.Mat
	parent    *site
	condition float64 // of the factors
	sensitive bool    // the result depends on the factors
	valueOnly bool    // no gradient is wanted
	once      bool    // no solver will follow, so sizes do not matter
}

func (s *site) factor(t *par.Team) (ok bool) {
	if s.sensitive = true; s.L.Data != nil {
		return true
	}
	if s.Point, ok = spd.NewPoint(t, s.X); ok {
		s.condition = s.Condition(t)
	}
	return ok
}

func (s *site) invert(t *par.Team) bool {
	if s.inverse.Data == nil && s.factor(t) {
		s.inverse = s.Inverse(t)
	}
	s.sensitive = true
	return s.inverse.Data != nil
}

// at returns the site of y, given a private copy of the variable's, or nil if an inverse fails.
func (y *Matrix) at(t *par.Team, root *site) *site {
	if y.arg == nil {
		return root
	}
	parent := y.arg.at(t, root)
	if parent == nil || (y.op == opInverse && !parent.invert(t)) {
		return nil
	}
	s := &site{parent: parent, valueOnly: root.valueOnly, once: root.once}
	if y.op == opInverse {
		s.X, s.inverse = parent.inverse, parent.X
	} else {
		s.X = y.forward(t, parent.X)
	}
	return s
}

// descend carries an atom's gradient from y to the variable, and adds the noise of the factors on the way.
func (y *Matrix) descend(t *par.Team, s *site, p piece) piece {
	p.noise += linalg.Epsilon * (math.Abs(p.value) + p.size)
	for ; ; y, s = y.arg, s.parent {
		if s.sensitive {
			p.noise += linalg.Epsilon * p.size * s.condition
		}
		switch {
		case y.arg == nil:
			return p
		case s.valueOnly:
		case y.op == opInverse: // through the factor, as products with the inverse square the condition number
			p.scale, p.gradient = -p.scale, linalg.Congruence(t, s.parent.W.T(), s.parent.Whiten(t, p.gradient))
		default:
			p.gradient = y.backward(t, p.gradient)
		}
	}
}
