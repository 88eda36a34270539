package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// EM takes leastSteps, or more for a long table, unless it settles within settledShare of the sampling error.
	leastSteps, mostSteps = 20, 500
	settledShare          = 0.01
	// fittedNumbers counts what is estimated from a column's own entries: its mean, its loading and its
	// variance. From k entries, they add about fittedNumbers/k of that variance to the error of a prediction.
	fittedNumbers = 3
)

// ShortColumnMargin returns the share of its variance to add for a column that has k of n entries, given 1/k − 1/n.
func ShortColumnMargin(shortfall float64) float64 { return fittedNumbers * min(shortfall, 0.5) }

// expectedMoments returns the second moments of rows with gaps, with the divisor 1, by EM.
//
// Each step completes the rows under the last moments, shrunk toward their factor. Shrinking toward the
// diagonal would compound in a column with few entries, and cut its tie to the common factor.
func (x table) expectedMoments(t *par.Team, independent float64) (s secondMoments, ok bool) {
	n, d := x.rows.Rows, x.rows.Cols
	s = secondMoments{center: t.Raw(d), matrix: linalg.Raw(t, d, d), completed: linalg.Raw(t, n, d)}
	defer t.Release(t.Mark())
	copy(s.center, x.center(t))
	gaps, seen, shares := data.FindGaps(t, x.rows), seenEntries(t, x.rows), t.Raw(d)
	weightedSum(t, shares, x.weights, seen)
	correlations, scales, ok := x.pairwiseFactor(t, s.center, seen, shares, independent)

	// A step removes about the least share of the error, and a column of that share is known to 1/√(n·share).
	tolerance := settledShare * math.Sqrt(floats.Min(shares)/x.count())
	steps := min(leastSteps*math.Sqrt(max(x.ampleness(), 1)), mostSteps)
	for step, change, mark := 0, math.Inf(1), t.Mark(); ok && float64(step) < steps && change > tolerance; step++ {
		change, ok = x.stepEM(t, gaps, s, correlations, scales, independent)
		t.Release(mark)
	}
	return s, ok
}

// pairwiseFactor returns the factor of the correlations that each pair of columns has in the rows that
// it shares, and each column's own deviation.
func (x table) pairwiseFactor(t *par.Team, center []float64, seen linalg.Mat, shares []float64, independent float64) (correlations linalg.Mat, scales []float64, ok bool) {
	d := x.rows.Cols
	correlations, scales = linalg.Raw(t, d, d), t.Raw(d)
	defer t.Release(t.Mark())
	z := deviationsFrom(t, x.rows, center, true)
	linalg.ScaleRows(z, linalg.Roots(t, x.weights))
	variances := floats.DivTo(scales, columnSquares(t, z), shares)
	if !inRange(variances) {
		return correlations, scales, false
	}
	kernel.Sqrt(scales, variances)
	scaleColumns(t, z, linalg.Reciprocals(t, scales))
	pairwise := linalg.SymMul(t, z.T(), z)
	kernel.Multiply(z.Data, z.Data, z.Data)
	shared := linalg.Mul(t, z.T(), seen) // entry (i, j) sums column i's squares where j is seen
	for i := range d {
		for j, product := range pairwise.Row(i) {
			if product != 0 {
				pairwise.Set(i, j, product/math.Sqrt(shared.At(i, j))/math.Sqrt(shared.At(j, i)))
			}
		}
		t.Spend(scalarFlops * float64(d))
	}
	linalg.Copy(t, correlations, FactorOf(t, pairwise, independent).Matrix(t))
	return correlations, scales, true
}

// stepEM sets s to the moments that the rows are expected to have under the given correlations and scales,
// and updates those. It returns the change of the covariance, as a root mean square over its whitened directions.
func (x table) stepEM(t *par.Team, gaps data.Gaps, s secondMoments, correlations linalg.Mat, scales []float64, independent float64) (change float64, ok bool) {
	d := x.rows.Cols
	precision, _, ok := linalg.Inverse(t, correlations)
	if !ok {
		return 0, false
	}
	standard := x
	standard.rows, standard.gaps = deviationsFrom(t, x.rows, s.center, false), false
	scaleColumns(t, standard.rows, linalg.Reciprocals(t, scales))
	expected, ok := gaps.Expect(t, standard.rows, nil, precision, x.weights)
	if !ok {
		return 0, false
	}
	if x.location != nil {
		standard.location = t.Floats(d)
	}
	standard.rows = expected.Rows
	moments, ok := standard.plainMoments(t)
	if !ok {
		return 0, false
	}
	linalg.Combine(moments.matrix, 1, moments.matrix, 1, expected.Spread)
	kernel.CenterRows(s.completed.Data, expected.Rows.Data, t.Floats(d), scales, floats.ScaleTo(t.Raw(d), -1, s.center), x.rows.Rows, d, d)
	floats.Add(s.center, floats.MulTo(t.Raw(d), moments.center, scales))
	linalg.Copy(t, s.matrix, linalg.Rescaled(t, moments.matrix, scales))

	growth := linalg.Roots(t, linalg.Diagonal(t, moments.matrix))
	sample := linalg.Rescaled(t, moments.matrix, linalg.Reciprocals(t, growth))
	spectrum := spectrumOf(t, sample)
	value, vector := spectrum.leading(t)
	factor := newFactor(t, linalg.Filled(t, d, 1), value, vector, independent)
	// A weight above d/(d+N) would compound over the steps.
	weight := min(shrinkageWeight(t, spectrum.valuesAgainst(t, factor), d, independent), float64(d)/(float64(d)+independent))
	linalg.Combine(correlations, 1-weight, sample, weight, factor.Matrix(t))
	floats.Mul(scales, growth)

	ratio := linalg.Mul(t, precision, linalg.Rescaled(t, correlations, growth))
	linalg.AddDiagonal(ratio, -1)
	return math.Sqrt(math.Abs(linalg.Dot(ratio, linalg.Clone(t, ratio.T()))) / float64(d)), true
}
