package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// entryFlops is the cost of a vector pass over one entry, and scalarFlops that of a scalar one.
	entryFlops, scalarFlops = 16, 64
	// A span is the rows that are centred and multiplied while they stay in the level-2 cache.
	// It has at least leastSpanRows, so that wide products keep their speed.
	spanFloats, leastSpanRows = 1 << 15, 256
	// Rows whose step is a multiple of crowdedStep compete for a few sets of the cache.
	crowdedStep = 32
	// meanRounding bounds the relative error of a computed mean. A column whose deviation is
	// no larger may be constant.
	meanRounding = 1e-12
)

// moments are the mean and the covariance of a run, with the divisor n.
type moments struct {
	*run
	center   []float64
	cov      linalg.Mat
	constant []int      // the columns without variance
	kept     linalg.Mat // the deviations, if the run is a single span
	keptRaw  bool       // kept holds the rows themselves
}

func (r *run) spanRows() int { return max(leastSpanRows, spanFloats/r.dim()) }

func (r *run) spans() int { return (r.x.Rows + r.spanRows() - 1) / r.spanRows() }

// span returns the first row of span s, and memory for its rows.
func (r *run) span(t *par.Team, s int) (top int, buffer linalg.Mat) {
	top = s * r.spanRows()
	n, d, step := min(r.spanRows(), r.x.Rows-top), r.dim(), r.dim()
	if d%crowdedStep == 0 {
		step += kernel.Lanes
	}
	return top, linalg.View(t.Raw(n*step), n, d, step)
}

// deviations sets dst to the rows less center, times the roots of their weights if these differ.
func (r *run) deviations(t *par.Team, dst, rows linalg.Mat, top int, center []float64) {
	defer t.Release(t.Mark())
	subtractRow(t, dst, rows, center)
	if r.weights != nil {
		kernel.WeighRows(dst.Data, dst.Data, linalg.Roots(t, r.weights[top:][:rows.Rows]), dst.Cols, dst.RowStep)
	}
}

// spanMean sets mean to that of some rows from top on, and returns their share of the weight.
func (r *run) spanMean(t *par.Team, mean []float64, rows linalg.Mat, top int) (share float64) {
	defer t.Release(t.Mark())
	if r.weights == nil {
		weightedSum(t, mean, linalg.Filled(t, rows.Rows, 1), rows)
		floats.Scale(1/float64(rows.Rows), mean)
		return float64(rows.Rows) / float64(r.x.Rows)
	}
	weights := r.weights[top:][:rows.Rows]
	weightedSum(t, mean, weights, rows)
	share = floats.Sum(weights)
	for j := 0; share > 0 && j < len(mean); j++ {
		mean[j] /= share
	}
	return share
}

// isNearlyCentred reports whether products of the rows themselves lose at most a digit to their mean, as for
// filtered signals. The first few rows give a lower bound of each variance.
func isNearlyCentred(rows linalg.Mat, mean []float64) bool {
	const probedRows, mostSquaredMean = 16, 9 // the latter in variances
	for j, center := range mean {
		squares := 0.0
		for i := range min(rows.Rows, probedRows) {
			squares += square(rows.Data[i*rows.RowStep+j] - center)
		}
		if !(float64(rows.Rows)*center*center <= mostSquaredMean*squares) {
			return false
		}
	}
	return true
}

