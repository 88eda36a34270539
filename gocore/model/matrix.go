package model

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

type matrixOp int

const (
	opVariable matrixOp = iota
	opInverse
	opCongruence
	opHadamard
	opShift
	opScale
	opAdd
	opKron
)

// Matrix is a positive semidefinite matrix that depends on one or more variables. Like an
// [Expr], it is immutable and keeps its mistakes.
type Matrix struct {
	err       error
	op        matrixOp
	arg       *Matrix   // of an operation on one matrix
	parts     []*Matrix // of a sum or a Kronecker product
	constant  linalg.Mat
	factor    float64
	variables variables
	d         int
	definite  bool // for all values of the variables; otherwise it is singular for all
	rank      int  // at most
	depth     int
	size      int // in operations, counting each use

	// A variable's own.
	name     string
	serial   uint64
	building context.Context // can cancel the constructors of what is built from it
}

// Err returns the first mistake made in building y, or nil.
func (y *Matrix) Err() error {
	if y == nil || (y.d == 0 && y.err == nil) {
		return fault.New(fault.Input, "X", "is empty; start from Variable")
	}
	return y.err
}

// Dim returns the order of y.
func (y *Matrix) Dim() int { return y.d }

func (y *Matrix) needDefinite() error {
	if y.definite {
		return nil
	}
	return fault.New(fault.NotPositiveDefinite, "X", "is %v, which is singular whatever the variable; "+
		"give a factor with independent rows, or add a matrix that fills its null space", y)
}

// newMatrix returns an operation on some matrices, which setup completes.
func newMatrix(op matrixOp, args []*Matrix, setup func(t *par.Team, z *Matrix) error) *Matrix {
	z := &Matrix{op: op, size: 1}
	for _, y := range args {
		z.err = y.Err()
		if z.err != nil {
			return z
		}
		z.variables, z.depth, z.size = z.variables.union(y.variables), max(z.depth, y.depth+1), z.size+y.size
	}
	if op == opAdd || op == opKron {
		z.parts = slices.Clone(args)
	} else {
		z.arg = args[0]
	}
	z.d, z.rank, z.definite = args[0].d, args[0].rank, args[0].definite
	if z.depth > maxMatrixDepth || z.size > maxSize {
		z.err = fault.New(fault.Input, "X", "is too deep; keep to %d levels of matrix operations, and %d parts", maxMatrixDepth, maxSize)
		return z
	}
	z.err = checking(args[0], func(t *par.Team) error { return setup(t, z) })
	return z
}

func (y *Matrix) then(op matrixOp, setup func(t *par.Team, z *Matrix) error) *Matrix {
	return newMatrix(op, []*Matrix{y}, setup)
}

// setRank finds out whether y is definite, given a bound on its rank.
func (y *Matrix) setRank(t *par.Team, bound int) error {
	y.rank, y.definite = min(bound, y.d), false
	if y.rank < y.d {
		return nil
	}
	span := y.span(t)
	if !linalg.Finite(span) {
		return fault.New(fault.Input, "X", "overflows; bring its constants to moderate units")
	}
	y.definite = spd.InertiaOf(t, span, 0).Rank == y.d
	return nil
}

// span returns a matrix with the range of y, which is the same for all values of the variables.
func (y *Matrix) span(t *par.Team) linalg.Mat {
	normalised := func(m linalg.Mat) float64 { return 1 / max(linalg.MaxAbs(m), descent.Tiny) }
	switch {
	case y.definite:
		return linalg.Identity(t, y.d)
	case y.op == opKron:
		return kronecker(t, y.parts[0].span(t), y.parts[1].span(t))
	case y.op == opAdd:
		sum := linalg.New(t, y.d, y.d)
		for _, part := range y.parts {
			mark, span := t.Mark(), part.span(t)
			linalg.Combine(sum, 1, sum, normalised(span), span)
			t.Release(mark)
		}
		return sum
	case y.op == opShift:
		span := y.arg.span(t)
		return linalg.Sum(t, normalised(y.constant), y.constant, normalised(span), span)
	case y.op == opCongruence && y.arg.definite:
		// Scaling A's columns leaves its range alone, and takes their units out of the rank test.
		columns := linalg.Clone(t, y.constant.T())
		for j := range columns.Rows {
			floats.Scale(normalised(columns.Slice(j, j+1, 0, y.d)), columns.Row(j))
		}
		return linalg.SymMul(t, columns.T(), columns)
	}
	return y.forward(t, y.arg.span(t))
}

// Inv returns Y⁻¹.
func Inv(y *Matrix) *Matrix {
	switch {
	case y.Err() != nil || !y.definite:
	case y.op == opInverse:
		return y.arg
	case y.op == opKron:
		return Kron(Inv(y.parts[0]), Inv(y.parts[1]))
	}
	return y.then(opInverse, func(*par.Team, *Matrix) error { return y.needDefinite() })
}

