package estimate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Distribution is an elliptical law. For the log-normal, Location and Scatter are those of the logarithms.
type Distribution struct {
	Likelihood
	Location []float64
	Scatter  mat.Matrix
}

// distancesUnder returns those of some rows from a location, under a scatter in the rows' own units.
func distancesUnder(t *par.Team, rows *data.Rows, location []float64, scatter spd.Point) data.Distances {
	view := data.View{Frame: data.About(t, location), Whitening: scatter.W}
	if data.HasGaps(rows) { // the E-step forms the precision, which must stay in range
		view.Whitening = linalg.Clone(t, scatter.W).As(linalg.Lower)
		deviations := linalg.Roots(t, linalg.Diagonal(t, scatter.X))
		floats.Div(view.Scale, deviations)
		linalg.ScaleColumns(t, view.Whitening, deviations)
	}
	return rows.Distances(t, view)
}

// logDensities sets dst for the rows that have these distances. A row at a pole of the density gets 0,
// as a fit leaves such rows out.
func (h heldOut) logDensities(t *par.Team, dst []float64, rows *data.Rows) error {
	defer t.Release(t.Mark())
	family, err := elliptic.New(h.likelihood, rows.Dim())
	if err != nil {
		return err
	}
	traits := family.Traits()
	rho, _, err := h.Weigh(t, h.likelihood, rows.Dim(), 1)
	for i := range rho {
		dst[i] = -(rho[i] + h.logDet + traits.Constant) / 2
		if h.Squares[i] == 0 && traits.DropsZeros() {
			dst[i] = 0
		}
		for j := 0; traits.Logarithms && j < rows.Dim(); j++ {
			if logarithm := rows.Mat().At(i, j); !math.IsNaN(logarithm) {
				dst[i] -= logarithm
			}
		}
	}
	return err
}

// Density sets each sample's squared Mahalanobis distance and log density. Tyler's is that of the sample's direction, plus a
// term in its length that no Scatter changes. Both leave out gaps, and the columns whose location is NaN.
func Density(t *par.Team, squares, logs []float64, x mat.Matrix, p Distribution, entries data.Entries) error {
	rows, err := data.Load(t, x, p.Likelihood, nil, entries)
	if err != nil {
		return err
	}
	n, d := rows.Mat().Rows, rows.Dim()
	if err := cmp.Or(fault.CheckLength("squares", squares, n), fault.CheckLength("logs", logs, n), fault.CheckLength("location", p.Location, d)); err != nil {
		return err
	}
	used := slices.DeleteFunc(linalg.Indices(d), func(j int) bool { return math.IsNaN(p.Location[j]) })
	if len(used) == 0 {
		t.Clear(squares)
		t.Clear(logs)
		return nil
	}
	if len(used) < d {
		p.Scatter, err = blockOf(t, "scatter", p.Scatter, d, used)
		rows, p.Location, d = rows.InColumns(t, used), data.Gather(t.Raw(len(used)), p.Location, used), len(used)
		p.Likelihood = p.Within(d)
	}
	if err := cmp.Or(err, checkLocation(p.Location, d)); err != nil {
		return err
	}
	scatter, err := spd.DefiniteOf(t, "scatter", p.Scatter, d)
	if err != nil {
		return err
	}
	h := heldOut{distancesUnder(t, rows, p.Location, scatter), scatter.LogDet(), p.Likelihood}
	if i := slices.IndexFunc(h.Squares, func(q float64) bool { return !linalg.IsFinite(q) }); i >= 0 {
		return fault.At(fault.Input, "X", i, "is so far from the location that its distance overflows; check its units")
	}
	copy(squares, h.Squares)
	return h.logDensities(t, logs, rows)
}
