package expr

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// Checking runs the part of a constructor that examines and copies matrices. The checks within
// it have no error results: like a cancellation, the first mistake unwinds to here.
func Checking(y *Matrix, work func(t *par.Team)) error {
	if err := y.Err(); err != nil {
		return err
	}
	return par.Run(y.Variables[0].Building, func(t *par.Team) error {
		work(t)
		return nil
	})
}

// Check ends the job with an error, unless that is nil.
func Check(t *par.Team, err error) {
	if err != nil {
		t.Abort(err)
	}
}

// Reject ends the job because of a bad argument.
func Reject(t *par.Team, arg, format string, values ...any) {
	t.Abort(fault.New(fault.Input, arg, format, values...))
}

// Kept copies a matrix from scratch memory to the heap.
func Kept(t *par.Team, m linalg.Mat) linalg.Mat {
	out := linalg.View(t.Keep(m.Rows*m.Cols), m.Rows, m.Cols, m.Cols)
	linalg.Copy(t, out, m)
	return out.As(m.Shape)
}

// Table checks a matrix of finite numbers with the given count of columns, and views it.
func Table(t *par.Team, name string, m mat.Matrix, columns int) (view linalg.Mat, epsilon float64) {
	table, err := data.TableOf(name, m)
	Check(t, err)
	if table.Cols != columns {
		Reject(t, name, "holds vectors of length %d; give vectors of length %d", table.Cols, columns)
	}
	view = table.Mat(t)
	t.Spend(EntryFlops * float64(view.Rows*columns))
	if !linalg.Finite(view) {
		_, err = table.Profile(t) // which names the entry
		Check(t, err)
	}
	return view, table.Epsilon
}

// SquareTable checks a d×d matrix of finite numbers, and views it.
func SquareTable(t *par.Team, name string, m mat.Matrix, d int) (view linalg.Mat, epsilon float64) {
	view, epsilon = Table(t, name, m, d)
	if view.Rows != d {
		Reject(t, name, "is %d×%d; it must be square", view.Rows, d)
	}
	return view, epsilon
}

// Definite checks a positive definite matrix of order d, and factors it.
func Definite(t *par.Team, name string, m mat.Matrix, d int) spd.Point {
	point, err := spd.DefiniteOf(t, name, m, d)
	Check(t, err)
	return point
}

// Semidefinite checks a positive semidefinite matrix of order d, and removes what rounding has left below zero.
func Semidefinite(t *par.Team, name string, m mat.Matrix, d int) (a linalg.Mat, rank int) {
	s, err := spd.Single(name, m)
	Check(t, err)
	Check(t, spd.CheckSized(name, s, 1, d))
	a, rank, err = spd.Semidefinite(t, name, s, 0)
	Check(t, err)
	if rank < d || s.Epsilon > 0 {
		a = WithoutRounding(t, a)
	}
	return a, rank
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
		units = linalg.Filled(t, a.Rows, 1)
	}
	spectral.Floor(0).Values(values, values)
	linalg.ScaleRows(vectors, linalg.Roots(t, values))
	linalg.ScaleColumns(t, vectors, units)
	return vectors
}

// DiagonalOf returns m with zeros off the diagonal.
func DiagonalOf(t *par.Team, m linalg.Mat) linalg.Mat {
	out := linalg.New(t, m.Rows, m.Rows)
	linalg.SetDiagonal(out, linalg.Diagonal(t, m))
	return out
}

// LogRatios lists log(aₖ/bₖ) where both are positive.
func LogRatios(a, b []float64) (logs []float64) {
	for k := range min(len(a), len(b)) {
		if a[k] > 0 && b[k] > 0 {
			logs = append(logs, math.Log(a[k])-math.Log(b[k]))
		}
	}
	return logs
}

// DiagonalRatio returns the geometric mean of the ratios of two diagonals, where both are positive. It has no channel's units.
func DiagonalRatio(t *par.Team, a, b linalg.Mat) float64 {
	logs := LogRatios(linalg.Diagonal(t, a), linalg.Diagonal(t, b))
	return math.Exp(floats.Sum(logs) / float64(len(logs)))
}