// Congruence returns A·Y·Aᵀ. A may be rectangular.
func Congruence(y *Matrix, a mat.Matrix) *Matrix {
	return y.then(opCongruence, func(t *par.Team, z *Matrix) error {
		view, _, err := table(t, "A", a, y.d)
		if err != nil {
			return err
		}
		if view.Rows > spd.MaxDim {
			return fault.New(fault.Input, "A", "has %d rows; keep to %d", view.Rows, spd.MaxDim)
		}
		z.d, z.constant = view.Rows, kept(t, view)
		return z.setRank(t, y.rank)
	})
}

// Hadamard returns the entrywise product of Y and a positive semidefinite M.
func Hadamard(y *Matrix, m mat.Matrix) *Matrix {
	return y.then(opHadamard, func(t *par.Team, z *Matrix) error {
		mask, _, err := semidefinite(t, "M", m, y.d)
		if err != nil {
			return err
		}
		z.constant = kept(t, mask)
		return z.setRank(t, y.d)
	})
}

// Plus returns Y + B, for a positive semidefinite B.
func (y *Matrix) Plus(b mat.Matrix) *Matrix {
	return y.then(opShift, func(t *par.Team, z *Matrix) error {
		shift, rank, err := semidefinite(t, "B", b, y.d)
		if err != nil {
			return err
		}
		z.constant = kept(t, shift)
		if y.definite || rank == y.d {
			z.rank, z.definite = y.d, true
			return nil
		}
		return z.setRank(t, y.rank+rank)
	})
}

// Times returns c·Y, for c > 0.
func (y *Matrix) Times(c float64) *Matrix {
	if y.Err() == nil && y.op == opKron { // so that atoms still see the factors
		return Kron(y.parts[0].Times(c), y.parts[1])
	}
	return y.then(opScale, func(_ *par.Team, z *Matrix) error {
		z.factor = c
		if !(c > 0 && c <= math.MaxFloat64) {
			return fault.New(fault.Input, "factor", "is %v; a matrix expression needs a positive, finite one", c)
		}
		return nil
	})
}

// Add returns the sum of one or more matrices of one order. It keeps the
// geodesic convexity of increasing functions, and is one level however many terms it has.
func Add(terms ...*Matrix) *Matrix {
	if len(terms) == 0 {
		return &Matrix{err: fault.New(fault.Input, "terms", "is empty; give at least one matrix")}
	}
	return newMatrix(opAdd, terms, func(t *par.Team, z *Matrix) error {
		rank := 0
		for _, y := range terms {
			if y.d != z.d {
				return fault.New(fault.Input, "terms", "has matrices of orders %d and %d; give them all one order", z.d, y.d)
			}
			rank, z.definite = rank+y.rank, z.definite || y.definite
		}
		z.rank = z.d
		if z.definite {
			return nil
		}
		return z.setRank(t, rank)
	})
}

// Kron returns the Kronecker product X ⊗ Y, which keeps geodesic convexity. [Inv], [Logdet], [Trace],
// [QuadForm] and [Likelihood] work on the factors, and never form it.
func Kron(x, y *Matrix) *Matrix {
	return newMatrix(opKron, []*Matrix{x, y}, func(_ *par.Team, z *Matrix) error {
		if x.d*y.d > spd.MaxDim || len(z.factors(nil)) > maxFactors {
			return fault.New(fault.Input, "X", "has order %d; keep a Kronecker product to order %d and %d factors", x.d*y.d, spd.MaxDim, maxFactors)
		}
		z.d, z.rank, z.definite = x.d*y.d, x.rank*y.rank, x.definite && y.definite
		return nil
	})
}

// factors appends those of a Kronecker product, with the products among them opened.
func (y *Matrix) factors(list []*Matrix) []*Matrix {
	if y.op != opKron {
		return append(list, y)
	}
	return y.parts[1].factors(y.parts[0].factors(list))
}

// String returns the expression as Python would write it. Constant matrices appear as letters.
func (y *Matrix) String() string {
	if err := y.Err(); err != nil {
		return "invalid matrix: " + err.Error()
	}
	return y.format(width)
}

func (y *Matrix) format(room int) string {
	switch y.op {
	case opVariable:
		return y.name
	case opAdd, opKron:
		var parts []string
		for _, part := range y.parts {
			if room <= 0 {
				parts = append(parts, "...")
				break
			}
			parts = append(parts, part.format(room))
			room -= len(parts[len(parts)-1])
		}
		if y.op == opKron {
			return "kron(" + strings.Join(parts, ", ") + ")"
		}
		return strings.Join(parts, " + ")
	case opScale:
		if y.arg.op == opShift || y.arg.op == opAdd {
			return fmt.Sprintf("%.6g * (%s)", y.factor, y.arg.format(room))
		}
		return fmt.Sprintf("%.6g * %s", y.factor, y.arg.format(room))
	}
	formats := map[matrixOp]string{opInverse: "inv(%s)", opCongruence: "congruence(%s, A)", opHadamard: "hadamard(%s, M)", opShift: "%s + B"}
	return fmt.Sprintf(formats[y.op], y.arg.format(room))
}
