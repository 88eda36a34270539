package model

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type matrixOp int

const (
	opVariable matrixOp = iota
	opInverse
	opCongruence
	opHadamard
	opShift
	opScale
)

// Matrix is a positive semidefinite matrix that depends on a Variable. Like an
// [Expr], it is immutable and keeps its mistakes.
type Matrix struct {
	err      error
	op       matrixOp
	arg      *Matrix
	constant linalg.Mat
	factor   float64
	variable *Matrix
	d, depth int
	// span has the range of the matrix, which is the same for all X. It is empty if that is everything.
	span linalg.Mat
}

// Variable returns an unknown SPD matrix of order d. A problem has one.
func Variable(d int) *Matrix {
	if d < 1 || d > spd.MaxDim {
		return &Matrix{err: fault.New(fault.Input, "d", "is %d; the order must be from 1 to %d", d, spd.MaxDim)}
	}
	x := &Matrix{d: d}
	x.variable = x
	return x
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

func (y *Matrix) definite() bool { return y.span.Data == nil }

func (y *Matrix) needDefinite() error {
	if y.definite() {
		return nil
	}
	return fault.New(fault.NotPositiveDefinite, "X", "is %v, which is singular whatever the variable; "+
		"give a factor with independent rows, or add a matrix that fills its null space", y)
}

// then returns an operation on y, which setup completes.
func (y *Matrix) then(op matrixOp, setup func(t *par.Team, z *Matrix) error) *Matrix {
	z := &Matrix{op: op, arg: y}
	z.err = checking(y, func(t *par.Team) error {
		z.variable, z.d, z.depth, z.span = y.variable, y.d, y.depth+1, y.span
		if z.depth > 32 {
			return fault.New(fault.Input, "X", "is too deep; keep to 32 matrix operations")
		}
		return setup(t, z)
	})
	return z
}

func (y *Matrix) setSpan(t *par.Team, span linalg.Mat, epsilon float64) error {
	if !(linalg.MaxAbs(span) <= math.MaxFloat64) {
		return fault.New(fault.Input, "X", "overflows; bring its constants to moderate units")
	}
	if y.span = (linalg.Mat{}); spd.InertiaOf(t, span, epsilon).Rank < y.d {
		y.span = kept(t, span)
	}
	return nil
}

// Inv returns Y⁻¹.
func Inv(y *Matrix) *Matrix {
	if y.Err() == nil && y.op == opInverse {
		return y.arg
	}
	return y.then(opInverse, func(*par.Team, *Matrix) error { return y.needDefinite() })
}

// Congruence returns A·Y·Aᵀ. A may be rectangular.
func Congruence(y *Matrix, a mat.Matrix) *Matrix {
	return y.then(opCongruence, func(t *par.Team, z *Matrix) error {
		view, _, err := table("A", a, y.d)
		if err != nil {
			return err
		}
		if z.d, z.constant = view.Rows, kept(t, view); z.d > spd.MaxDim {
			return fault.New(fault.Input, "A", "has %d rows; keep to %d", z.d, spd.MaxDim)
		}
		if !y.definite() {
			return z.setSpan(t, linalg.Congruence(t, view, y.span), 0)
		}
		// Scaling A's columns leaves its range alone, and takes their units out of the rank test.
		columns := linalg.Clone(t, view.T())
		for j := range columns.Rows {
			if size := floats.Norm(columns.Row(j), math.Inf(1)); size > 1e-308 {
				floats.Scale(1/size, columns.Row(j))
			}
		}
		return z.setSpan(t, linalg.SymMul(t, columns.T(), columns), 0)
	})
}

// Hadamard returns the entrywise product of Y and a positive semidefinite M.
func Hadamard(y *Matrix, m mat.Matrix) *Matrix {
	return y.then(opHadamard, func(t *par.Team, z *Matrix) error {
		mask, _, err := semidefinite(t, "M", m, y.d)
		if err != nil {
			return err
		}
		if z.constant = kept(t, mask); y.definite() {
			return z.setSpan(t, diagonalOf(t, mask), 0)
		}
		return z.setSpan(t, z.forward(t, y.span), 0)
	})
}

// Plus returns Y + B, for a positive semidefinite B.
func (y *Matrix) Plus(b mat.Matrix) *Matrix {
	return y.then(opShift, func(t *par.Team, z *Matrix) error {
		shift, rank, err := semidefinite(t, "B", b, y.d)
		if err != nil {
			return err
		}
		if z.constant = kept(t, shift); y.definite() || rank == y.d {
			z.span = linalg.Mat{}
			return nil
		}
		unit := func(m linalg.Mat) float64 { return 1 / max(linalg.MaxAbs(m), 1e-300) }
		return z.setSpan(t, linalg.Sum(t, unit(shift), shift, unit(y.span), y.span), 0)
	})
}

// Times returns c·Y, for c > 0.
func (y *Matrix) Times(c float64) *Matrix {
	return y.then(opScale, func(_ *par.Team, z *Matrix) error {
		if z.factor = c; !(c > 0 && c <= math.MaxFloat64) {
			return fault.New(fault.Input, "factor", "is %v; a matrix expression needs a positive, finite one", c)
		}
		return nil
	})
}

// isometric reports whether the last operation maps the SPD matrices onto themselves, geodesics and all.
func (y *Matrix) isometric() bool {
	return y.op == opInverse || y.op == opScale ||
		(y.op == opCongruence && y.d == y.arg.d && y.definite() && y.arg.definite())
}

// pull turns the facts of a function of y into those of a function of y's argument.
func (y *Matrix) pull(f facts) facts {
	switch {
	case y.op == opInverse:
		return f.ofInverse()
	case y.isometric():
		return f
	}
	return f.ofPositiveMap()
}

// pullAll turns them into those of a function of the variable.
func (y *Matrix) pullAll(f facts) facts {
	for ; y.arg != nil; y = y.arg {
		f = y.pull(f)
	}
	return f
}

// space returns the paths in y that the variable's paths g become, if no operation bends them.
func (y *Matrix) space(g geometry) geometry {
	for ; y.arg != nil; y = y.arg {
		if y.op == opInverse {
			g = g.inverted()
		}
	}
	return g
}

// forward applies an affine operation to the value of y's argument.
func (y *Matrix) forward(t *par.Team, x linalg.Mat) linalg.Mat {
	if y.op == opShift {
		return linalg.Sum(t, 1, x, 1, y.constant)
	}
	if y.op == opCongruence {
		return linalg.Congruence(t, y.constant, x)
	}
	return y.backward(t, x) // the others are their own adjoints
}

// backward turns a gradient in y into one in its argument, for an affine operation.
func (y *Matrix) backward(t *par.Team, g linalg.Mat) linalg.Mat {
	switch y.op {
	case opCongruence:
		return linalg.Congruence(t, y.constant.T(), g)
	case opHadamard:
		out := linalg.Clone(t, g)
		floats.Mul(out.Data, y.constant.Data)
		return out
	case opScale:
		return linalg.Sum(t, y.factor, g, 0, g)
	default:
		return g
	}
}

// String returns the expression as Python would write it. Constant matrices appear as letters.
func (y *Matrix) String() string {
	if err := y.Err(); err != nil {
		return "invalid matrix: " + err.Error()
	}
	switch y.op {
	case opInverse:
		return fmt.Sprintf("inv(%v)", y.arg)
	case opCongruence:
		return fmt.Sprintf("congruence(%v, A)", y.arg)
	case opHadamard:
		return fmt.Sprintf("hadamard(%v, M)", y.arg)
	case opShift:
		return fmt.Sprintf("%v + B", y.arg)
	case opScale:
		if y.arg.op == opShift {
			return fmt.Sprintf("%.6g * (%v)", y.factor, y.arg)
		}
		return fmt.Sprintf("%.6g * %v", y.factor, y.arg)
	default:
		return "X"
	}
}