// momentsOf reads the run once. Each span is centred on its own mean, and the scatter
// of those means is added afterwards, so no digits cancel.
func momentsOf(t *par.Team, r *run) (moments, error) {
	d, spans := r.dim(), r.spans()
	m := moments{run: r, center: t.Raw(d), cov: linalg.Raw(t, d, d)}
	means, shares := linalg.Raw(t, spans, d), t.Raw(spans)
	factor := 1.0
	if r.weights == nil {
		factor /= float64(r.x.Rows)
	}
	addSpan := func(t *par.Team, s int, sum linalg.Mat) (kept linalg.Mat, raw bool) {
		top, buffer := r.span(t, s)
		rows, center := r.load(t, buffer, top), r.location
		if center == nil {
			center = means.Row(s)
			shares[s] = r.spanMean(t, center, rows, top)
		}
		if r.weights == nil && r.location == nil && isNearlyCentred(rows, center) {
			linalg.Gemm(t, sum.As(linalg.Lower), factor, rows.T(), rows, 1)
			linalg.Gemm(t, sum.As(linalg.Lower), -shares[s], linalg.RowVector(center).T(), linalg.RowVector(center), 1)
			return rows, true
		}
		r.deviations(t, buffer, rows, top, center)
		linalg.Gemm(t, sum.As(linalg.Lower), factor, buffer.T(), buffer, 1)
		return buffer, false
	}
	if spans == 1 {
		t.Clear(m.cov.Data)
		m.kept, m.keptRaw = addSpan(t, 0, m.cov)
	} else {
		t.Sum(m.cov.Data, spans, float64(r.spanRows()*d*(d+entryFlops)), func(t *par.Team, lo, hi int, part []float64) {
			for s := lo; s < hi; s++ {
				mark := t.Mark()
				addSpan(t, s, linalg.View(part, d, d, d))
				t.Release(mark)
			}
		})
	}
	switch {
	case r.location != nil:
		copy(m.center, r.location)
	case spans == 1:
		copy(m.center, means.Data)
	default:
		weightedSum(t, m.center, shares, means)
		(&run{weights: shares}).deviations(t, means, means, 0, m.center)
		linalg.Gemm(t, m.cov.As(linalg.Lower), 1, means.T(), means, 1)
	}
	linalg.Mirror(t, m.cov)
	return m, m.settle(t)
}

// settle refuses what is not finite, and gives constant columns exact zeros.
func (m *moments) settle(t *par.Team) error {
	if !linalg.IsFinite(linalg.Trace(m.cov)) {
		if err := m.checkEntries(t, false); err != nil {
			return err
		}
		return m.errRange()
	}
	for j, center := range m.center {
		variance := m.cov.At(j, j)
		if variance >= spd.LeastVariance && math.Sqrt(variance) > meanRounding*math.Abs(center) {
			continue
		}
		if value, ok := m.run.constant(t, j); ok {
			m.center[j], m.constant = value, append(m.constant, j)
			for i := range m.cov.Rows {
				m.cov.Set(i, j, 0)
				m.cov.Set(j, i, 0)
			}
		} else if variance < spd.LeastVariance {
			return m.errRange()
		}
	}
	return nil
}

// fourthMoment returns ∑ᵢwᵢ·f(yᵢ) over the deviations yᵢ from the center, for an f of degree four.
// measure sets dst[i] to f of row i, and may overwrite the rows.
func (m moments) fourthMoment(t *par.Team, measure func(dst []float64, rows linalg.Mat)) float64 {
	sumSpan := func(t *par.Team, rows linalg.Mat, top int) (sum float64) {
		values := t.Raw(rows.Rows)
		measure(values, rows)
		if m.weights == nil {
			return floats.Sum(values) / float64(m.x.Rows)
		}
		for i, w := range m.weights[top:][:rows.Rows] {
			if w > 0 {
				sum += values[i] / w // the row carries √w, and so its value w²
			}
		}
		return sum
	}
	if m.spans() == 1 {
		deviations := m.kept
		if m.keptRaw {
			if m.readsInPlace() {
				_, deviations = m.span(t, 0)
			}
			subtractRow(t, deviations, m.kept, m.center)
		}
		return sumSpan(t, deviations, 0)
	}
	sums := t.Raw(m.spans())
	t.For(len(sums), scalarFlops*float64(m.spanRows()*m.dim()), func(t *par.Team, s int) {
		top, buffer := m.span(t, s)
		m.deviations(t, buffer, m.load(t, buffer, top), top, m.center)
		sums[s] = sumSpan(t, buffer, top)
	})
	return floats.Sum(sums)
}
