package moments

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// bandFloats is a length of vector that fills a small part of the level-1 cache.
const bandFloats = 512

// weightedSum sets dst to ∑ᵢ weights[i]·rows[i].
func weightedSum(t *par.Team, dst, weights []float64, rows linalg.Mat) {
	linalg.Gemm(t, linalg.RowVector(dst), 1, linalg.RowVector(weights), rows, 0)
}

// columnSquares returns the sum of squares of each column.
func columnSquares(t *par.Team, rows linalg.Mat) []float64 {
	sums := t.Floats(rows.Cols)
	for i := range rows.Rows {
		for j, x := range rows.Row(i)[:len(sums)] {
			sums[j] += x * x
		}
		t.Spend(scalarFlops * float64(rows.Cols))
	}
	return sums
}

// scaleColumns multiplies column j of rows by factors[j].
func scaleColumns(t *par.Team, rows linalg.Mat, factors []float64) {
	defer t.Release(t.Mark())
	zeros := t.Floats(rows.Cols)
	kernel.CenterRows(rows.Data, rows.Data, zeros, factors, zeros, rows.Rows, rows.RowStep, rows.RowStep)
	t.Spend(entryFlops * float64(rows.Rows*rows.Cols))
}

// subtractRow sets each row of dst to that of rows less center. dst may be rows.
func subtractRow(t *par.Team, dst, rows linalg.Mat, center []float64) {
	defer t.Release(t.Mark())
	defer t.Spend(entryFlops * float64(rows.Rows*rows.Cols))
	n, d, step := rows.Rows, rows.Cols, rows.RowStep
	if dst.RowStep != step || step < d || step > d+kernel.Lanes || step > bandFloats/2 {
		for i := range n {
			kernel.Combine(dst.Row(i), 1, rows.Row(i), -1, center)
		}
		return
	}
	// Short rows are taken a band at a time, as one vector. The padding between them is overwritten.
	height := min(n, bandFloats/step)
	centers := t.Floats(height * step)
	kernel.CopyRows(centers, center, height, d, step, 0)
	for top := 0; top < n; top += height {
		size := (min(height, n-top)-1)*step + d
		kernel.Combine(dst.Data[top*step:][:size], 1, rows.Data[top*step:], -1, centers)
	}
}

func square(x float64) float64 { return x * x }
