package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// A family's own factor from scatter to covariance holds only if the samples follow that family, and are
// many. ν/(ν−2) is 21 for a ν that outliers or repeated rows have drawn to 2.1, and a scatter that was
// fitted to few rows is inflated. This file checks that factor against the samples.

const (
	// With a ν up to noVariance the rows do not determine a variance, and from someVariance they do.
	noVariance, someVariance = 2.5, 3.0
	// robustMargin raises both for a caller who expects outliers, which would inflate any variance.
	robustMargin = 2.0
	// trustedRatio is how far the family's factor may lie beyond the columns' own.
	trustedRatio = 1.3
	// ampleRows is the count of rows for each column from which their own distances mean something.
	ampleRows = 2
)

// CovarianceFactor returns the number that turns a fitted scatter into the covariance of the rows x.
// Of the options it reads Weights and OmitMissing, and whether PriorName is "robust".
func CovarianceFactor(t *par.Team, x mat.Matrix, p Distribution, fittedNu bool, o Options) (float64, error) {
	rows, err := data.Load(t, x, p.Likelihood, o.Weights, o.Entries())
	if err = cmp.Or(o.refuseComplex(), err); err != nil {
		return 0, err
	}
	d := rows.Dim()
	if _, err := elliptic.New(p.Likelihood, d); err != nil {
		return 0, err
	}
	whole, err := newProblem(rows, p.Likelihood, Options{Prior: p.Scatter, Location: p.Location, OmitMissing: o.OmitMissing})
	if err = cmp.Or(err, checkLocation(p.Location, d)); err == nil {
		err = whole.refuseSparse(t)
	}
	if err != nil {
		return 0, err
	}
	scatter, err := spd.Single("scatter", p.Scatter)
	if err == nil {
		err = spd.CheckSized("scatter", scatter, 1, d)
	}
	if err != nil {
		return 0, err
	}
	c, err := whole.classifyColumns(t)
	if err != nil || whole.traits.Quadratic || len(c.varying) == 0 {
		return 1, err
	}
	if len(c.constant) > 0 {
		if whole, err = whole.restricted(t, c.varying); err != nil {
			return 0, err
		}
	}
	f, err := newFit(t, whole)
	if err != nil {
		return 0, err
	}
	factor, err := f.covarianceFactor(t, fittedNu, o.PriorName == "robust")
	if err == nil && !(factor > 0 && factor <= math.MaxFloat64) {
		err = covariance.ErrRange("X")
	}
	return factor, err
}

// covarianceFactor takes the scatter from the place of the prior.
func (f *fit) covarianceFactor(t *par.Team, fittedNu, robust bool) (float64, error) {
	// Repeated rows shrink the scatter and lower ν, but leave the columns' variances their meaning.
	if !robust && f.traits.Nu > 0 && distorts(f.source.(*data.Rows).Repeats(t), f.traits, f.dim()) {
		return f.columnFactor(t, f.variances(t))
	}
	stated := (!fittedNu || f.traits.Nu == 0) && !robust
	if stated && f.hasAmpleRows() && !math.IsInf(f.traits.Variance, 1) { // the caller vouches for the law
		return f.traits.Variance, nil
	}
	nu := math.Inf(1)
	if f.traits.Bounded() {
		nu = f.traits.Nu
	}
	if robust {
		nu -= robustMargin
	}
	trust := min(max((nu-noVariance)/(someVariance-noVariance), 0), 1)
	switch trust {
	case 0:
		return f.typicalFactor(t)
	case 1:
		return f.guardedVariance(t)
	}
	typical, err := f.typicalFactor(t)
	guarded, other := f.guardedVariance(t)
	return typical * math.Pow(guarded/typical, trust), cmp.Or(err, other)
}

func (f *fit) hasAmpleRows() bool { return f.source.(*data.Rows).Mat().Rows >= ampleRows*f.dim() }

