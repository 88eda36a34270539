package blend

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// sample holds the blend's rows. Each has an entry, and each column varies.
type sample struct {
	*data.Rows
	weights  []float64 // the rows' shares
	location []float64 // nil for the mean
	gaps     bool
	observed float64 // the count of observations, which leaves out copies that are none
}

// count returns the number of rows of equal weight that the sample stands for.
func (x sample) count() float64 { return x.Table().EffectiveCount() }

// center returns the location, or else the mean of each column's entries.
func (x sample) center(t *par.Team) []float64 {
	if x.location != nil {
		return x.location
	}
	return means(t, x.Rows)
}

func means(t *par.Team, rows *data.Rows) []float64 {
	if data.HasGaps(rows) {
		return data.Mean{Frame: data.Origin(t, rows.Dim())}.Of(t, rows)
	}
	mean := t.Raw(rows.Dim())
	defer t.Release(t.Mark())
	linalg.WeightedSum(t, mean, rows.Shares(t), rows.Mat()) // a small table would feel the set-up of a term
	return mean
}

// standardising returns the frame that subtracts a centre, and divides by some scales.
func standardising(t *par.Team, center, scales []float64) data.Frame {
	return data.Frame{Center: center, Scale: linalg.Reciprocals(t, scales), Shift: t.Floats(len(center))}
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
func (x sample) secondMoments(t *par.Team, independent float64) (s secondMoments, ok bool) {
	n, d := len(x.weights), x.Dim()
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
		s = secondMoments{center: x.center(t), completed: x.Mat()}
		s.root = x.InFrame(t, data.About(t, s.center))
		linalg.ScaleRows(s.root, linalg.Roots(t, floats.ScaleTo(t.Raw(n), 1/divisor, x.weights)))
		s.variances = linalg.ColumnSquares(t, s.root)
		return s, inRange(s.variances)
	default:
		s, ok = x.plainMoments(t, x.Mat(), x.location)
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

// plainMoments returns the center and the matrix, with the divisor 1, of rows without gaps that have the sample's weights.
func (x sample) plainMoments(t *par.Team, rows linalg.Mat, location []float64) (secondMoments, bool) {
	table := data.NewTable(rows)
	if x.Table().Weights != nil {
		table.Weights = x.weights
	}
	m, err := moments.Of(t, table, location)
	return secondMoments{center: m.Center, matrix: m.Cov, completed: rows}, err == nil
}

func square(x float64) float64 { return x * x }
