package blend

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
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
func (x sample) expectedMoments(t *par.Team, independent float64) (s secondMoments, ok bool) {
	n, d := len(x.weights), x.Dim()
	s = secondMoments{center: t.Raw(d), matrix: linalg.Raw(t, d, d), completed: linalg.Raw(t, n, d)}
	defer t.Release(t.Mark())
	copy(s.center, x.center(t))
	variances := data.Mean{Frame: data.About(t, s.center), Squared: true}.Of(t, x.Rows)
	if !inRange(variances) {
		return s, false
	}
	// EM starts from the factor of the correlations that each pair of columns has in the rows that it shares.
	scales := linalg.Roots(t, variances)
	correlations := moments.FactorOf(t, x.Correlations(t, standardising(t, s.center, scales)), independent).Matrix(t)

	// A step removes about the least share of the error, and a column of that share is known to 1/√(n·share).
	seen := data.Mean{Frame: data.About(t, s.center)}
	data.Evaluate(t, x.Weighted(t, x.weights), d, &seen)
	tolerance := settledShare * math.Sqrt(floats.Min(seen.Sums.Mass)/x.count())
	steps := min(leastSteps*math.Sqrt(max(x.ampleness(), 1)), mostSteps)
	ok = true
	for step, change, mark := 0, math.Inf(1), t.Mark(); ok && float64(step) < steps && change > tolerance; step++ {
		change, ok = x.stepEM(t, s, correlations, scales, independent)
		t.Release(mark)
	}
	return s, ok
}

// stepEM sets s to the moments that the rows are expected to have under the given correlations and scales,
// and updates those. It returns the change of the covariance, as a root mean square over its whitened directions.
func (x sample) stepEM(t *par.Team, s secondMoments, correlations linalg.Mat, scales []float64, independent float64) (change float64, ok bool) {
	d := x.Dim()
	precision, _, ok := linalg.Inverse(t, correlations)
	if !ok {
		return 0, false
	}
	expected, ok := x.Expect(t, standardising(t, s.center, scales), precision, x.weights)
	if !ok {
		return 0, false
	}
	var location []float64
	if x.location != nil {
		location = t.Floats(d)
	}
	next, ok := x.plainMoments(t, expected.Rows, location)
	if !ok {
		return 0, false
	}
	linalg.Combine(next.matrix, 1, next.matrix, 1, expected.Spread)
	kernel.CenterRows(s.completed.Data, expected.Rows.Data, t.Floats(d), scales, floats.ScaleTo(t.Raw(d), -1, s.center), len(x.weights), d, d)
	floats.Add(s.center, floats.MulTo(t.Raw(d), next.center, scales))
	linalg.Copy(t, s.matrix, linalg.Rescaled(t, next.matrix, scales))

	growth := linalg.Roots(t, linalg.Diagonal(t, next.matrix))
	standard := linalg.Rescaled(t, next.matrix, linalg.Reciprocals(t, growth))
	spectrum := moments.SpectrumOf(t, standard)
	value, vector := spectrum.Leading(t)
	factor := moments.NewFactor(t, linalg.Filled(t, d, 1), value, vector, independent)
	// A weight above d/(d+N) would compound over the steps.
	weight := min(shrinkageWeight(t, spectrum.ValuesAgainst(t, factor), d, independent), float64(d)/(float64(d)+independent))
	linalg.Combine(correlations, 1-weight, standard, weight, factor.Matrix(t))
	floats.Mul(scales, growth)

	ratio := linalg.Mul(t, precision, linalg.Rescaled(t, correlations, growth))
	linalg.AddDiagonal(ratio, -1)
	return math.Sqrt(math.Abs(linalg.Dot(ratio, linalg.Clone(t, ratio.T()))) / float64(d)), true
}
