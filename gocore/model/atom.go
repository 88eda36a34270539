package model

import (
	"math"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// atom is a scalar function of a matrix Y. Nothing outside its file knows its type: the interfaces here are all that the
// rules, the evaluation, the start and the planner may ask of it. It needs only facts, and ofOne or ofTwo.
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

// What an atom may tell the rules and the certificate.
type (
	// explained says why the atom is not convex in every geometry.
	explained interface{ shortfall() string }
	// splitter writes an atom of y that is neither convex nor concave on the paths g as f − h. Its facts promise that.
	splitter interface {
		split(y *Matrix, g geometry) (f, h *Expr)
	}
	// squareSplitter returns a convex h for which the atom's square plus h is convex on the paths g, or nil.
	squareSplitter interface {
		convexifier(y *Matrix, g geometry) *Expr
	}
	// confining tells what an upper bound on the atom keeps bounded, and what a lower bound does.
	confining interface {
		confines() (upper, lower confinement)
	}
	// flatAtZero vanishes at one point, like a square. cone returns what its root is there, to first order.
	flatAtZero interface{ cone(y *Matrix) *Expr }
)

// What it may tell the evaluation.
type (
	// kinked tells how smooth the atom is when raised to a power.
	kinked interface{ roughness(power float64) roughness }
	// stateful changes as it is evaluated, so each solve takes a copy.
	stateful interface{ clone() atom }
	// batcher returns the mean of many atoms of its own kind and of one matrix, if they are faster to evaluate together.
	batcher interface {
		batch(members []atom, weights []float64) atom
	}
)

// What it may tell the start.
type (
	// hinter suggests the size and shape of a solution.
	hinter interface {
		hint(t *par.Team) (linalg.Mat, hintKind)
	}
	// factorHinter suggests the inverses of both factors of a Kronecker product.
	factorHinter interface {
		hints(t *par.Team) (first, second linalg.Mat)
	}
	// dimensioned tells how an atom depends on the scale of its arguments. Any other has no units, like a divergence.
	dimensioned interface {
		dimension(t *par.Team, arguments []*site) dimension
	}
)

// What it may tell the planner, to get a faster solver than the general one.
type (
	// linear is tr(CY). row gives it as one entry or as vᵀYv, and is empty if it is neither.
	linear interface {
		coefficients(t *par.Team) linalg.Mat
		row() conic.Row
	}
	// gauged is a gauge of Y's eigenvalues.
	gauged interface{ eigenvalueGauge() *gauge.Gauge }
	// radial is a gauge of the logarithms of the eigenvalues of centre⁻¹Y, or for a nil gauge their S-divergence.
	radial interface {
		centre(t *par.Team) spd.Point
		radialGauge() *gauge.Gauge
	}
	// eigenvalueSum adds weight times itself to a convex function of the eigenvalues of Z, the
	// matrix in which the paths g are straight. It reports false if it is no such function.
	eigenvalueSum interface {
		addEigenvalues(sum *conic.Eigenvalues, y *Matrix, g geometry, weight float64) bool
	}
	// rowSum is a sum of convex functions of linear forms in Y. It adds a positive multiple of itself to a form in Y.
	rowSum interface {
		addRows(t *par.Team, f *form, weight float64)
	}
	// logdetLike returns a b for which weight·(atom + b·log det Z) is concave in Z, the matrix in which the paths g are straight.
	logdetLike interface {
		logdetShare(y *Matrix, g geometry, weight float64) (b float64, ok bool)
	}
)

// confinement says what is kept bounded: the eigenvalues from above or below, or the determinant.
type confinement struct{ above, below, detAbove, detBelow bool }

// piece is an atom's value, and its gradient scale·gradient, which may be shared memory.
type piece struct {
	value, size float64 // as in descent.Value
	noise       float64 // beyond that of the factors of Y
	scale       float64
	gradient    linalg.Mat
}

var undefined = piece{value: math.NaN()}

// newAtom returns an atom of one matrix, or of two. label is a format with a verb for each.
func newAtom(label string, a atom, of ...*Matrix) *Expr {
	e := &Expr{op: opAtom, atom: a, of: of[0], label: label, variables: of[0].variables, size: of[0].size}
	if len(of) == 1 {
		e.facts = e.of.pullAll(a.facts(), nil)
		return e
	}
	e.other = of[1]
	e.variables, e.size, e.facts = e.variables.union(e.other.variables), e.size+e.other.size, pullEach(a.facts(), of, nil)
	return e
}

// buildAtom runs the checks of an atom's constructor.
func buildAtom(label string, y *Matrix, setup func(t *par.Team) (atom, error)) *Expr {
	var a atom
	err := checking(y, func(t *par.Team) (err error) {
		a, err = setup(t)
		return err
	})
	if err != nil {
		return failed(err)
	}
	return newAtom(label, a, y)
}

// entryFlops is about what a pass over one entry costs, with its loads.
const entryFlops = 16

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

// hintKind says how a matrix of the model relates to the solution.
type hintKind int

const (
	likeMatrix hintKind = iota
	likeInverse
	likeFit // like the matrix, but tried apart from the priors
	hintKinds
)

// dimension says how an atom depends on the scale of its matrix Y.
type dimension struct {
	size, degree float64 // of its terms, which grow like that power of the scale
	ratio        float64 // of Y to the matrix that the atom compares it with, or 0
	slope        float64 // of a logarithm, in that of the scale; or 0
}

// diagonalRatio returns the geometric mean of the ratios of two diagonals, where both are positive. It has no channel's units.
func diagonalRatio(a, b linalg.Mat) float64 {
	var sum, count float64
	for i := range a.Rows {
		if a.At(i, i) > 0 && b.At(i, i) > 0 {
			sum, count = sum+math.Log(a.At(i, i))-math.Log(b.At(i, i)), count+1
		}
	}
	return math.Exp(sum / count)
}

// roughness is that of an atom when it is raised to a power.
func (e *Expr) roughness(power float64) roughness {
	if a, ok := e.atom.(kinked); ok {
		return a.roughness(power)
	}
	return smooth
}
