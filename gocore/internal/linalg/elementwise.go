package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// The functions of this file take row-major matrices.

// Combine sets dst to alpha·a + beta·b. dst may be a or b.
func Combine(dst Mat, alpha float64, a Mat, beta float64, b Mat) {
	mustMatch(dst, a)
	mustMatch(dst, b)
	if dst.contiguous() && a.contiguous() && b.contiguous() {
		kernel.Combine(dst.Data[:dst.Rows*dst.Cols], alpha, a.Data, beta, b.Data)
		return
	}
	for i := range dst.Rows {
		kernel.Combine(dst.Row(i), alpha, a.Row(i), beta, b.Row(i))
	}
}

// Sum returns alpha·a + beta·b.
func Sum(t *par.Team, alpha float64, a Mat, beta float64, b Mat) Mat {
	dst := Raw(t, a.Rows, a.Cols)
	eachBand(t, a.Rows, a.Cols, func(top, bottom int) {
		Combine(dst.Slice(top, bottom, 0, a.Cols), alpha, a.Slice(top, bottom, 0, a.Cols), beta, b.Slice(top, bottom, 0, b.Cols))
	})
	return dst
}

// Scale multiplies m by alpha.
func Scale(m Mat, alpha float64) { ScaleInto(m, alpha, m) }

// ScaleInto sets dst to alpha·m.
func ScaleInto(dst Mat, alpha float64, m Mat) { Combine(dst, alpha, m, 0, m) }

// Scaled returns alpha·m.
func Scaled(t *par.Team, alpha float64, m Mat) Mat { return Sum(t, alpha, m, 0, m) }

// ScaleRows multiplies row i of m by factors[i].
func ScaleRows(m Mat, factors []float64) {
	m.mustBeRowMajor()
	kernel.WeighRows(m.Data, m.Data, factors[:m.Rows], m.Cols, m.RowStep)
}

// Rescaled returns the matrix of entries factors[i]·m[i,j]·factors[j], exactly symmetric if m is.
func Rescaled(t *par.Team, m Mat, factors []float64) Mat {
	dst := Raw(t, m.Rows, m.Cols)
	for i := range m.Rows {
		row := dst.Row(i)
		for j, x := range m.Row(i)[:i+1] {
			row[j] = factors[i] * x * factors[j]
		}
		t.Spend(moveFlops * float64(i))
	}
	Mirror(t, dst)
	return dst
}

// entryFlops is the cost of a function of one entry, in the units of par.
const entryFlops = 1000

// Map replaces each entry of m by f of it and its place.
func Map(t *par.Team, m Mat, f func(entry float64, i, j int) float64) {
	for i := range m.Rows {
		row := m.Row(i)
		for j, entry := range row {
			row[j] = f(entry, i, j)
		}
		t.Spend(entryFlops * float64(m.Cols))
	}
}

// MapSymmetric is Map for a symmetric result, at half the cost. It calls f with j <= i.
func MapSymmetric(t *par.Team, m Mat, f func(entry float64, i, j int) float64) {
	for i := range m.Rows {
		row := m.Row(i)[:i+1]
		for j, entry := range row {
			row[j] = f(entry, i, j)
		}
		t.Spend(entryFlops * float64(i))
	}
	Mirror(t, m)
}

// Diagonal returns a copy of the diagonal.
func Diagonal(t *par.Team, m Mat) []float64 {
	values := t.Raw(m.Rows)
	for i := range values {
		values[i] = m.At(i, i)
	}
	return values
}

// SetDiagonal overwrites the diagonal.
func SetDiagonal(m Mat, values []float64) {
	for i, value := range values {
		m.Set(i, i, value)
	}
}

// AddDiagonal adds alpha·I to m.
func AddDiagonal(m Mat, alpha float64) {
	for i := range m.Rows {
		m.Data[i*(m.RowStep+1)] += alpha
	}
}

// Trace returns the sum of the diagonal.
func Trace(m Mat) (sum float64) {
	for i := range m.Rows {
		sum += m.At(i, i)
	}
	return sum
}

// Dot returns tr(aᵀb).
func Dot(a, b Mat) (sum float64) {
	mustMatch(a, b)
	if a.contiguous() && b.contiguous() {
		return kernel.Dot(a.Data[:a.Rows*a.Cols], b.Data)
	}
	for i := range a.Rows {
		sum += kernel.Dot(a.Row(i), b.Row(i))
	}
	return sum
}

// Norm returns the Frobenius norm, free of overflow and underflow.
func Norm(m Mat) float64 {
	if squares := Dot(m, m); math.IsNaN(squares) || squares > 0x1p-900 && squares < 0x1p900 {
		return math.Sqrt(squares)
	}
	largest := MaxAbs(m)
	if largest == 0 || math.IsInf(largest, 0) {
		return largest
	}
	var squares float64
	for i := range m.Rows {
		for _, x := range m.Row(i) {
			squares += (x / largest) * (x / largest)
		}
	}
	return largest * math.Sqrt(squares)
}

// MaxAbs returns the largest magnitude of an entry, or NaN if there is one.
func MaxAbs(m Mat) (largest float64) {
	for i := range m.Rows {
		for _, x := range m.Row(i) {
			largest = max(largest, math.Abs(x))
		}
	}
	return largest
}

// Finite reports whether every entry is.
func Finite(m Mat) bool { return IsFinite(Dot(m, m)) || IsFinite(MaxAbs(m)) }

// Symmetrized returns (m+mᵀ)/2.
func Symmetrized(t *par.Team, m Mat) Mat {
	dst := Clone(t, m.T()).As(General)
	Combine(dst, 0.5, dst, 0.5, m)
	return dst
}
