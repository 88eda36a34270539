package covariance

import (
	"math"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// EM takes emSteps steps, and tunes the blend anew in the first tunedSteps.
const emSteps, tunedSteps = 20, 8

// fitWithGaps is EM with the blend as its M-step. It starts from independent columns.
func (x table) fitWithGaps(t *par.Team) (m model, completed linalg.Mat, ok bool) {
	n, d := x.rows.Rows, x.rows.Cols
	gaps := make([]data.Gaps, x.folds())
	filled := x
	filled.rows, filled.spreads = linalg.Raw(t, n, d), make([]linalg.Mat, x.folds())
	for f := range gaps {
		gaps[f] = data.FindGaps(t, x.foldRows(f))
		filled.spreads[f] = linalg.New(t, len(gaps[f].Columns), d)
	}
	center, cov, all := t.Floats(d), linalg.New(t, d, d), make([]int, d)
	for j := range all {
		all[j] = j
		cov.Set(j, j, observedMean(t, x.rows, x.weights, j, square))
	}
	tuned := tuning{eigenvalues: t.Raw(d)}
	for step := 0; ; step++ {
		mark := t.Mark()
		if !x.expect(t, filled, gaps, center, cov) {
			return m, completed, false
		}
		if step < tunedSteps {
			next := filled.tune(t)
			copy(tuned.eigenvalues, next.eigenvalues)
			tuned.towardDiagonal, tuned.towardFactor = next.towardDiagonal, next.towardFactor
		}
		f := filled.frameWithout(t, noFold)
		if len(f.columns) < d {
			return m, completed, false
		}
		m = f.blend(t, tuned)
		if step+1 == emSteps {
			return m, filled.rows, true
		}
		// The next E-step keeps the frame's variances. The blend's differ by a factor that
		// would compound in a column with few entries.
		for j, part := range columnSquares(t, m.components) {
			m.scales[j] *= math.Sqrt(f.diagonal[j] / (m.diagonal[j] + part))
		}
		copy(center, m.center)
		m.store(t, cov, all)
		t.Release(mark)
	}
}

func (x table) foldRows(fold int) linalg.Mat {
	top, bottom := x.fold(fold)
	return x.rows.Slice(top, bottom, 0, x.rows.Cols)
}

// expect is the E-step. It sets the rows and the spreads of filled.
func (x table) expect(t *par.Team, filled table, gaps []data.Gaps, center []float64, cov linalg.Mat) bool {
	defer t.Release(t.Mark())
	precision, _, ok := linalg.Inverse(t, cov)
	if !ok {
		return false
	}
	mark, opposite := t.Mark(), rowVector(center)
	for f, g := range gaps {
		t.Release(mark)
		top, bottom := x.fold(f)
		e, ok := g.Expect(t, x.foldRows(f), center, precision, x.weights[top:bottom])
		if !ok {
			return false
		}
		subtractRow(t, filled.foldRows(f), e.Rows, linalg.Sum(t, -1, opposite, 0, opposite).Data)
		block := linalg.Clone(t, e.Spread)
		for a, i := range g.Columns {
			copy(block.Row(a), e.Spread.Row(i))
		}
		l, ok := linalg.Cholesky(t, keepColumns(t, block.Slice(0, len(g.Columns), 0, block.Cols), g.Columns))
		if !ok {
			return false
		}
		for a, j := range g.Columns {
			for b, value := range l.Row(a) {
				filled.spreads[f].Set(b, j, value)
			}
			t.Spend(scalarFlops * float64(l.Cols))
		}
	}
	return true
}
