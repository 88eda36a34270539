// Package moments holds the sample moments of a table, and what is fitted to them alone: their
// linear shrinkage, their spectrum, and one common factor.
package moments

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// entryFlops is the cost of a vector pass over one entry, and scalarFlops that of a scalar one.
	entryFlops, scalarFlops = 16, 64
	// Rows whose step is a multiple of crowdedStep compete for a few sets of the cache.
	crowdedStep = 32
	// partRows is the count of rows whose products pay for a partial sum of their own.
	partRows = 1500
	// MeanRounding bounds the relative error of a computed mean. A column whose deviation is
	// no larger may be constant.
	MeanRounding = 1e-12
)

// Moments are the centre and the covariance of a table, with the divisor n.
type Moments struct {
	Center   []float64
	Cov      linalg.Mat
	Constant []int // the real columns without variance

	table    data.Table
	location []float64  // nil for the mean
	kept     linalg.Mat // the deviations, if the table is a single span
	keptRaw  bool       // kept holds the rows themselves
}

// spans counts the parts of the table, each of which is centred and multiplied while it stays in the cache.
func (m *Moments) spans() int { return (m.table.Rows + m.table.SpanRows() - 1) / m.table.SpanRows() }

// span returns the first row of span s, and memory for its rows.
func (m *Moments) span(t *par.Team, s int) (top int, buffer linalg.Mat) {
	top = s * m.table.SpanRows()
	n, d, step := min(m.table.SpanRows(), m.table.Rows-top), m.table.Cols, m.table.Cols
	if d%crowdedStep == 0 {
		step += kernel.Lanes
	}
	return top, linalg.View(t.Raw(n*step), n, d, step)
}

// deviations sets dst to the rows less center, times the roots of their weights, which begin at top, unless nil.
func deviations(t *par.Team, dst, rows linalg.Mat, center, weights []float64, top int) {
	defer t.Release(t.Mark())
	subtractRow(t, dst, rows, center)
	if weights != nil {
		linalg.ScaleRows(dst, linalg.Roots(t, weights[top:][:rows.Rows]))
	}
}

// spanMean sets mean to that of some rows from top on, and returns their share of the weight.
func (m *Moments) spanMean(t *par.Team, mean []float64, rows linalg.Mat, top int) (share float64) {
	defer t.Release(t.Mark())
	if m.table.Weights == nil {
		linalg.WeightedSum(t, mean, linalg.Filled(t, rows.Rows, 1), rows)
		floats.Scale(1/float64(rows.Rows), mean)
		return float64(rows.Rows) / float64(m.table.Rows)
	}
	weights := m.table.Weights[top:][:rows.Rows]
	linalg.WeightedSum(t, mean, weights, rows)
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
			deviation := rows.Data[i*rows.RowStep+j] - center
			squares += deviation * deviation
		}
		if !(float64(rows.Rows)*center*center <= mostSquaredMean*squares) {
			return false
		}
	}
	return true
}

// Of reads a table once, whose weights sum to 1. location is nil for the mean. Each span is centred
// on its own mean, and the scatter of those means is added afterwards, so no digits cancel.
func Of(t *par.Team, table data.Table, location []float64) (*Moments, error) {
	d := table.Cols
	m := &Moments{Center: t.Raw(d), Cov: linalg.Raw(t, d, d), table: table, location: location}
	spans := m.spans()
	means, shares := linalg.Raw(t, spans, d), t.Raw(spans)
	factor := 1.0
	if m.table.Weights == nil {
		factor /= float64(m.table.Rows)
	}
	addSpan := func(t *par.Team, s int, sum linalg.Mat) (kept linalg.Mat, raw bool) {
		top, buffer := m.span(t, s)
		rows, center := m.table.Read(t, buffer, top), m.location
		if center == nil {
			center = means.Row(s)
			shares[s] = m.spanMean(t, center, rows, top)
		}
		if m.table.Weights == nil && m.location == nil && isNearlyCentred(rows, center) {
			linalg.Gemm(t, sum.As(linalg.Lower), factor, rows.T(), rows, 1)
			linalg.Gemm(t, sum.As(linalg.Lower), -shares[s], linalg.RowVector(center).T(), linalg.RowVector(center), 1)
			return rows, true
		}
		deviations(t, buffer, rows, center, table.Weights, top)
		linalg.Gemm(t, sum.As(linalg.Lower), factor, buffer.T(), buffer, 1)
		return buffer, false
	}
	if spans == 1 {
		t.Clear(m.Cov.Data)
		m.kept, m.keptRaw = addSpan(t, 0, m.Cov)
	} else {
		parts := min(spans, 1+table.Rows/partRows)
		t.Sum(m.Cov.Data, parts, float64(table.Rows/parts)*float64(d*(d+entryFlops)), func(t *par.Team, lo, hi int, part []float64) {
			for s := lo * spans / parts; s < hi*spans/parts; s++ {
				mark := t.Mark()
				addSpan(t, s, linalg.View(part, d, d, d))
				t.Release(mark)
			}
		})
	}
	switch {
	case m.location != nil:
		copy(m.Center, m.location)
	case spans == 1:
		copy(m.Center, means.Data)
	default:
		linalg.WeightedSum(t, m.Center, shares, means)
		deviations(t, means, means, m.Center, shares, 0)
		linalg.Gemm(t, m.Cov.As(linalg.Lower), 1, means.T(), means, 1)
	}
	linalg.Mirror(t, m.Cov)
	return m, m.settle(t)
}

