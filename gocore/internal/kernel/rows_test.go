package kernel_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/testkit"
)

func TestRowRoutinesMatchGonum(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(1)
		for _, cols := range []int{1, 3, 4, 8, 15, 33} {
			const rows = 7
			step := cols + 2
			table, frame := testkit.Normal(rng, rows, step), testkit.Normal(rng, 3, cols)
			src, weights := table.RawMatrix().Data, testkit.Normal(rng, 1, rows).RawRowView(0)
			centered, weighed, squares := make([]float64, rows*step), make([]float64, rows*step), make([]float64, rows)
			kernel.CenterRows(centered, src, frame.RawRowView(0), frame.RawRowView(1), frame.RawRowView(2), rows, step, step)
			kernel.WeighRows(weighed, src, weights, cols, step)
			kernel.RowSquares(squares, src, cols, step)
			for i := range rows {
				row, want := src[i*step:][:cols], make([]float64, step)
				floats.ScaleTo(want[:cols], weights[i], row)
				ok := floats.Equal(want, weighed[i*step:][:step]) && math.Abs(squares[i]-floats.Dot(row, row)) < 1e-13
				floats.Mul(floats.SubTo(want[:cols], row, frame.RawRowView(0)), frame.RawRowView(1))
				floats.Sub(want[:cols], frame.RawRowView(2))
				if !ok || !floats.EqualApprox(want, centered[i*step:][:step], 1e-14) {
					t.Errorf("%d columns: row %d is wrong", cols, i)
				}
			}
			low, high := slices.Clone(src[:cols]), slices.Clone(src[:cols])
			finite := kernel.WidenRange(low, high, src, rows, step)
			for j := range cols {
				if column := mat.Col(nil, j, table); !finite || low[j] != floats.Min(column) || high[j] != floats.Max(column) {
					t.Errorf("%d columns: the range of column %d is wrong", cols, j)
				}
			}
			for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
				if table.Set(3, cols-1, bad); kernel.WidenRange(low, high, src, rows, step) {
					t.Errorf("%d columns: %g passed as finite", cols, bad)
				}
			}
		}
	})
}