// columnFactor returns the median ratio of some variances in the frame to the scatter's diagonal.
func (f *fit) columnFactor(t *par.Team, variances []float64) (float64, error) {
	ratios, ones := t.Raw(f.dim()), t.Raw(f.dim())
	for j, variance := range variances {
		diagonal := f.Prior.At(j, j)
		if !(diagonal > 0 && diagonal <= math.MaxFloat64) {
			return 0, fault.New(fault.NotPositiveDefinite, "scatter", "has the variance %g in column %v; give a positive definite matrix", diagonal, fault.Column(j))
		}
		ratios[j], ones[j] = variance*f.units[j]/diagonal*f.units[j], 1
	}
	return data.Median(t, ratios, ones), nil
}

// robustFactor is columnFactor for the robust variances. Those of a single row are zero, and then the plain ones serve.
func (f *fit) robustFactor(t *par.Team) (float64, error) {
	variances, _, err := f.robustVariances(t)
	if err != nil {
		return 0, err
	}
	for j, plain := range f.variances(t) {
		variances[j] = cmp.Or(variances[j], plain)
	}
	return f.columnFactor(t, variances)
}

// guardedVariance returns the family's factor where it is no larger than the columns' variances suggest,
// and no smaller than both those and their robust variances do. Beyond the trusted ratio it turns back
// to that bound, without a jump.
func (f *fit) guardedVariance(t *par.Team) (float64, error) {
	const reach = trustedRatio * trustedRatio
	own := f.traits.Variance
	most, err := f.columnFactor(t, f.variances(t))
	switch {
	case err != nil:
		return 0, err
	case own > trustedRatio*most:
		return most * max(1, reach*most/own), nil
	case own >= most/trustedRatio:
		return own, nil
	}
	least, err := f.robustFactor(t)
	if least = min(least, most); own < least/trustedRatio {
		return least * min(1, least/reach/own), err
	}
	return own, err
}

// typicalFactor gives the rows a Gaussian's median distance, or if they are few, the columns their robust variances.
// Rows at the location do not count, nor does a row that is repeated so often that it distorts the fit.
func (f *fit) typicalFactor(t *par.Team) (float64, error) {
	rows, d := f.source.(*data.Rows), f.dim()
	if !f.hasAmpleRows() {
		return f.robustFactor(t)
	}
	scatter, err := spd.DefiniteOf(t, "scatter", f.Prior, d)
	if err != nil {
		return 0, err
	}
	distances := rows.Distances(t, data.View{Frame: data.About(t, f.Location), Whitening: scatter.W})
	repeats, shares, medians := rows.Repeats(t), rows.Shares(t), t.Floats(d+1)
	skips, kept := distorts(repeats, f.traits, d) && repeats.Count < len(shares), 0
	for i, q := range distances.Squares {
		if !(q > 0) || (skips && repeats.Matches(rows.Mat().Row(i))) {
			continue
		}
		k := d
		if distances.Observed != nil {
			k = int(distances.Observed[i])
		}
		if medians[k] == 0 {
			medians[k] = distuv.ChiSquared{K: float64(k)}.Quantile(0.5)
		}
		distances.Squares[kept], shares[kept] = q/medians[k], shares[i]
		kept++
		t.Spend(100)
	}
	if kept == 0 {
		return f.robustFactor(t)
	}
	return data.Median(t, distances.Squares[:kept], shares[:kept]), nil
}

// Covariance returns a fitted distribution's covariance, by [CovarianceFactor], and the inverse of that.
// It cannot tell whether ν was fitted, and so supposes that it was.
func Covariance(t *par.Team, x mat.Matrix, weights []float64, p Distribution) (cov, precision *mat.SymDense, err error) {
	factor, err := CovarianceFactor(t, x, p, true, Options{Weights: weights})
	if err != nil {
		return nil, nil, err
	}
	scatter, err := spd.DefiniteOf(t, "scatter", p.Scatter, len(p.Location))
	if err != nil {
		return nil, nil, err
	}
	inverse := scatter.Inverse(t)
	linalg.Scale(scatter.X, factor)
	linalg.Scale(inverse, 1/factor)
	if !covariance.Representable(scatter.X) {
		return nil, nil, covariance.ErrRange("X")
	}
	return keep(t, scatter.X), keep(t, inverse), nil
}
