package expr

import (
	"math"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Atom is a scalar function of a matrix Y. Nothing outside its file knows its type: the interfaces here are all that the
// rules, the evaluation, the start and the planner may ask of it. It needs only Facts, and OfOne or OfTwo.
type Atom interface{ Facts() Facts }

// An atom is evaluated in one of two ways, or in both. The result is Undefined
// outside the domain. k is nil unless the atom is to be smoothed.
type (
	OfOne interface {
		Evaluate(t *par.Team, y *Site, k *Kink) Piece
	}
	// OfTwo takes two matrices, or the factors of a Kronecker product. The second gradient shares the piece's scale.
	OfTwo interface {
		EvaluatePair(t *par.Team, first, second *Site, k *Kink) (Piece, linalg.Mat)
	}
)

// What an atom may tell the rules and the certificate.
type (
	// Explained says why the atom is not convex in every geometry.
	Explained interface{ Shortfall() string }
	// Splitter writes the atom's node e as f − h, both convex on the paths g of its matrix. Its facts promise that.
	Splitter interface {
		Split(e *Expr, g Geometry) (f, h *Expr)
	}
	// SquareSplitter returns a convex h for which the atom's square plus h is convex on the paths g, or nil.
	SquareSplitter interface {
		Convexifier(y *Matrix, g Geometry) *Expr
	}
	// Confining tells what an upper bound on the atom keeps bounded, and what a lower bound does.
	Confining interface {
		Confines() (upper, lower Confinement)
	}
)

// What it may tell the evaluation.
type (
	// Kinked tells how smooth the atom is when raised to a power.
	Kinked interface{ Roughness(power float64) Roughness }
	// Stateful changes as it is evaluated, so each solve takes a copy.
	Stateful interface{ Clone() Atom }
	// Batcher returns the mean of many atoms of its own kind and of one matrix, if they are faster to evaluate together.
	Batcher interface {
		Batch(members []Atom, weights []float64) Atom
	}
)

// What it may tell the start.
type (
	// Hinter suggests the size and shape of a solution.
	Hinter interface {
		Hint(t *par.Team) (linalg.Mat, HintKind)
	}
	// FactorHinter suggests the inverses of both factors of a Kronecker product.
	FactorHinter interface {
		Hints(t *par.Team) (first, second linalg.Mat)
	}
	// Dimensioned tells how an atom depends on the scale of its arguments. Any other has no units, like a divergence.
	Dimensioned interface {
		Dimension(t *par.Team, arguments []*Site) Dimension
	}
)

// What it may tell the planner, to get a faster solver than the general one.
type (
	// Linear is tr(CY). Row gives it as one entry or as vᵀYv, and is empty if it is neither.
	Linear interface {
		Coefficients(t *par.Team) linalg.Mat
		Row() conic.Row
	}
	// Gauged is a gauge of Y's eigenvalues.
	Gauged interface{ EigenvalueGauge() *gauge.Gauge }
	// Radial is a gauge of the logarithms of the eigenvalues of centre⁻¹Y, or for a nil gauge their S-divergence.
	Radial interface {
		Centre(t *par.Team) spd.Point
		RadialGauge() *gauge.Gauge
	}
	// EigenvalueSum adds weight times itself to a convex function of the eigenvalues of Z, the
	// matrix in which the paths g are straight. It reports false if it is no such function.
	EigenvalueSum interface {
		AddEigenvalues(sum *conic.Eigenvalues, y *Matrix, g Geometry, weight float64) bool
	}
	// RowSum is a sum of convex functions of linear forms in Y. It adds a positive multiple of itself to a form in Y.
	RowSum interface {
		AddRows(t *par.Team, f *Form, weight float64)
	}
	// LogdetLike returns a b for which weight·(atom + b·log det Z) is concave in Z, the matrix in which the paths g are straight.
	LogdetLike interface {
		LogdetShare(y *Matrix, g Geometry, weight float64) (b float64, ok bool)
	}
)

// Confinement says what is kept bounded: the eigenvalues from above or below, or the determinant.
type Confinement struct{ Above, Below, DetAbove, DetBelow bool }

// Piece is an atom's value, and its gradient scale·gradient, which may be shared memory.
type Piece struct {
	Value, Size float64 // as in descent.Value
	Noise       float64 // beyond that of the factors of Y
	Scale       float64
	Gradient    linalg.Mat
}

var Undefined = Piece{Value: math.NaN()}

// NewAtom returns an atom of one matrix, or of two. label is a format with a verb for each.
func NewAtom(label string, a Atom, of ...*Matrix) *Expr {
	e := &Expr{Op: OpAtom, Atom: a, Of: of[0], Label: label, Variables: of[0].Variables, size: of[0].size}
	if len(of) == 1 {
		e.Facts = e.Of.PullAll(a.Facts(), nil)
		return e
	}
	e.Other = of[1]
	e.Variables, e.size, e.Facts = e.Variables.union(e.Other.Variables), e.size+e.Other.size, pullEach(a.Facts(), of, nil)
	return e
}

// BuildAtom runs the checks of an atom's constructor.
func BuildAtom(label string, y *Matrix, setup func(t *par.Team) Atom) *Expr {
	var a Atom
	if err := Checking(y, func(t *par.Team) { a = setup(t) }); err != nil {
		return Failed(err)
	}
	return NewAtom(label, a, y)
}

// Roundings is about how many a gradient suffers for each that its noise counts.
const Roundings = 4

// EntryFlops is about what a pass over one entry costs, with its loads.
const EntryFlops = 16

// Arguments returns the matrices that an atom is evaluated on.
func (e *Expr) Arguments() []*Matrix {
	if e.Other != nil {
		return []*Matrix{e.Of, e.Other}
	}
	if _, ok := e.Atom.(OfTwo); ok && e.Of.Op == OpKron {
		return e.Of.Parts
	}
	return []*Matrix{e.Of}
}

// HintKind says how a matrix of the model relates to the solution.
type HintKind int

const (
	LikeMatrix HintKind = iota
	LikeInverse
	LikeFit // like the matrix, but tried apart from the priors
	HintKinds
)

// Dimension says how an atom depends on the scale of its matrix Y.
type Dimension struct {
	Size, Degree float64 // of its terms, which grow like that power of the scale
	Ratio        float64 // of Y to the matrix that the atom compares it with, or 0
	Slope        float64 // of a logarithm, in that of the scale; or 0
}

// Roughness is that of an atom when it is raised to a power.
func (e *Expr) Roughness(power float64) Roughness {
	if a, ok := e.Atom.(Kinked); ok {
		return a.Roughness(power)
	}
	return Smooth
}
