package expr

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The bounds on a matrix expression: its levels, and the factors of one Kronecker product.
const maxMatrixDepth, maxFactors = 32, 16

type MatrixOp int

const (
	OpVariable MatrixOp = iota
	OpInverse
	OpCongruence
	OpHadamard
	OpShift
	OpScale
	OpAdd
	OpKron
)

// Matrix is a positive semidefinite matrix that depends on one or more variables. Like an
// [Expr], it is immutable and keeps its mistakes.
type Matrix struct {
	err       error
	Op        MatrixOp
	Arg       *Matrix   // of an operation on one matrix
	Parts     []*Matrix // of a sum or a Kronecker product
	Constant  linalg.Mat
	Factor    float64
	Variables Variables
	D         int
	Definite  bool // for all values of the variables; otherwise it is singular for all
	Rank      int  // at most
	depth     int
	size      int // in operations, counting each use

	// A variable's own.
	name     string
	serial   uint64
	Building context.Context // can cancel the constructors of what is built from it
}

func (y *Matrix) Err() error {
	if y == nil || (y.D == 0 && y.err == nil) {
		return fault.New(fault.Input, "X", "is empty; start from Variable")
	}
	return y.err
}

func (y *Matrix) NeedDefinite() error {
	if y.Definite {
		return nil
	}
	return fault.New(fault.NotPositiveDefinite, "X", "is %v, which is singular whatever the variable; "+
		"give a factor with independent rows, or add a matrix that fills its null space", y)
}

// newMatrix returns an operation on some matrices, which setup completes.
func newMatrix(op MatrixOp, args []*Matrix, setup func(t *par.Team, z *Matrix)) *Matrix {
	z := &Matrix{Op: op, size: 1}
	for _, y := range args {
		z.err = y.Err()
		if z.err != nil {
			return z
		}
		z.Variables, z.depth, z.size = z.Variables.union(y.Variables), max(z.depth, y.depth+1), z.size+y.size
	}
	if op == OpAdd || op == OpKron {
		z.Parts = slices.Clone(args)
	} else {
		z.Arg = args[0]
	}
	z.D, z.Rank, z.Definite = args[0].D, args[0].Rank, args[0].Definite
	if z.depth > maxMatrixDepth || z.size > MaxSize {
		z.err = fault.New(fault.Input, "X", "is too deep; keep to %d levels of matrix operations, and %d parts", maxMatrixDepth, MaxSize)
		return z
	}
	z.err = Checking(args[0], func(t *par.Team) { setup(t, z) })
	return z
}

func (y *Matrix) then(op MatrixOp, setup func(t *par.Team, z *Matrix)) *Matrix {
	return newMatrix(op, []*Matrix{y}, setup)
}

// setRank finds out whether y is definite, given a bound on its rank.
func (y *Matrix) setRank(t *par.Team, bound int) {
	y.Rank, y.Definite = min(bound, y.D), false
	if y.Rank < y.D {
		return
	}
	span := y.Span(t)
	if !linalg.Finite(span) {
		Reject(t, "X", "overflows; bring its constants to moderate units")
	}
	y.Definite = spd.InertiaOf(t, span, 0).Rank == y.D
}

// Span returns a matrix with the range of y, which is the same for all values of the variables.
func (y *Matrix) Span(t *par.Team) linalg.Mat {
	normalised := func(m linalg.Mat) float64 { return 1 / max(linalg.MaxAbs(m), descent.Tiny) }
	switch {
	case y.Definite:
		return linalg.Identity(t, y.D)
	case y.Op == OpKron:
		return kronecker(t, y.Parts[0].Span(t), y.Parts[1].Span(t))
	case y.Op == OpAdd:
		sum := linalg.New(t, y.D, y.D)
		for _, part := range y.Parts {
			mark, span := t.Mark(), part.Span(t)
			linalg.Combine(sum, 1, sum, normalised(span), span)
			t.Release(mark)
		}
		return sum
	case y.Op == OpShift:
		span := y.Arg.Span(t)
		return linalg.Sum(t, normalised(y.Constant), y.Constant, normalised(span), span)
	case y.Op == OpCongruence && y.Arg.Definite:
		// Scaling A's columns leaves its range alone, and takes their units out of the rank test.
		columns := linalg.Clone(t, y.Constant.T())
		for j := range columns.Rows {
			floats.Scale(normalised(columns.Slice(j, j+1, 0, y.D)), columns.Row(j))
		}
		return linalg.SymMul(t, columns.T(), columns)
	}
	return y.forward(t, y.Arg.Span(t))
}

