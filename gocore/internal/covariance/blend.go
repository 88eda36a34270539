package covariance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// blendCost is the blend's work, in sample covariances.
	blendCost = 30
	// tailFreedom is the ν of the Student-t weights for heavy tails.
	tailFreedom = 4
	// wildRatio is the multiple of the median beyond which a column's statistic is put down to a bad
	// entry of its own, and says nothing of the other columns.
	wildRatio = 3
)

// NegligibleVariance is the variance of a column that always has the given value. It is negligible
// in that column's units, and beside least, the least variance of the others, or +Inf if there are none.
func NegligibleVariance(value, least float64) float64 {
	const ofOthers, ofValue, smallest = 1e-10, 1e-6, 0x1p-1000
	variance := ofOthers * least
	if value != 0 {
		variance = min(variance, ofValue*value*value)
	}
	if math.IsInf(variance, 1) {
		return ofOthers
	}
	return max(variance, smallest)
}

// blendOf returns the mean of three estimates: the covariance shrunk toward its diagonal, the
// same shrunk toward one factor, and the same with cross-validated eigenvalues.
func blendOf(t *par.Team, r *run, o Options) (Estimate, error) {
	d := r.dim()
	e := Estimate{Covariance: linalg.New(t, d, d), Location: t.Floats(d), Shrinkage: 1}
	defer t.Release(t.Mark())
	x, gaps, finite := tableOf(t, r)
	if !finite {
		if err := r.checkEntries(t, o.OmitMissing); err != nil {
			return e, err
		}
	}
	if x.sameUnits = o.SameUnits; gaps {
		if err := r.checkObserved(t, x.rows); err != nil {
			return e, err
		}
	}
	var varying, constant []int
	for j := range d {
		if value, ok := r.constant(t, j); ok {
			e.Location[j], constant = value, append(constant, j)
		} else {
			varying = append(varying, j)
		}
	}
	e.Constant = r.reportConstant(t, constant, "such a column gets a negligible variance, so drop it unless it is meant to be free of risk")

	least := math.Inf(1)
	if len(varying) > 0 {
		origin := r.location
		if origin == nil {
			origin = observedMeans(t, x.rows, x.weights)
		}
		subtractRow(t, x.rows, x.rows, origin)
		x.rows = keepColumns(t, x.rows, varying)
		if !gaps {
			x.warnOfRepeats(t, r.blamed())
		}
		m, ok := x.fit(t, gaps, o.HeavyTails)
		if !ok {
			return e, r.errRange()
		}
		m.store(t, e.Covariance, varying)
		for k, j := range varying {
			variance := e.Covariance.At(j, j)
			if variance < LeastVariance || !isFinite(variance) {
				return e, r.errRange()
			}
			e.Location[j], least = origin[j]+m.center[k], min(least, variance)
		}
		e.Shrinkage = m.shrinkage
	}
	for _, j := range constant {
		e.Covariance.Set(j, j, NegligibleVariance(e.Location[j], least))
	}
	return e, nil
}

// tableOf copies the rows that have a weight and an entry, and reports whether any of those has a gap.
// If finite is true, the run needs no further check.
func tableOf(t *par.Team, r *run) (x table, gaps, finite bool) {
	finite = true
	x = table{rows: linalg.Raw(t, r.x.Rows, r.dim()), weights: t.Raw(r.x.Rows)[:0], located: r.location != nil}
	for top := 0; top < r.x.Rows; top += r.spanRows() {
		r.copyRows(t, x.rows.Slice(top, min(top+r.spanRows(), r.x.Rows), 0, r.dim()), top)
	}
	for i := range r.x.Rows {
		row, missing := x.rows.Row(i), 0
		if !isFinite(kernel.Dot(row, row)) {
			missing, finite = floats.Count(math.IsNaN, row), false
		}
		if r.weight(i) > 0 && missing < len(row) {
			copy(x.rows.Row(len(x.weights)), row)
			x.weights, gaps = append(x.weights, r.weight(i)), gaps || missing > 0
		}
		t.Spend(scalarFlops * float64(len(row)))
	}
	x.rows.Rows = len(x.weights)
	floats.Scale(1/floats.Sum(x.weights), x.weights)
	return x, gaps || x.rows.Rows == 0, finite
}

