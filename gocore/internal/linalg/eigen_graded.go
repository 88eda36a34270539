package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	// gradedRatio is the spread of a diagonal from which errors relative to the
	// largest eigenvalue would swamp small ones that the entries determine well.
	gradedRatio = 1e6
	// maxJacobiDim bounds the order at which that accuracy is worth Jacobi's time.
	maxJacobiDim = 1000
)

func isGraded(a Mat) bool { return kernel.Spread(a.Data, a.Rows, a.RowStep+a.ColStep) > gradedRatio }

// descending returns the indices of sizes, from the largest magnitude to the least.
func descending(sizes []float64) []int {
	return Order(len(sizes), func(i int) float64 { return -math.Abs(sizes[i]) })
}

// scatterColumns moves column j of m to column order[j].
func scatterColumns(t *par.Team, m Mat, order []int) {
	defer t.Release(t.Mark())
	saved := t.Raw(m.Cols)
	for i := range m.Rows {
		row := m.Row(i)
		copy(saved, row)
		for j, place := range order {
			row[place] = saved[j]
		}
		t.Spend(4 * moveFlops * float64(m.Cols))
	}
}

// decomposeGraded puts the large diagonal entries first, which lets reflections and
// QR sweeps respect the grading. A definite matrix goes to Jacobi's method on its
// Cholesky factor, which finds every eigenvalue to the accuracy that the matrix
// scaled to unit diagonal allows (Demmel and Veselić, 1992).
func decomposeGraded(t *par.Team, out spectrum, a Mat) {
	defer t.Release(t.Mark())
	d, order := a.Rows, descending(Diagonal(t, a))
	sorted := Submatrix(t, Raw(t, d, d), a, order)
	switch {
	case d <= maxJacobiDim && decomposeDefinite(t, out, sorted):
	case d <= maxLaneDim:
		decomposeInLanes(t, []spectrum{out}, []Mat{sorted})
	default:
		decomposeBlocked(t, out, sorted)
	}
	scatterColumns(t, out.vectors, order)
}

func decomposeDefinite(t *par.Team, out spectrum, a Mat) (ok bool) {
	defer t.Release(t.Mark())
	l, ok := Cholesky(t, a)
	if ok {
		decomposeSingular(t, out, Mat{}, l)
		kernel.Multiply(out.values, out.values, out.values)
	}
	return ok
}
