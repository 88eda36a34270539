package model

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// atom is a scalar function of a matrix Y. Each has a file, a row in the decoder's
// table, and a row in the test that samples its facts.
type atom interface{ facts() facts }

// An atom is evaluated in one of two ways, or in both. The result is undefined
// outside the domain. k is nil unless the atom is to be smoothed.
type (
	ofOne interface {
		evaluate(t *par.Team, y *site, k *kink) piece
	}
	// ofTwo takes two matrices, or the factors of a Kronecker product. The second gradient shares the piece's scale.
	ofTwo interface {
		evaluatePair(t *par.Team, first, second *site, k *kink) (piece, linalg.Mat)
	}
)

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
	// dimensioned tells how an atom depends on the scale of its arguments. Any other has no units, like a divergence.
	dimensioned interface {
		dimension(t *par.Team, arguments []*site) dimension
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
	return &Expr{op: opAtom, atom: a, of: y, label: label, variables: y.variables, facts: y.pullAll(a.facts(), nil), size: y.size}
}

// buildAtom runs the checks of an atom's constructor.
func buildAtom(label string, y *Matrix, setup func(t *par.Team) (atom, error)) *Expr {
	var a atom
	if err := checking(y, func(t *par.Team) (err error) { a, err = setup(t); return err }); err != nil {
		return failed(err)
	}
	return newAtom(label, y, a)
}

// entryFlops is about what a pass over one entry costs, with its loads.
const entryFlops = 16

// linearFacts are those of tr(CY), given the sign of C's eigenvalues, or 0 if they differ.
func linearFacts(sign float64) facts {
	if sign == 0 {
		f := anyValue()
		f.convex, f.concave = lines, lines
		return f.closed()
	}
	positive := facts{convex: lines, concave: lines, logConvex: geodesics, rising: true, high: math.Inf(1)}
	return positive.closed().times(sign)
}

// arguments returns the matrices that an atom is evaluated on.
func (e *Expr) arguments() []*Matrix {
	if e.other != nil {
		return []*Matrix{e.of, e.other}
	}
	if _, ok := e.atom.(ofTwo); ok && e.of.op == opKron {
		return e.of.parts
	}
	return []*Matrix{e.of}
}
