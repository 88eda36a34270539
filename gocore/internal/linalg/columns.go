package linalg

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// WeightedSum sets dst to ∑ᵢ weights[i]·rows[i].
func WeightedSum(t *par.Team, dst, weights []float64, rows Mat) {
	Gemm(t, RowVector(dst), 1, RowVector(weights), rows, 0)
}

// ColumnSquares returns the sum of squares of each column.
func ColumnSquares(t *par.Team, rows Mat) []float64 {
	sums := t.Floats(rows.Cols)
	for i := range rows.Rows {
		for j, x := range rows.Row(i)[:len(sums)] {
			sums[j] += x * x
		}
		t.Spend(64 * float64(rows.Cols))
	}
	return sums
}

// ScaleColumns multiplies column j of rows by factors[j].
func ScaleColumns(t *par.Team, rows Mat, factors []float64) {
	defer t.Release(t.Mark())
	zeros := t.Floats(rows.Cols)
	CenterRows(t, rows, rows, zeros, factors, zeros)
}

// CenterRows sets entry j of each row of dst to (src − center[j])·scale[j] − shift[j]. dst may be src.
// Storing part of a vector is slow, so many short rows that touch are taken abreast, as one that fills its vectors.
func CenterRows(t *par.Team, dst, src Mat, center, scale, shift []float64) {
	const leastRows, mostCols = 64, 64
	d, abreast, done := src.Cols, kernel.Width(), 0
	if d%abreast != 0 && d < mostCols && src.Rows >= leastRows && src.RowStep == d && dst.RowStep == d {
		defer t.Release(t.Mark())
		repeated := func(x []float64) []float64 {
			wide := t.Raw(abreast * d)
			Repeat(wide, x[:d]...)
			return wide
		}
		kernel.CenterRows(dst.Data, src.Data, repeated(center), repeated(scale), repeated(shift), src.Rows/abreast, abreast*d, abreast*d)
		done = src.Rows / abreast * abreast
	}
	if done < src.Rows {
		kernel.CenterRows(dst.Data[done*dst.RowStep:], src.Data[done*src.RowStep:], center, scale, shift, src.Rows-done, dst.RowStep, src.RowStep)
	}
	t.Spend(16 * float64(src.Rows*d))
}
