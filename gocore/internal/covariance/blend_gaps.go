package covariance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// EM takes up to stepsPerTuning steps with one weight of the factor, and then tunes that anew.
	maxTunings, stepsPerTuning = 6, 8
	// It ends when no entry of the covariance, in the frame's scales, moves by settledShare of its
	// sampling error 1/√n, and the new weight is above settledWeight of the old.
	settledShare, settledWeight = 0.05, 0.7
	// The diagonal's weight is not raised beyond this, as its part understates a common factor.
	mostRaisedDiagonal = 1.0 / 3
	// fittedNumbers counts what is estimated from a column's own entries: its mean, its loading and its
	// variance. From k entries, they add about fittedNumbers/k of that variance to the error of a prediction.
	fittedNumbers = 3
)

// ShortColumnMargin returns the share of its variance to add for a column that has k of n entries, given 1/k − 1/n.
func ShortColumnMargin(shortfall float64) float64 { return fittedNumbers * min(shortfall, 0.5) }

// fitWithGaps completes the rows by EM, and returns the blend of the completed rows and their spreads.
//
// Each M-step shrinks toward the factor alone. Shrinking toward the diagonal at every step would
// compound in a column with few entries, and cut its tie to the common factor.
func (x table) fitWithGaps(t *par.Team) (m model, completed linalg.Mat, ok bool) {
	n, d := x.rows.Rows, x.rows.Cols
	gaps, center := make([]data.Gaps, x.folds()), t.Floats(d)
	filled := x
	filled.rows, filled.spreads = linalg.Raw(t, n, d), make([]linalg.Mat, x.folds())
	for f := range gaps {
		gaps[f] = data.FindGaps(t, x.foldRows(f))
		filled.spreads[f] = linalg.New(t, len(gaps[f].Columns), d)
	}
	cov, ok := x.startingCovariance(t)
	if !ok || !x.expect(t, filled, gaps, center, cov) {
		return m, completed, false
	}
	shares, inverseRows := x.observedShares(t), kernel.Dot(x.weights, x.weights)
	share := floats.Sum(shares) / float64(d)
	tuned := filled.tuneCompleted(t, share)
	for range maxTunings {
		settled := false
		for step := 0; step < stepsPerTuning && !settled; step++ {
			change, ok := filled.maximise(t, center, cov, tuned.towardFactor)
			if !ok || !x.expect(t, filled, gaps, center, cov) {
				return m, completed, false
			}
			settled = change <= settledShare*math.Sqrt(inverseRows)
		}
		earlier := tuned.towardFactor
		if tuned = filled.tuneCompleted(t, share); settled && tuned.towardFactor > settledWeight*earlier {
			break
		}
	}
	f := filled.frameWithout(t, noFold)
	if len(f.columns) < d {
		return m, completed, false
	}
	m = f.blend(t, tuned)
	for j, share := range shares {
		m.diagonal[j] += f.diagonal[j] * ShortColumnMargin(inverseRows*(1/share-1))
	}
	return m, filled.rows, true
}

// tuneCompleted is tune for completed rows, of whose entries the given share was observed. Such rows agree
// with each other too well, so the odds of both weights are divided by the fourth power of that share.
// The power is empirical, from daily returns with a fifth of the entries missing.
func (x table) tuneCompleted(t *par.Team, share float64) tuning {
	raised := func(weight float64) float64 { return weight / (weight + square(square(share))*(1-weight)) }
	tuned := x.tune(t)
	tuned.towardFactor = raised(tuned.towardFactor)
	tuned.towardDiagonal = max(tuned.towardDiagonal, min(raised(tuned.towardDiagonal), mostRaisedDiagonal))
	return tuned
}

// observedShares returns, for each column, the weight of the rows that have it.
func (x table) observedShares(t *par.Team) []float64 {
	shares := t.Floats(x.rows.Cols)
	for i, w := range x.weights {
		for j, value := range x.rows.Row(i) {
			if !math.IsNaN(value) {
				shares[j] += w
			}
		}
		t.Spend(scalarFlops * float64(len(shares)))
	}
	return shares
}

