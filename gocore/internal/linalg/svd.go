package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	// jacobiScale is where the largest entry is put, so that squared lengths use the whole exponent range.
	jacobiScale = 0x1p495
	// vanishingSquare is the squared length at which a row counts as zero: 1e-300 of the largest entry.
	vanishingSquare = 0x1p-1010
)

// SVD returns the ascending singular values of a square matrix, and its singular
// vectors as rows: a = leftᵀ·diag(values)·right. Both sets are orthonormal even
// for a singular a, and all are NaN if a is not finite. Small values keep their
// relative accuracy if a is well conditioned up to scalings of rows and columns.
func SVD(t *par.Team, a Mat) (values []float64, left, right Mat) {
	d := a.Rows
	values, left, right = t.Raw(d), Raw(t, d, d), Raw(t, d, d)
	decomposeSingular(t, spectrum{values, left}, right, a)
	return values, left, right
}

// LeftSVD is SVD without the right vectors, and faster.
func LeftSVD(t *par.Team, a Mat) (values []float64, left Mat) {
	values, left = t.Raw(a.Rows), Raw(t, a.Rows, a.Rows)
	decomposeSingular(t, spectrum{values, left}, Mat{}, a)
	return values, left
}

// SingularValues is SVD without the vectors.
func SingularValues(t *par.Team, a Mat) []float64 {
	values := t.Raw(a.Rows)
	decomposeSingular(t, spectrum{values: values}, Mat{}, a)
	return values
}

// decomposeSingular follows Drmač and Veselić (2008): a pivoted a = L·Q makes the
// rows of Lᵀ graded and nearly orthogonal, and Jacobi rotations J finish the work.
// Then J·Lᵀ = diag(values)·left, and right = J·Q unless right has no rows.
func decomposeSingular(t *par.Team, out spectrum, right, a Mat) {
	defer t.Release(t.Mark())
	d, n := a.Rows, wholeVectors(a.Rows)
	if d == 0 {
		return
	}
	l, columnOrder, scale := withSortedColumns(t, a)
	if math.IsNaN(scale) {
		out.setNaN(t)
		spectrum{out.values, right}.setNaN(t)
		return
	}
	reflectors, rowOrder := factorLQ(t, l)
	rows := alignedRows(t, d, n+wholeVectors(right.Rows))
	Copy(t, rows.Slice(0, d, 0, d), l.Slice(0, d, 0, d).T())
	if right.Rows > 0 {
		q := rows.Slice(0, d, n, 2*n)
		AddDiagonal(q, 1)
		for k := d - 1; k >= 0; k-- {
			reflectRows(t, q.Slice(k, d, 0, n), reflectors.Row(k), k)
		}
	}
	squares := orthogonalizeRows(t, rows, n)
	vanished := 0
	for rank, i := range descending(squares) {
		place, length := d-1-rank, math.Sqrt(squares[i])
		out.values[place] = rescaled(length, scale)
		if length == 0 {
			vanished++
		} else if out.wantsVectors() {
			kernel.Scale(out.vectors.Row(place), 1/length, rows.Row(i))
		}
		if right.Rows > 0 {
			copy(right.Row(place), rows.Row(i)[n:])
		}
		t.Spend(2 * moveFlops * float64(d))
	}
	if out.wantsVectors() {
		completeBasis(t, out.vectors, vanished)
	}
	scatterColumns(t, out.vectors, rowOrder)
	scatterColumns(t, right, columnOrder)
}

// rescaled returns x·scale/jacobiScale, though that ratio may be out of range.
func rescaled(x, scale float64) float64 {
	if scale > 1 {
		return x * (scale / jacobiScale)
	}
	return x / jacobiScale * scale
}

// withSortedColumns returns a·jacobiScale/scale with its columns in descending order
// of size, which keeps reflections accurate for each of them, and padded to whole vectors.
func withSortedColumns(t *par.Team, a Mat) (sorted Mat, order []int, scale float64) {
	d := a.Rows
	sorted = alignedRows(t, d, wholeVectors(d))
	defer t.Release(t.Mark())
	rows, lows, sizes := Clone(t, a), t.Floats(d), t.Floats(d)
	if !kernel.WidenRange(lows, sizes, rows.Data, d, d) {
		return sorted, nil, math.NaN()
	}
	for j, low := range lows {
		sizes[j] = max(sizes[j], -low)
	}
	order = descending(sizes)
	scale = kernel.BinaryScale(sizes[order[0]])
	first, second := jacobiScale/max(scale, 1), 1/min(scale, 1)
	for i := range d {
		from, into := rows.Row(i), sorted.Row(i)
		for j, column := range order {
			into[j] = from[column] * first * second
		}
		t.Spend(8 * moveFlops * float64(d))
	}
	return sorted, order, scale
}

// factorLQ overwrites m by L, taking the longest remaining row at each step: row k
// of L·Q is row order[k] of m. Row k of reflectors is the u of a factor I − u·uᵀ of Q.
func factorLQ(t *par.Team, m Mat) (reflectors Mat, order []int) {
	d := m.Rows
	reflectors, order = alignedRows(t, d, m.Cols), Indices(d)
	squares := t.Raw(d)
	for k := range d {
		kernel.RowSquares(squares[k:], m.Data[k*(m.RowStep+1):], d-k, m.RowStep)
		pivot := k + floats.MaxIdx(squares[k:])
		longest := squares[pivot]
		if longest <= vanishingSquare {
			for i := k; i < d; i++ {
				clear(m.Row(i)[k:])
			}
			break
		}
		row, u := m.Row(k), reflectors.Row(k)
		copy(u, m.Row(pivot))
		copy(m.Row(pivot), row)
		order[k], order[pivot] = order[pivot], order[k]
		norm := math.Copysign(math.Sqrt(longest), u[k])
		copy(row, u[:k])
		clear(row[k:])
		clear(u[:k])
		row[k] = -norm
		u[k] += norm
		kernel.Scale(u, 1/math.Sqrt(norm*u[k]), u)
		reflectRows(t, m.Slice(k+1, d, 0, m.Cols), u, k)
	}
	return reflectors, order
}

// reflectRows multiplies m by I − u·uᵀ, where u is zero before the given column.
func reflectRows(t *par.Team, m Mat, u []float64, column int) {
	const band = 32
	left := column &^ (kernel.Lanes - 1)
	u = u[left:]
	t.For((m.Rows+band-1)/band, 2*moveFlops*band*float64(len(u)), func(_ *par.Team, b int) {
		for i := b * band; i < min(m.Rows, (b+1)*band); i++ {
			row := m.Row(i)[left:]
			kernel.Combine(row, -kernel.Dot(row, u), u, 1, row)
		}
	})
}

// completeBasis fills the first rows of m so that, like the others, they are orthonormal.
// Each starts from the coordinate that the rows below cover least.
func completeBasis(t *par.Team, m Mat, missing int) {
	if missing == 0 {
		return
	}
	covered := t.Floats(m.Cols)
	for i := m.Rows - 1; i >= 0; i-- {
		row := m.Row(i)
		if i < missing {
			clear(row)
			row[floats.MinIdx(covered)] = 1
			for range 2 {
				for below := i + 1; below < m.Rows; below++ {
					kernel.Combine(row, -kernel.Dot(row, m.Row(below)), m.Row(below), 1, row)
					t.Spend(moveFlops * float64(m.Cols))
				}
			}
			kernel.Scale(row, 1/math.Sqrt(kernel.Dot(row, row)), row)
		}
		for j, x := range row {
			covered[j] += x * x
		}
		t.Spend(2 * moveFlops * float64(m.Cols))
	}
}
