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
	kernel.CenterRows(rows.Data, rows.Data, zeros, factors, zeros, rows.Rows, rows.RowStep, rows.RowStep)
	t.Spend(16 * float64(rows.Rows*rows.Cols))
}