// maximise is the M-step on completed rows. It updates center and cov, and returns the largest change of cov.
func (x table) maximise(t *par.Team, center []float64, cov linalg.Mat, towardFactor float64) (change float64, ok bool) {
	defer t.Release(t.Mark())
	f := x.frameWithout(t, noFold)
	if len(f.columns) < cov.Rows {
		return 0, false
	}
	value, vector := SpectrumOfRows(t, f.rows).leading(t)
	shrunk := newFactor(t, f.diagonal, value, vector, math.Inf(1)).Matrix(t)
	linalg.Combine(shrunk, towardFactor, shrunk, 1-towardFactor, linalg.SymMul(t, f.rows.T(), f.rows))
	change = linalg.MaxAbs(linalg.Sum(t, 1, shrunk, -1, linalg.Rescaled(t, cov, reciprocals(t, f.scales))))
	copy(center, f.center)
	linalg.Copy(t, cov, linalg.Rescaled(t, shrunk, f.scales))
	return change, true
}

// startingCovariance fits one factor to the observed entries. The factor is the leading principal
// component with zeros in the gaps, and each column's loading is its correlation with that where it is observed.
func (x table) startingCovariance(t *par.Team) (cov linalg.Mat, ok bool) {
	n, d := x.rows.Rows, x.rows.Cols
	cov = linalg.Raw(t, d, d)
	defer t.Release(t.Mark())
	deviations, standard := t.Raw(d), linalg.New(t, n, d)
	for j := range d {
		variance := observedMean(t, x.rows, x.weights, j, square)
		if variance < LeastVariance || !isFinite(variance) {
			return cov, false
		}
		deviations[j] = math.Sqrt(variance)
		for i, w := range x.weights {
			if value := x.rows.At(i, j); !math.IsNaN(value) {
				standard.Set(i, j, math.Sqrt(w)*value/deviations[j])
			}
		}
	}
	value, vector := SpectrumOfRows(t, standard).leading(t)
	scores := linalg.Mul(t, standard, rowVector(vector).T()).Data
	noise := (linalg.Dot(standard, standard) - value) / float64(max(d-1, 1))
	factor := Factor{t.Floats(d), t.Raw(d)}
	for j, deviation := range deviations {
		var cross, own, common float64
		for i, score := range scores {
			if z := standard.At(i, j); !math.IsNaN(x.rows.At(i, j)) {
				cross, own, common = cross+z*score, own+z*z, common+score*score
			}
		}
		t.Spend(scalarFlops * float64(n))
		loading := 0.0
		if common > 0 {
			loading = cross / math.Sqrt(own*common) * math.Sqrt(max(1-noise/value, 0))
		}
		factor.Loadings[j], factor.Residuals[j] = loading*deviation, max(1-loading*loading, leastResidual)*deviation*deviation
	}
	linalg.Copy(t, cov, factor.Matrix(t))
	return cov, true
}

func (x table) foldRows(fold int) linalg.Mat {
	top, bottom := x.fold(fold)
	return x.rows.Slice(top, bottom, 0, x.rows.Cols)
}

// expect is the E-step. It sets the rows and the spreads of filled.
func (x table) expect(t *par.Team, filled table, gaps []data.Gaps, center []float64, cov linalg.Mat) bool {
	defer t.Release(t.Mark())
	precision, _, ok := linalg.Inverse(t, cov)
	opposite := floats.ScaleTo(t.Raw(len(center)), -1, center)
	for f, mark := 0, t.Mark(); ok && f < len(gaps); f++ {
		top, bottom := x.fold(f)
		var e data.Expectation
		e, ok = gaps[f].Expect(t, x.foldRows(f), center, precision, x.weights[top:bottom])
		ok = ok && factorSpread(t, filled.spreads[f], e.Spread, gaps[f].Columns)
		subtractRow(t, filled.foldRows(f), e.Rows, opposite)
		t.Release(mark)
	}
	return ok
}

// factorSpread sets the listed columns of dst so that dstᵀ·dst is spread, which is zero
// outside those rows and columns. It overwrites spread.
func factorSpread(t *par.Team, dst, spread linalg.Mat, columns []int) bool {
	for a, i := range columns {
		copy(spread.Row(a), spread.Row(i))
	}
	l, ok := linalg.Cholesky(t, keepColumns(t, spread.Slice(0, len(columns), 0, spread.Cols), columns))
	for a := 0; ok && a < len(columns); a++ {
		for b, value := range l.Row(a) {
			dst.Set(b, columns[a], value)
		}
		t.Spend(scalarFlops * float64(l.Cols))
	}
	return ok
}
