// Package blend holds the default estimator: the mean of the sample covariance shrunk toward its diagonal,
// the same shrunk toward one factor, and the same with nonlinear eigenvalues.
package blend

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
	// tailFreedom is the ν of the Student-t weights for heavy tails.
	tailFreedom = 4
)

// Options vary the blend.
type Options struct {
	SameUnits  bool // the variances are drawn together too
	HeavyTails bool // rows far from the centre count less
}

// Estimate is a blend, in scratch memory.
type Estimate struct {
	Covariance linalg.Mat
	Location   []float64
	Shrinkage  float64 // the mean weight of the two targets
}

// Of returns the blend of some rows about a location, or if that is nil about their mean. Only the
// varying columns take part in the fit. It reports false if the numbers leave float64's range.
func Of(t *par.Team, rows *data.Rows, columns data.Columns, location []float64, o Options) (Estimate, bool) {
	e, d := Estimate{Location: slices.Clone(columns.Values), Shrinkage: 1}, len(columns.Varying)
	if d > 0 {
		if location != nil {
			location = data.Gather(t.Raw(d), location, columns.Varying)
		}
		m, ok := Fit(t, rows.Select(t, columns.Varying).InMemory(), location, o)
		if !ok {
			return e, false
		}
		e.Covariance, e.Shrinkage = linalg.Raw(t, d, d), m.shrinkage
		m.Store(t, e.Covariance, linalg.Filled(t, d, 1))
		if !spd.Representable(e.Covariance) {
			return e, false
		}
		for k, j := range columns.Varying {
			e.Location[j] = m.center[k]
		}
	}
	e.Covariance = columns.Widen(t, e.Covariance)
	return e, true
}

// Fit is [Of] for rows that each have an entry, and whose columns all vary. It does not form the matrix.
func Fit(t *par.Team, rows *data.Rows, location []float64, o Options) (m Model, ok bool) {
	x := sample{Rows: rows, weights: rows.Shares(t), location: location, gaps: data.HasGaps(rows)}
	x.observed = x.observations(t)
	independent := x.independentRows(t)
	s, ok := x.secondMoments(t, independent)
	if !ok {
		return m, false
	}
	m = s.blend(t, independent, o.SameUnits)
	if o.HeavyTails {
		m, ok = x.refitWithTails(t, s, m, o.SameUnits)
	}
	if ok {
		x.addMargins(t, &m)
	}
	return m, ok
}

// refitWithTails blends the rows √uᵢ·(xᵢ − ∑uⱼxⱼ/∑uⱼ), with the Student-t weights u under the first
// fit, and scales the result back to the columns' variances.
func (x sample) refitWithTails(t *par.Team, s secondMoments, first Model, sameUnits bool) (Model, bool) {
	n, d := len(x.weights), x.Dim()
	squares, observed := first.squares(t, s.completed), x.Observed()
	if observed == nil {
		observed = linalg.Filled(t, n, float64(d))
	}
	floats.Scale(kernel.Dot(x.weights, observed)/kernel.Dot(x.weights, squares), squares)
	tails := t.Raw(n)
	for i, q := range squares {
		tails[i] = (tailFreedom + observed[i]) / (tailFreedom + q)
	}
	weighted, center := x, x.location
	if center == nil {
		center = means(t, x.Weighted(t, floats.MulTo(t.Raw(n), x.weights, tails)))
	} else {
		weighted.location = t.Floats(d)
	}
	z := x.InFrame(t, data.About(t, center))
	linalg.ScaleRows(z, linalg.Roots(t, tails))
	weighted.Rows = x.With(t, z)
	independent := weighted.independentRows(t)
	again, ok := weighted.secondMoments(t, independent)
	if !ok {
		return first, false
	}
	second := again.blend(t, independent, sameUnits)
	floats.Scale(math.Sqrt(linalg.Median(t, floats.DivTo(t.Raw(d), s.variances, again.variances))), second.scales)
	second.center = first.center
	return second, true
}