// checkObserved refuses columns with too few entries for a variance. They are not constant, but unknown.
func (r *run) checkObserved(t *par.Team, rows linalg.Mat) error {
	needed, counts := 2, make([]int, rows.Cols)
	if r.location != nil {
		needed = 1
	}
	for i := range rows.Rows {
		for j, x := range rows.Row(i) {
			if !math.IsNaN(x) {
				counts[j]++
			}
		}
		t.Spend(scalarFlops * float64(rows.Cols))
	}
	var columns fault.Columns
	for j, count := range counts {
		if count < needed {
			columns = append(columns, int(r.column(j)))
		}
	}
	if columns == nil {
		return nil
	}
	return fault.At(fault.Input, "X", r.blamed(), "has too few observed entries in %v; a variance needs at least %d, so drop such columns", slices.Compact(columns), needed)
}

// observedMeans returns the weighted mean of the entries of each column that are not NaN.
func observedMeans(t *par.Team, rows linalg.Mat, weights []float64) []float64 {
	means := t.Raw(rows.Cols)
	weightedSum(t, means, weights, rows)
	floats.Scale(1/floats.Sum(weights), means)
	for j, mean := range means {
		if math.IsNaN(mean) {
			means[j] = observedMean(t, rows, weights, j, func(x float64) float64 { return x })
		}
	}
	return means
}

// observedMean returns the weighted mean of f over the entries of column j that are not NaN.
func observedMean(t *par.Team, rows linalg.Mat, weights []float64, j int, f func(float64) float64) float64 {
	var sum, total float64
	for i, w := range weights {
		if x := rows.At(i, j); !math.IsNaN(x) {
			sum, total = sum+w*f(x), total+w
		}
	}
	t.Spend(scalarFlops * float64(len(weights)))
	return sum / total
}

// warnOfRepeats is [WarnOfRepeats] for a table without gaps.
func (x table) warnOfRepeats(t *par.Team, index int) {
	defer t.Release(t.Mark())
	if rows, err := data.NewRows(t, data.Table{Mat: x.rows}, nil); err == nil {
		repeats := rows.Repeats(t)
		WarnOfRepeats(t, index, repeats, x.rows.Rows, x.rows.Cols, IsNotable(repeats, 1))
	}
}

// tameMean returns the mean of those of the columns' positive statistics that are not wild, and their limit.
func tameMean(t *par.Team, values []float64) (mean, limit float64) {
	defer t.Release(t.Mark())
	sorted := append(t.Raw(len(values))[:0], values...)
	slices.Sort(sorted)
	limit = wildRatio * sorted[(len(sorted)-1)/2]
	tame, _ := slices.BinarySearch(sorted, limit)
	return floats.Sum(sorted[:tame]) / float64(tame), limit
}

func square(x float64) float64 { return x * x }

// fit returns the blend of a table without constant columns, or false if its numbers leave float64's range.
//
// For heavy tails it is fitted again, to the rows tᵢ = √uᵢ·(xᵢ − ∑uⱼxⱼ/∑uⱼ) with the Student-t
// weights u under the first fit, and then scaled back to the columns' variances.
func (x table) fit(t *par.Team, gaps, heavyTails bool) (model, bool) {
	fit := table.fitComplete
	if gaps {
		fit = table.fitWithGaps
	}
	first, completed, ok := fit(x, t)
	if !ok || !heavyTails {
		return first, ok
	}
	n, d := x.rows.Rows, x.rows.Cols
	squares, observed := first.squares(t, completed), t.Raw(n)
	for i := range observed {
		observed[i] = float64(d - floats.Count(math.IsNaN, x.rows.Row(i)))
		t.Spend(scalarFlops * float64(d))
	}
	floats.Scale(kernel.Dot(x.weights, observed)/kernel.Dot(x.weights, squares), squares)
	tails := t.Raw(n)
	for i, q := range squares {
		tails[i] = (tailFreedom + observed[i]) / (tailFreedom + q)
	}
	tamed := x
	tamed.rows = linalg.Clone(t, x.rows)
	if !x.located {
		subtractRow(t, tamed.rows, x.rows, observedMeans(t, x.rows, floats.MulTo(t.Raw(n), x.weights, tails)))
	}
	linalg.ScaleRows(tamed.rows, roots(t, tails))
	second, _, ok := fit(tamed, t)
	if !ok {
		return second, false
	}
	ratios := t.Raw(d)
	for j := range ratios {
		ratios[j] = observedMean(t, x.rows, x.weights, j, square) / observedMean(t, tamed.rows, x.weights, j, square)
	}
	ratio, _ := tameMean(t, ratios)
	floats.Scale(math.Sqrt(ratio), second.scales)
	second.center = first.center
	return second, true
}