func Inv(y *Matrix) *Matrix {
	switch {
	case y.Err() != nil || !y.Definite:
	case y.Op == OpInverse:
		return y.Arg
	case y.Op == OpKron:
		return Kron(Inv(y.Parts[0]), Inv(y.Parts[1]))
	}
	return y.then(OpInverse, func(t *par.Team, _ *Matrix) { Check(t, y.NeedDefinite()) })
}

func Congruence(y *Matrix, a mat.Matrix) *Matrix {
	return y.then(OpCongruence, func(t *par.Team, z *Matrix) {
		view, _ := Table(t, "A", a, y.D)
		if view.Rows > spd.MaxDim {
			Reject(t, "A", "has %d rows; keep to %d", view.Rows, spd.MaxDim)
		}
		z.D, z.Constant = view.Rows, Kept(t, view)
		z.setRank(t, y.Rank)
	})
}

func Hadamard(y *Matrix, m mat.Matrix) *Matrix {
	return y.then(OpHadamard, func(t *par.Team, z *Matrix) {
		mask, _ := Semidefinite(t, "M", m, y.D)
		z.Constant = Kept(t, mask)
		z.setRank(t, y.D)
	})
}

func (y *Matrix) Plus(b mat.Matrix) *Matrix {
	return y.then(OpShift, func(t *par.Team, z *Matrix) {
		shift, rank := Semidefinite(t, "B", b, y.D)
		z.Constant = Kept(t, shift)
		if y.Definite || rank == y.D {
			z.Rank, z.Definite = y.D, true
		} else {
			z.setRank(t, y.Rank+rank)
		}
	})
}

func (y *Matrix) Times(c float64) *Matrix {
	if y.Err() == nil && y.Op == OpKron { // so that atoms still see the factors
		return Kron(y.Parts[0].Times(c), y.Parts[1])
	}
	return y.then(OpScale, func(t *par.Team, z *Matrix) {
		z.Factor = c
		if !(c > 0 && c <= math.MaxFloat64) {
			Reject(t, "factor", "is %v; a matrix expression needs a positive, finite one", c)
		}
	})
}

func Add(terms ...*Matrix) *Matrix {
	if len(terms) == 0 {
		return &Matrix{err: fault.New(fault.Input, "terms", "is empty; give at least one matrix")}
	}
	return newMatrix(OpAdd, terms, func(t *par.Team, z *Matrix) {
		rank := 0
		for _, y := range terms {
			if y.D != z.D {
				Reject(t, "terms", "has matrices of orders %d and %d; give them all one order", z.D, y.D)
			}
			rank, z.Definite = rank+y.Rank, z.Definite || y.Definite
		}
		z.Rank = z.D
		if !z.Definite {
			z.setRank(t, rank)
		}
	})
}

func Kron(x, y *Matrix) *Matrix {
	return newMatrix(OpKron, []*Matrix{x, y}, func(t *par.Team, z *Matrix) {
		if x.D*y.D > spd.MaxDim || len(z.Factors(nil)) > maxFactors {
			Reject(t, "X", "has order %d; keep a Kronecker product to order %d and %d factors", x.D*y.D, spd.MaxDim, maxFactors)
		}
		z.D, z.Rank, z.Definite = x.D*y.D, x.Rank*y.Rank, x.Definite && y.Definite
	})
}

// Factors appends those of a Kronecker product, with the products among them opened.
func (y *Matrix) Factors(list []*Matrix) []*Matrix {
	if y.Op != OpKron {
		return append(list, y)
	}
	return y.Parts[1].Factors(y.Parts[0].Factors(list))
}

func (y *Matrix) String() string {
	if err := y.Err(); err != nil {
		return "invalid matrix: " + err.Error()
	}
	return y.format(width)
}

func (y *Matrix) format(room int) string {
	switch y.Op {
	case OpVariable:
		return y.name
	case OpAdd, OpKron:
		var parts []string
		for _, part := range y.Parts {
			if room <= 0 {
				parts = append(parts, "...")
				break
			}
			parts = append(parts, part.format(room))
			room -= len(parts[len(parts)-1])
		}
		if y.Op == OpKron {
			return "kron(" + strings.Join(parts, ", ") + ")"
		}
		return strings.Join(parts, " + ")
	case OpScale:
		if y.Arg.Op == OpShift || y.Arg.Op == OpAdd {
			return fmt.Sprintf("%.6g * (%s)", y.Factor, y.Arg.format(room))
		}
		return fmt.Sprintf("%.6g * %s", y.Factor, y.Arg.format(room))
	}
	formats := map[MatrixOp]string{OpInverse: "inv(%s)", OpCongruence: "congruence(%s, A)", OpHadamard: "hadamard(%s, M)", OpShift: "%s + B"}
	return fmt.Sprintf(formats[y.Op], y.Arg.format(room))
}
