package model

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// checking runs the part of a constructor that examines and copies matrices.
func checking(y *Matrix, work func(t *par.Team) error) error {
	if err := y.Err(); err != nil {
		return err
	}
	return par.Run(context.Background(), work)
}

// kept copies a matrix from scratch memory to the heap.
func kept(t *par.Team, m linalg.Mat) linalg.Mat {
	out := linalg.View(t.Keep(m.Rows*m.Cols), m.Rows, m.Cols, m.Cols)
	linalg.Copy(t, out, m)
	return out.As(m.Shape)
}

func keptPoint(t *par.Team, p spd.Point) spd.Point {
	return spd.Point{X: kept(t, p.X), L: kept(t, p.L), W: kept(t, p.W)}
}

// table checks a matrix of finite numbers with the given count of columns, and views it.
func table(name string, m mat.Matrix, columns int) (view linalg.Mat, epsilon float64, err error) {
	if rounded, ok := m.(spd.Rounded); ok {
		m, epsilon = rounded.Matrix, rounded.Epsilon
	}
	if m == nil {
		return view, 0, fault.New(fault.Input, name, "is missing; give a matrix")
	}
	r, c := m.Dims()
	if r < 1 || c != columns || !(epsilon >= 0 && epsilon < 0.01) {
		return view, 0, fault.New(fault.Input, name, "holds %d vectors of length %d, with epsilon %g; "+
			"give one or more of length %d, and their type's epsilon or 0", r, c, epsilon, columns)
	}
	dense, ok := m.(mat.RawMatrixer)
	if !ok {
		dense = mat.DenseCopyOf(m)
	}
	view = linalg.View(dense.RawMatrix().Data, r, c, dense.RawMatrix().Stride)
	for i := range r {
		for _, v := range view.Row(i) {
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return view, 0, fault.New(fault.Input, name, "has a non-finite value in row %d; remove or repair it", i)
			}
		}
	}
	return view, epsilon, nil
}

// semidefinite checks a positive semidefinite matrix of order d.
func semidefinite(t *par.Team, name string, m mat.Matrix, d int) (a linalg.Mat, rank int, err error) {
	s, err := spd.Single(name, m)
	if err == nil {
		err = spd.CheckSized(name, s, 1, d)
	}
	if err != nil {
		return a, 0, err
	}
	return spd.Semidefinite(t, name, s, 0)
}

// diagonalOf returns m with zeros off the diagonal.
func diagonalOf(t *par.Team, m linalg.Mat) linalg.Mat {
	out := linalg.New(t, m.Rows, m.Rows)
	for i := range m.Rows {
		out.Set(i, i, m.At(i, i))
	}
	return out
}
