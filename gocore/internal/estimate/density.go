package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// Distribution is an elliptical law. For the log-normal, Location and Scatter are those of the logarithms.
type Distribution struct {
	Likelihood
	Location []float64
	Scatter  mat.Matrix
}

// evaluated is a checked Distribution, with some samples as it sees them.
type evaluated struct {
	heldOut
	rows   *data.Rows
	traits elliptic.Traits
}

func evaluate(t *par.Team, p Distribution, x mat.Matrix, entries data.Entries) (e evaluated, err error) {
	if e.rows, err = data.Load(t, x, p.Likelihood, nil, entries); err != nil {
		return e, err
	}
	d := e.rows.Dim()
	family, err := elliptic.New(p.Likelihood, d)
	if err != nil {
		return e, err
	}
	scatter, err := spd.DefiniteOf(t, "scatter", p.Scatter, d)
	if err = cmp.Or(err, checkLocation(p.Location, d)); err != nil {
		return e, err
	}
	e.heldOut, e.traits = heldOut{distancesUnder(t, e.rows, p.Location, scatter), scatter.LogDet(), p.Likelihood}, family.Traits()
	for i, q := range e.Squares {
		if !(q <= math.MaxFloat64) {
			return e, fault.At(fault.Input, "X", i, "is so far from the location that its distance overflows; check its units")
		}
	}
	return e, nil
}

// distancesUnder returns those of some rows from a location, under a scatter in the rows' own units.
func distancesUnder(t *par.Team, rows *data.Rows, location []float64, scatter spd.Point) data.Distances {
	view := data.View{Frame: data.About(t, location), Whitening: scatter.W}
	if data.HasGaps(rows) { // the E-step forms the precision, which must stay in range
		view.Whitening = linalg.Clone(t, scatter.W).As(linalg.Lower)
		deviations := linalg.Roots(t, linalg.Diagonal(t, scatter.X))
		floats.Div(view.Scale, deviations)
		for i := range rows.Dim() {
			floats.Mul(view.Whitening.Row(i), deviations)
		}
	}
	return rows.Distances(t, view)
}

func checkLength(name string, dst []float64, n int) error {
	if len(dst) != n {
		return fault.New(fault.Input, name, "has length %d; it must be %d", len(dst), n)
	}
	return nil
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

// Density sets each sample's squared Mahalanobis distance and log density. Tyler's is that
// of the sample's direction, plus a term in its length that no Scatter changes. With gaps,
// both are those of the entries that are not NaN.
func Density(t *par.Team, squares, logs []float64, x mat.Matrix, p Distribution, entries data.Entries) error {
	e, err := evaluate(t, p, x, entries)
	if err != nil {
		return err
	}
	if err := cmp.Or(checkLength("squares", squares, len(e.Squares)), checkLength("logs", logs, len(e.Squares))); err != nil {
		return err
	}
	copy(squares, e.Squares)
	return e.logDensities(t, logs, e.rows)
}

// OptimisticDensity sets dst[j·n+i] to the greatest Gaussian log density of sample i over the
// covariances that the penalty allows at level j, less half the penalty. One sample
// has a covariance of rank one, so this depends on its Mahalanobis distance alone.
func OptimisticDensity(t *par.Team, dst []float64, x mat.Matrix, location []float64, cov mat.Matrix, p shrink.Penalty, levels []float64) error {
	w, err := evaluate(t, Distribution{elliptic.Gauss, location, cov}, x, data.Reals)
	if err != nil {
		return err
	}
	n, d := len(w.Squares), w.rows.Dim()
	rule, err := shrink.NewRule(p, d)
	if err = cmp.Or(err, rule.AtEach(levels), checkLength("dst", dst, len(levels)*n)); err != nil {
		return err
	}
	for _, rule.Level = range levels {
		if err := rule.CheckOneSample(); err != nil {
			return err
		}
	}
	constant := w.logDet + w.traits.Constant
	return t.Try(len(dst), 100*shrink.ScalarFlops, func(t *par.Team, k int) error {
		rule := rule
		rule.Level = levels[k/n]
		dst[k] = -(rule.OneSample(t, w.Squares[k%n]) + constant) / 2
		if math.IsNaN(dst[k]) {
			return fault.At(fault.NoSolution, "X", k%n, "%s", rule.TooLoose())
		}
		return nil
	})
}
