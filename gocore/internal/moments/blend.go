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
	// blendCost is the blend's work, in sample covariances.
	blendCost = 5
	// tailFreedom is the ν of the Student-t weights for heavy tails.
	tailFreedom = 4
)

// blendOf returns the blend of a run, and what its gaps leave unknown. Columns that are constant or
// unknown take no part in the fit. The estimate lists the constant ones as real columns.
func blendOf(t *par.Team, r *run, o Options) (e Estimate, coverage data.Coverage, err error) {
	d := r.dim()
	e = Estimate{Covariance: linalg.New(t, d, d), Location: t.Floats(d), Shrinkage: 1, IndependentRows: 1}
	defer t.Release(t.Mark())
	rows, finite := r.allRows(t)
	if !finite {
		if err := r.checkEntries(t, o.OmitMissing); err != nil {
			return e, coverage, err
		}
	}
	if o.OmitMissing && (!finite || rows.Rows == 1 || r.weights != nil) {
		rows, coverage = r.findGaps(t, rows)
	}
	var varying, unknown []int
	for j := range d {
		if _, found := slices.BinarySearch(coverage.Unknown, int(r.column(j))); found {
			unknown = append(unknown, j)
		} else if value, ok := r.constant(t, j); ok {
			e.Location[j], e.Constant = value, append(e.Constant, j)
		} else {
			varying = append(varying, j)
		}
	}

	least := math.Inf(1)
	if len(varying) > 0 {
		m, ok := r.tableOf(t, rows, varying, finite).fit(t, o)
		if !ok {
			return e, coverage, r.errRange()
		}
		m.store(t, e.Covariance, varying, m.scales)
		for k, j := range varying {
			variance := e.Covariance.At(j, j)
			if variance < spd.LeastVariance || !linalg.IsFinite(variance) {
				return e, coverage, r.errRange()
			}
			e.Location[j], least = m.center[k], min(least, variance)
		}
		e.Shrinkage, e.IndependentRows = m.shrinkage, m.independent
	}
	for _, j := range e.Constant {
		e.Covariance.Set(j, j, spd.NegligibleVariance(e.Location[j], least))
	}
	for _, j := range unknown {
		e.Location[j] = math.NaN()
		for i := range d {
			e.Covariance.Set(i, j, math.NaN())
			e.Covariance.Set(j, i, math.NaN())
		}
		t.Spend(scalarFlops * float64(d))
	}
	return e, coverage, nil
}

// fit returns the blend, or false if the numbers leave float64's range.
func (x table) fit(t *par.Team, o Options) (m model, ok bool) {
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
		x.addMargins(t, m)
	}
	return m, ok
}

// refitWithTails blends the rows √uᵢ·(xᵢ − ∑uⱼxⱼ/∑uⱼ), with the Student-t weights u under the first
// fit, and scales the result back to the columns' variances.
func (x table) refitWithTails(t *par.Team, s secondMoments, first model, sameUnits bool) (model, bool) {
	n, d := x.rows.Rows, x.rows.Cols
	squares, observed := first.squares(t, s.completed), t.Raw(n)
	for i := range observed {
		observed[i] = float64(d - floats.Count(math.IsNaN, x.rows.Row(i)))
		t.Spend(scalarFlops * float64(d))
	}
	floats.Scale(kernel.Dot(x.weights, observed)/kernel.Dot(x.weights, squares), squares)
	tails := t.Raw(n)
	for i, q := range squares {
		tails[i] = (tailFreedom + observed[i]) / (tailFreedom + q)
	}
	tamed, center := x, x.location
	if center == nil {
		center = observedMeans(t, x.rows, floats.MulTo(t.Raw(n), x.weights, tails))
	} else {
		tamed.location = t.Floats(d)
	}
	tamed.rows = linalg.Raw(t, n, d)
	subtractRow(t, tamed.rows, x.rows, center)
	linalg.ScaleRows(tamed.rows, linalg.Roots(t, tails))
	independent := tamed.independentRows(t)
	again, ok := tamed.secondMoments(t, independent)
	if !ok {
		return first, false
	}
	second := again.blend(t, independent, sameUnits)
	floats.Scale(math.Sqrt(linalg.Median(t, floats.DivTo(t.Raw(d), s.variances, again.variances))), second.scales)
	second.center = first.center
	return second, true
}
