package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// A family's own factor from scatter to covariance holds only if the rows follow that family, and are
// many: ν/(ν−2) is 21 for a ν that outliers have drawn to 2.1. So the factor is measured instead. It
// gives the columns the variances that they have in the rows that are no outliers.

const (
	// outlierLevel is the Gaussian quantile of the squared distances from which a row may be an outlier.
	outlierLevel = 0.99
	// tailAllowance multiplies that quantile, unless the caller expects outliers. It leaves Student-t rows
	// with ν = 5 over 96% of their variance.
	tailAllowance = 9
)

// CovarianceFactor returns the number that turns a fitted scatter into the covariance of the rows x.
// Of the options it reads Weights, OmitMissing and Complex, and whether PriorName is "robust".
func CovarianceFactor(t *par.Team, x mat.Matrix, p Distribution, o Options) (float64, error) {
	rows, err := data.Load(t, x, p.Likelihood, o.Weights, o.Entries())
	if err != nil {
		return 0, err
	}
	whole, err := newProblem(t, rows, p.Likelihood, Options{OmitMissing: o.OmitMissing, Complex: o.Complex, Conjugate: o.Conjugate})
	if err != nil {
		return 0, err
	}
	location := slices.Clone(p.Location)
	for _, j := range whole.columns(t).Unknown {
		if j < len(location) { // the fit left NaN there
			location[j] = 0
		}
	}
	if err := checkLocation(location, rows.Dim()); err != nil {
		return 0, err
	}
	whole.Location = location
	if err := whole.makeReal(t); err != nil {
		return 0, err
	}
	kept := whole.columns(t).Varying
	block, err := blockOf(t, "scatter", p.Scatter, rows.Dim(), kept)
	if err != nil || whole.traits.Quadratic || len(kept) == 0 {
		return 1, err
	}
	rest, err := whole.restricted(t, kept)
	if err != nil {
		return 0, err
	}
	scatter, err := spd.DefiniteOf(t, "scatter", block, len(kept))
	if err != nil {
		return 0, err
	}
	allowance := float64(tailAllowance)
	if o.PriorName == "robust" {
		allowance = 1
	}
	factor := newFit(t, rest).varianceRatio(t, scatter, allowance)
	if !(factor > 0 && factor <= math.MaxFloat64) {
		return 0, spd.ErrRange("X")
	}
	return factor, nil
}

// varianceRatio returns the mean over the columns of their variance among the inliers, over the scatter's
// diagonal. A column counts by the precision of its variance, (∑wz²)²/∑wz⁴, so one that is sparse or has a
// bad entry hardly does.
func (f *fit) varianceRatio(t *par.Team, scatter spd.Point, allowance float64) float64 {
	rows, d := f.source.InMemory(), f.dim()
	distances := distancesUnder(t, rows, f.Location, scatter)
	inliers := inlierWeights(t, distances, d, typicalSize(t, rows, distances)*allowance)
	deviations := linalg.Roots(t, linalg.Diagonal(t, scatter.X))
	ratios, mass, second, fourth := t.Floats(d), t.Floats(d), t.Floats(d), t.Floats(d)
	for i, share := range rows.Shares(t) {
		for j, x := range rows.Mat().Row(i) {
			if math.IsNaN(x) {
				continue
			}
			z := (x - f.Center[j]) * f.Scale[j]
			second[j] += share * z * z
			fourth[j] += share * z * z * z * z
			if weight := share * inliers[i]; weight > 0 {
				standardised := (x - f.Center[j]) / deviations[j]
				ratios[j] += weight * standardised * standardised
				mass[j] += weight
			}
		}
		t.Spend(64 * float64(d))
	}
	precisions := t.Floats(d)
	for j := range ratios {
		if mass[j] > 0 && fourth[j] > 0 {
			ratios[j] /= mass[j]
			precisions[j] = second[j] * second[j] / fourth[j]
		}
	}
	return stat.Mean(ratios, precisions)
}

// gaussianQuantiles returns, for each row, a quantile of the squared distance of as many Gaussian entries as it has.
func gaussianQuantiles(t *par.Team, distances data.Distances, d int, level float64) []float64 {
	byCount, quantiles := t.Floats(d+1), t.Raw(len(distances.Squares))
	for i := range quantiles {
		k := d
		if distances.Observed != nil {
			k = int(distances.Observed[i])
		}
		if byCount[k] == 0 {
			byCount[k] = distuv.ChiSquared{K: float64(k)}.Quantile(level)
		}
		quantiles[i] = byCount[k]
		t.Spend(16)
	}
	return quantiles
}

// typicalSize returns the multiple of a matrix under which the rows have a Gaussian's usual distances. It
// is the geometric mean of the middle third of their ratios, as their median would jump across a gap.
// Rows at the location say nothing of a size, and a repeated one counts little more than any other.
func typicalSize(t *par.Team, rows *data.Rows, distances data.Distances) float64 {
	defer t.Release(t.Mark())
	n, shares, limited := len(distances.Squares), rows.Shares(t), rows.Repeats(t).Limited(0)
	medians := gaussianQuantiles(t, distances, rows.Dim(), 0.5)
	logs, weights := t.Raw(n)[:0], t.Raw(n)[:0]
	for i, q := range distances.Squares {
		if q > 0 {
			logs, weights = append(logs, math.Log(q/medians[i])), append(weights, shares[i]*limited.Kept(rows.Mat().Row(i)))
		}
		t.Spend(64)
	}
	if len(logs) == 0 {
		return 1
	}
	return math.Exp(data.MiddleMean(t, logs, weights))
}

// inlierWeights returns 1 for the rows within size times the Gaussian's limit, 0 for those beyond twice
// that, and a weight that falls linearly in between.
func inlierWeights(t *par.Team, distances data.Distances, d int, size float64) []float64 {
	weights := gaussianQuantiles(t, distances, d, outlierLevel)
	floats.Scale(size, weights)
	for i, limit := range weights {
		weights[i] = min(max(2-distances.Squares[i]/limit, 0), 1)
	}
	return weights
}

// Covariance returns the scatter of an estimate from the rows x, times its [CovarianceFactor].
func Covariance(t *par.Team, x mat.Matrix, e *Estimate, l Likelihood, o Options) (*mat.SymDense, error) {
	factor, err := CovarianceFactor(t, x, Distribution{l, e.Location, viewOf(e.Scatter).Dense()}, o)
	if err != nil {
		return nil, err
	}
	cov := keep(t, viewOf(e.Scatter))
	linalg.Scale(viewOf(cov), factor)
	return cov, nil
}
