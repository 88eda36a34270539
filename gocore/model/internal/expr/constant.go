package expr

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// coarsestEpsilon is above that of any floating-point type.
const coarsestEpsilon = 0.01

// Checking runs the part of a constructor that examines and copies matrices.
func Checking(y *Matrix, work func(t *par.Team) error) error {
	if err := y.Err(); err != nil {
		return err
	}
	return par.Run(y.Variables[0].Building, work)
}

// Kept copies a matrix from scratch memory to the heap.
func Kept(t *par.Team, m linalg.Mat) linalg.Mat {
	out := linalg.View(t.Keep(m.Rows*m.Cols), m.Rows, m.Cols, m.Cols)
	linalg.Copy(t, out, m)
	return out.As(m.Shape)
}

// RowsOf views a matrix with the given count of columns.
func RowsOf(name string, m mat.Matrix, columns int) (view linalg.Mat, epsilon float64, err error) {
	if rounded, ok := m.(spd.Rounded); ok {
		m, epsilon = rounded.Matrix, rounded.Epsilon
	}
	if m == nil {
		return view, 0, fault.New(fault.Input, name, "is missing; give a matrix")
	}
	r, c := m.Dims()
	if r < 1 || c != columns || !(epsilon >= 0 && epsilon < coarsestEpsilon) {
		return view, 0, fault.New(fault.Input, name, "holds %d vectors of length %d, with epsilon %g; "+
			"give one or more of length %d, and their type's epsilon or 0", r, c, epsilon, columns)
	}
	dense, ok := m.(mat.RawMatrixer)
	if !ok {
		dense = mat.DenseCopyOf(m)
	}
	return linalg.View(dense.RawMatrix().Data, r, c, dense.RawMatrix().Stride), epsilon, nil
}

// Table is rowsOf for finite numbers.
func Table(t *par.Team, name string, m mat.Matrix, columns int) (view linalg.Mat, epsilon float64, err error) {
	view, epsilon, err = RowsOf(name, m, columns)
	if err != nil {
		return view, 0, err
	}
	for i := range view.Rows {
		row := view.Row(i)
		if !linalg.IsFinite(kernel.Dot(row, row)) && !linalg.IsFinite(linalg.MaxAbs(view.Slice(i, i+1, 0, columns))) {
			return view, 0, fault.New(fault.Input, name, "has a non-finite value in row %d; remove or repair it", i)
		}
		t.Spend(EntryFlops * float64(columns))
	}
	return view, epsilon, nil
}

// Semidefinite checks a positive semidefinite matrix of order d, and removes what rounding has left below zero.
func Semidefinite(t *par.Team, name string, m mat.Matrix, d int) (a linalg.Mat, rank int, err error) {
	s, err := spd.Single(name, m)
	if err == nil {
		err = spd.CheckSized(name, s, 1, d)
	}
	if err != nil {
		return a, 0, err
	}
	a, rank, err = spd.Semidefinite(t, name, s, 0)
	if err == nil && (rank < d || s.Epsilon > 0) {
		a = WithoutRounding(t, a)
	}
	return a, rank, err
}

// WithoutRounding returns a matrix that was accepted as semidefinite, with any clearly negative eigenvalues set to zero.
func WithoutRounding(t *par.Team, a linalg.Mat) linalg.Mat {
	if !spd.InertiaOf(t, a, 0).Indefinite {
		return a
	}
	root := RootOf(t, a)
	return linalg.SymMul(t, root.T(), root)
}

// RootOf returns an F with FᵀF = a, for an a in any units that is positive semidefinite but for rounding.
func RootOf(t *par.Team, a linalg.Mat) linalg.Mat {
	// A channel of mere noise can be indefinite by this much in its own units, and is then taken in those of the whole.
	const noiseChannel = 1e-3
	units, inverses := t.Raw(a.Rows), t.Floats(a.Rows)
	for i := range units {
		units[i] = math.Sqrt(max(a.At(i, i), 0))
		if units[i] > 0 {
			inverses[i] = 1 / units[i]
		}
	}
	values, vectors := linalg.Eigen(t, linalg.Rescaled(t, a, inverses))
	if !(values[0] > -noiseChannel) {
		values, vectors = linalg.Eigen(t, a)
		units = slices.Repeat([]float64{1}, a.Rows)
	}
	for i, v := range values {
		row := vectors.Row(i)
		for j, unit := range units {
			row[j] *= unit * math.Sqrt(max(v, 0))
		}
	}
	return vectors
}

// DiagonalOf returns m with zeros off the diagonal.
func DiagonalOf(t *par.Team, m linalg.Mat) linalg.Mat {
	out := linalg.New(t, m.Rows, m.Rows)
	linalg.SetDiagonal(out, linalg.Diagonal(t, m))
	return out
}

// SquareTable checks a d×d matrix of finite numbers, and views it.
func SquareTable(t *par.Team, name string, m mat.Matrix, d int) (view linalg.Mat, epsilon float64, err error) {
	view, epsilon, err = Table(t, name, m, d)
	if err == nil && view.Rows != d {
		err = fault.New(fault.Input, name, "is %d×%d; it must be square", view.Rows, d)
	}
	return view, epsilon, err
}