// settle refuses what is not finite, and gives constant columns exact zeros. Only a variance that is
// not finite, or as small as rounding, costs a second pass.
func (m *Moments) settle(t *par.Team) error {
	doubtful := !linalg.IsFinite(linalg.Trace(m.Cov))
	for j, center := range m.Center {
		doubtful = doubtful || m.Cov.At(j, j) < spd.LeastVariance || math.Sqrt(m.Cov.At(j, j)) <= MeanRounding*math.Abs(center)
	}
	if !doubtful {
		return nil
	}
	profile, err := m.table.Profile(t)
	if err != nil {
		return err
	}
	columns := profile.Columns(m.location, data.Reals)
	m.Constant = columns.Constant
	spd.FillChannels(m.Cov, m.Constant, 0)
	for _, j := range m.Constant {
		m.Center[j] = columns.Values[j]
	}
	tooSmall := func(j int) bool { return m.Cov.At(j, j) < spd.LeastVariance }
	if !linalg.IsFinite(linalg.Trace(m.Cov)) || slices.ContainsFunc(columns.Varying, tooSmall) {
		return m.table.ErrRange()
	}
	return nil
}

// fourthMoment returns ∑ᵢwᵢ·f(yᵢ) over the deviations yᵢ from the center, for an f of degree four.
// measure sets dst[i] to f of row i, and may overwrite the rows.
func (m *Moments) fourthMoment(t *par.Team, measure func(dst []float64, rows linalg.Mat)) float64 {
	sumSpan := func(t *par.Team, rows linalg.Mat, top int) (sum float64) {
		values := t.Raw(rows.Rows)
		measure(values, rows)
		if m.table.Weights == nil {
			return floats.Sum(values) / float64(m.table.Rows)
		}
		for i, w := range m.table.Weights[top:][:rows.Rows] {
			if w > 0 {
				sum += values[i] / w // the row carries √w, and so its value w²
			}
		}
		return sum
	}
	if m.spans() == 1 {
		centred := m.kept
		if m.keptRaw {
			if m.table.InPlace() {
				_, centred = m.span(t, 0)
			}
			subtractRow(t, centred, m.kept, m.Center)
		}
		return sumSpan(t, centred, 0)
	}
	sums := t.Raw(m.spans())
	t.For(len(sums), scalarFlops*float64(m.table.SpanRows()*m.table.Cols), func(t *par.Team, s int) {
		top, buffer := m.span(t, s)
		deviations(t, buffer, m.table.Read(t, buffer, top), m.Center, m.table.Weights, top)
		sums[s] = sumSpan(t, buffer, top)
	})
	return floats.Sum(sums)
}

// subtractRow sets each row of dst to that of rows less center. dst may be rows.
func subtractRow(t *par.Team, dst, rows linalg.Mat, center []float64) {
	const bandFloats = 512 // a small part of the level-1 cache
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

// Standardising returns 1 over the root of each positive variance, with 0 for the others, and counts the former.
func Standardising(t *par.Team, variances []float64) (scales []float64, varying float64) {
	scales = t.Floats(len(variances))
	for j, variance := range variances {
		if variance > 0 {
			scales[j] = 1 / math.Sqrt(variance)
			varying++
		}
	}
	return scales, varying
}
