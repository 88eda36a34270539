package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// table holds the blend's rows. Each has a weight and an entry, and each column varies. It is never written.
type table struct {
	rows     linalg.Mat
	weights  []float64 // positive, with sum 1
	location []float64 // nil for the mean
	unequal  bool      // the weights may differ
	gaps     bool      // some entries are NaN
}

// allRows returns the run as one matrix, in the caller's memory if it lies there as doubles.
// If finite is true, it needs no further check.
func (r *run) allRows(t *par.Team) (rows linalg.Mat, finite bool) {
	n, d := r.x.Rows, r.dim()
	if r.readsInPlace() {
		rows = r.load(t, linalg.Mat{Rows: n, Cols: d}, 0)
	} else {
		rows = linalg.Raw(t, n, d)
	}
	squares := 0.0
	for top := 0; top < n; top += r.spanRows() {
		span := r.load(t, rows.Slice(top, min(top+r.spanRows(), n), 0, d), top)
		squares += linalg.Dot(span, span)
		t.Spend(entryFlops * float64(span.Rows*d))
	}
	return rows, linalg.IsFinite(squares)
}

// findGaps returns the coverage of the caller's columns, and rows in which a complex entry lacks both parts or neither.
func (r *run) findGaps(t *par.Team, rows linalg.Mat) (linalg.Mat, data.Coverage) {
	if !r.x.Complex {
		return rows, data.CoverageOf(t, rows, r.weights)
	}
	rows, entries := linalg.Clone(t, rows), linalg.New(t, rows.Rows, r.x.Cols)
	for i := range rows.Rows {
		row := rows.Row(i)
		for j := range r.x.Cols {
			if math.IsNaN(row[2*j] + row[2*j+1]) {
				row[2*j], row[2*j+1] = math.NaN(), math.NaN()
				entries.Set(i, j, math.NaN())
			}
		}
		t.Spend(scalarFlops * float64(len(row)))
	}
	return rows, data.CoverageOf(t, entries, r.weights)
}

// tableOf keeps some columns of the run's rows, and the rows that have a weight and an entry among those.
func (r *run) tableOf(t *par.Team, rows linalg.Mat, columns []int, finite bool) table {
	x := table{rows: rows, unequal: r.weights != nil}
	if r.location != nil {
		x.location = data.Gather(t.Raw(len(columns)), r.location, columns)
	}
	if finite && !x.unequal && len(columns) == rows.Cols {
		x.weights = linalg.Filled(t, rows.Rows, r.weight(0))
		return x
	}
	x.rows, x.weights = linalg.Raw(t, rows.Rows, len(columns)), t.Raw(rows.Rows)[:0]
	for i := range rows.Rows {
		row, missing := data.Gather(x.rows.Row(len(x.weights)), rows.Row(i), columns), 0
		if !finite {
			missing = floats.Count(math.IsNaN, row)
		}
		if r.weight(i) > 0 && missing < len(row) {
			x.weights, x.gaps = append(x.weights, r.weight(i)), x.gaps || missing > 0
		}
		t.Spend(scalarFlops * float64(len(row)))
	}
	x.rows.Rows = len(x.weights)
	floats.Scale(1/floats.Sum(x.weights), x.weights)
	return x
}

// count returns 1/∑w², the number of rows of equal weight that the table stands for.
func (x table) count() float64 { return 1 / kernel.Dot(x.weights, x.weights) }

// observedMeans returns the weighted mean of the entries of each column that are not NaN.
func observedMeans(t *par.Team, rows linalg.Mat, weights []float64) []float64 {
	means := t.Raw(rows.Cols)
	defer t.Release(t.Mark())
	weightedSum(t, means, weights, rows)
	floats.Scale(1/floats.Sum(weights), means)
	if !floats.HasNaN(means) {
		return means
	}
	seen, totals := seenEntries(t, rows), t.Raw(rows.Cols)
	weightedSum(t, totals, weights, seen)
	weightedSum(t, means, weights, deviationsFrom(t, rows, t.Floats(rows.Cols), true))
	floats.Div(means, totals)
	return means
}

// seenEntries returns a matrix with zeros in the gaps of rows, and ones elsewhere.
func seenEntries(t *par.Team, rows linalg.Mat) linalg.Mat {
	seen := linalg.New(t, rows.Rows, rows.Cols)
	for i := range rows.Rows {
		flags := seen.Row(i)
		for j, x := range rows.Row(i) {
			if !math.IsNaN(x) {
				flags[j] = 1
			}
		}
		t.Spend(scalarFlops * float64(rows.Cols))
	}
	return seen
}

// deviationsFrom returns the rows less center, with zeros in their gaps if they have any.
func deviationsFrom(t *par.Team, rows linalg.Mat, center []float64, gaps bool) linalg.Mat {
	y := linalg.Raw(t, rows.Rows, rows.Cols)
	subtractRow(t, y, rows, center)
	for i := 0; gaps && i < y.Rows; i++ {
		row := y.Row(i)
		for j, x := range row {
			if math.IsNaN(x) {
				row[j] = 0
			}
		}
		t.Spend(scalarFlops * float64(y.Cols))
	}
	return y
}

// secondMoments is the matrix S from which the blend starts. About the mean it has the divisor 1 − ∑w².
type secondMoments struct {
	center, variances []float64
	// Either matrix is S, or S = rootᵀ·root for fewer rows than columns.
	matrix, root linalg.Mat
	// completed holds the rows, with their gaps filled.
	completed linalg.Mat
}

// secondMoments reports false if a variance leaves float64's range.
func (x table) secondMoments(t *par.Team, independent float64) (s secondMoments, ok bool) {
	n, d := x.rows.Rows, x.rows.Cols
	divisor := 1.0
	if x.location == nil {
		divisor = 0
		for _, w := range x.weights {
			divisor += w * (1 - w)
		}
	}
	switch {
	case x.gaps:
		s, ok = x.expectedMoments(t, independent)
	case n < d:
		s = secondMoments{center: x.center(t), completed: x.rows}
		s.root = deviationsFrom(t, x.rows, s.center, false)
		linalg.ScaleRows(s.root, linalg.Roots(t, floats.ScaleTo(t.Raw(n), 1/divisor, x.weights)))
		s.variances = columnSquares(t, s.root)
		return s, inRange(s.variances)
	default:
		s, ok = x.plainMoments(t)
	}
	if !ok {
		return s, false
	}
	linalg.Scale(s.matrix, 1/divisor)
	s.variances = linalg.Diagonal(t, s.matrix)
	return s, inRange(s.variances)
}

func inRange(variances []float64) bool {
	return linalg.IsFinite(floats.Sum(variances)) && floats.Min(variances) >= spd.LeastVariance
}

// center returns the location, or else the mean of each column's entries.
func (x table) center(t *par.Team) []float64 {
	if x.location != nil {
		return x.location
	}
	return observedMeans(t, x.rows, x.weights)
}

// plainMoments returns the center and the matrix of a table without gaps, with the divisor 1.
func (x table) plainMoments(t *par.Team) (secondMoments, bool) {
	r := &run{location: x.location, x: runsOf(x.rows)}
	if x.unequal {
		r.weights = x.weights
	}
	m, err := momentsOf(t, r)
	return secondMoments{center: m.center, matrix: m.cov, completed: x.rows}, err == nil
}
