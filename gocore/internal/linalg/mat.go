// Package linalg is dense linear algebra on the SIMD kernels, for single
// matrices (Mat) and for groups of small ones (Layout).
//
// A function that returns a Mat takes it from the team's scratch memory; the
// caller frees it with Team.Release. Mismatched sizes are bugs, and panic.
package linalg

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// Epsilon is the machine epsilon of float64.
const Epsilon = 0x1p-52

// Shape tells a product which entries it may skip.
type Shape int

// A triangular matrix stores its zeros, so every shape can be read as General.
const (
	General Shape = iota
	Lower
	Upper
)

var transposedShape = [...]Shape{General: General, Lower: Upper, Upper: Lower}

// Mat is a view with entry (i, j) at Data[i*RowStep+j*ColStep]. One of the steps
// is 1. Matrices are row-major unless they come from T.
type Mat struct {
	Data             []float64
	Rows, Cols       int
	RowStep, ColStep int
	Shape            Shape
}

// View returns the row-major matrix in data.
func View(data []float64, rows, cols, stride int) Mat {
	return Mat{Data: data, Rows: rows, Cols: cols, RowStep: stride, ColStep: 1}
}

// New returns a zero matrix whose Data is exactly its entries.
func New(t *par.Team, rows, cols int) Mat { return View(t.Floats(rows*cols), rows, cols, cols) }

// Raw is New with arbitrary entries.
func Raw(t *par.Team, rows, cols int) Mat { return View(t.Raw(rows*cols), rows, cols, cols) }

// Identity returns the identity matrix of order d.
func Identity(t *par.Team, d int) Mat {
	m := New(t, d, d)
	AddDiagonal(m, 1)
	return m
}

// At returns entry (i, j).
func (m Mat) At(i, j int) float64 { return m.Data[i*m.RowStep+j*m.ColStep] }

// Set sets entry (i, j).
func (m Mat) Set(i, j int, x float64) { m.Data[i*m.RowStep+j*m.ColStep] = x }

// Row returns row i of a row-major matrix.
func (m Mat) Row(i int) []float64 {
	m.mustBeRowMajor()
	return m.Data[i*m.RowStep:][:m.Cols]
}

func (m *Mat) mustBeRowMajor() {
	if m.ColStep != 1 {
		panic("linalg: row of a transposed view")
	}
}

// T returns the transposed view.
func (m Mat) T() Mat {
	return Mat{m.Data, m.Cols, m.Rows, m.ColStep, m.RowStep, transposedShape[m.Shape]}
}

// As returns the view with another shape.
func (m Mat) As(shape Shape) Mat {
	m.Shape = shape
	return m
}

// Slice returns the General view of rows [top, bottom) and columns [left, right).
func (m Mat) Slice(top, bottom, left, right int) Mat {
	start := min(top*m.RowStep+left*m.ColStep, len(m.Data)) // an empty view may start past the end
	return Mat{m.Data[start:], bottom - top, right - left, m.RowStep, m.ColStep, General}
}

// Dense returns a gonum view of a row-major matrix.
func (m Mat) Dense() *mat.Dense {
	var dense mat.Dense
	dense.SetRawMatrix(blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.RowStep, Data: m.Data})
	return &dense
}

// contiguous reports whether the rows follow each other without gaps.
func (m Mat) contiguous() bool { return m.ColStep == 1 && m.RowStep == m.Cols }

// moveFlops is the cost of moving one entry, in the units of par.
const moveFlops = 16

// tinyOrder is the order up to which plain loops beat the cost of calling a kernel.
const tinyOrder = 4

// eachBand calls f on bands of rows, which keeps a pass over a huge matrix interruptible.
func eachBand(t *par.Team, rows, cols int, f func(top, bottom int)) {
	band := (1<<17/(cols+1) + kernel.Lanes) &^ (kernel.Lanes - 1)
	for top := 0; top < rows; top += band {
		bottom := min(rows, top+band)
		f(top, bottom)
		t.Spend(moveFlops * float64((bottom-top)*cols))
	}
}

// Copy copies src to the row-major dst. They must not overlap.
func Copy(t *par.Team, dst, src Mat) {
	mustMatch(dst, src)
	if size := dst.Rows * dst.Cols; size <= tinyOrder*tinyOrder && dst.contiguous() && src.contiguous() {
		copy(dst.Data[:size], src.Data)
		return
	}
	eachBand(t, dst.Rows, dst.Cols, func(top, bottom int) {
		into, from := dst.Slice(top, bottom, 0, dst.Cols), src.Slice(top, bottom, 0, src.Cols)
		if src.ColStep == 1 {
			kernel.CopyRows(into.Data, from.Data, into.Rows, into.Cols, into.RowStep, from.RowStep)
		} else {
			kernel.Transpose(into.Data, from.Data, into.Cols, into.Rows, into.RowStep, from.ColStep)
		}
	})
}

// Clone returns a row-major copy.
func Clone(t *par.Team, m Mat) Mat {
	dst := Raw(t, m.Rows, m.Cols).As(m.Shape)
	Copy(t, dst, m)
	return dst
}

// SelectRows returns a copy of some rows of a row-major matrix.
func SelectRows(t *par.Team, m Mat, rows []int) Mat {
	part := Raw(t, len(rows), m.Cols)
	for k, i := range rows {
		copy(part.Row(k), m.Row(i))
		t.Spend(moveFlops * float64(m.Cols))
	}
	return part
}

// Submatrix sets the row-major dst to some rows of m, in the same columns, and returns it.
func Submatrix(t *par.Team, dst, m Mat, indices []int) Mat {
	for k, i := range indices {
		row := dst.Row(k)
		for l, j := range indices {
			row[l] = m.Data[i*m.RowStep+j*m.ColStep]
		}
		t.Spend(4 * moveFlops * float64(len(indices)))
	}
	return dst
}

// Mirror copies the lower triangle of a square matrix over its upper one.
func Mirror(t *par.Team, m Mat) {
	const band = kernel.Lanes
	for top := 0; top < m.Rows; top += band {
		bottom := min(top+band, m.Rows)
		if top > 0 {
			kernel.Transpose(m.Data[top:], m.Data[top*m.RowStep:], bottom-top, top, m.RowStep, m.RowStep)
		}
		for i := top + 1; i < bottom; i++ {
			for j, x := range m.Data[i*m.RowStep+top : i*m.RowStep+i] {
				m.Data[(top+j)*m.RowStep+i] = x
			}
		}
		t.Spend(moveFlops * band * float64(top))
	}
}

func mustMatch(a, b Mat) {
	if a.Rows != b.Rows || a.Cols != b.Cols {
		panic("linalg: sizes differ")
	}
}
