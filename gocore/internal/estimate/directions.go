package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// One outlying row would become the factor of a prior that is fitted to the rows' moments. A family with heavy tails
// therefore fits the correlations of its prior to the rows' directions: each is centred on the median, and divided by
// its length. Lengths in robust deviations understate a factor, a correlation of 0.8 as 0.55. So they are
// measured again under the factor that they gave, as in Tyler's iteration, which after two such steps gives 0.78.
const directionSteps = 2

// usesDirections reports whether the named prior is fitted to the rows' directions.
func (p *problem) usesDirections() bool {
	return p.traits.HeavyTails && shrink.HasCorrelations(p.PriorName)
}

// directions is the term that gives them, on its way to the last step.
type directions struct {
	data.Directions
	fit    *fit
	robust []float64 // the columns' robust variances, in the fit's frame
	plain  []float64 // unless nil, the variances that the directions are scaled to
}

// findDirections returns the term that measures lengths under the rows' factor.
func (f *fit) findDirections(t *par.Team) (*directions, error) {
	if len(f.columns(t).Varying) == 0 {
		return nil, fault.New(fault.NotPositiveDefinite, "X", shrink.NoVariance, f.PriorName)
	}
	center := f.robustCenter(t)
	others, about := f.source.Reweighted(t, data.Repeats{{Row: center, Kept: 0}}), center // a row on the centre has no direction
	if f.Complex {
		others, about = moduli(t, others.InMemory(), center), t.Floats(f.dim())
	}
	variances := f.robustVariances(t, others, about)
	s := &directions{fit: f, robust: variances}
	s.Frame = data.Frame{Center: center, Scale: t.Raw(f.dim()), Shift: f.Shift}
	s.Loadings = t.Raw(f.parts() * f.dim())
	if err := s.measureUnder(moments.Factor{Residuals: variances}); err != nil {
		return nil, err
	}
	for range directionSteps {
		mark := t.Mark()
		if err := s.measureUnder(s.factor(t)); err != nil {
			return nil, err
		}
		t.Release(mark)
	}
	if !f.traits.Bounded() { // its fit cannot ignore a bad entry, and would widen all columns to cover it
		s.plain = f.variances(t)
	}
	return s, nil
}

// robustCenter returns the given location, or else the median.
func (f *fit) robustCenter(t *par.Team) []float64 {
	switch {
	case f.Location != nil:
		return f.Location
	case f.Complex:
		return planarMedians(t, f.source.InMemory())
	}
	return f.source.Median(t, nil)
}

// measureUnder takes lengths under a factor in the fit's frame. No residual may exceed its
// column's robust variance, or a bad entry would widen that column further with each step.
func (s *directions) measureUnder(factor moments.Factor) error {
	d := len(factor.Residuals)
	for j, residual := range factor.Residuals {
		residual = min(residual, s.robust[j])
		if !(residual >= spd.LeastVariance && s.fit.Scale[j]/math.Sqrt(residual) <= math.MaxFloat64) {
			return spd.ErrRange("X")
		}
		s.Scale[j] = s.fit.Scale[j] / math.Sqrt(residual)
	}
	s.Loadings = s.Loadings[:len(factor.Loadings)]
	for j, loading := range factor.Loadings {
		s.Loadings[j] = loading * s.Scale[j%d] / s.fit.Scale[j%d]
	}
	return nil
}

// factor returns that of the directions, in the fit's frame.
func (s *directions) factor(t *par.Team) moments.Factor {
	rows := s.fit.source.InMemory()
	if rows != nil && !s.fit.Complex && !data.HasGaps(rows) && rows.Mat().Rows < rows.Dim() {
		weighted := weightedRows(t, s.rows(t), rows)
		return moments.FactorOfRows(t, weighted, s.count())
	}
	cov := s.covariance(t)
	return s.fit.recipe(s.count()).Factor(t, cov)
}

// rows returns the directions of rows in memory, in the fit's frame.
func (s *directions) rows(t *par.Team) linalg.Mat {
	rows := s.fit.source.InMemory()
	z, _ := s.Rows(t, rows)
	units := s.units(t, data.Mean{Frame: data.Origin(t, z.Cols), Squared: true}.Of(t, rows.With(t, z)))
	linalg.ScaleColumns(t, z, units)
	return z
}

// covariance returns the directions' second moment, in the fit's frame.
func (s *directions) covariance(t *par.Team) linalg.Mat {
	d := s.fit.dim()
	if data.HasGaps(s.fit.source) {
		return pairwiseCovariance(t, s.fit.source.InMemory().With(t, s.rows(t)), data.Origin(t, d))
	}
	data.Evaluate(t, s.fit.source, d, &s.Directions)
	linalg.Mirror(t, s.Sums.Products)
	products := s.fit.makeCircular(t, s.Sums.Products)
	return linalg.Rescaled(t, products, s.units(t, linalg.Diagonal(t, products)))
}

// units bring directions with the given second moments to the fit's frame, at the size where the median column
// has its robust variance. No column gets less than a quarter of its own: the few entries of a sparse one pass for outliers.
func (s *directions) units(t *par.Team, squares []float64) []float64 {
	d := len(squares)
	if s.plain != nil {
		return linalg.Roots(t, floats.DivTo(t.Raw(d), s.plain, squares))
	}
	units, logRatios := floats.DivTo(t.Raw(d), s.fit.Scale, s.Scale), t.Raw(d)
	for j, square := range squares {
		logRatios[j] = math.Log(s.robust[j] / units[j] / units[j] / square)
	}
	floats.Scale(math.Exp(linalg.Median(t, logRatios)/2), units)
	for j, square := range squares {
		units[j] = max(units[j], math.Sqrt(s.robust[j]/square)/2)
	}
	return units
}

// count is the number of independent rows behind the last directions.
func (s *directions) count() float64 {
	return s.fit.independent(s.Sums.Mass * s.Sums.Mass / s.Sums.SquaredMass)
}
