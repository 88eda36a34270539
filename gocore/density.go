package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
)

// LogDensity sets the squared Mahalanobis distance and the log density of each row of x. Tyler's
// density is that of the row's direction, up to a term that no scatter changes. A row at
// the location, where Tyler's and Kotz's densities can have a pole, then gets 0.
func LogDensity(ctx context.Context, squares, logs []float64, x mat.Matrix, p Distribution) error {
	return par.Run(ctx, func(t *par.Team) error { return estimate.Density(t, squares, logs, x, p.internal(), data.Reals) })
}

// MarginalLogDensity is [LogDensity] for the entries of each row that are not NaN. It takes the
// Gaussian, the log-normal and Student-t.
func MarginalLogDensity(ctx context.Context, squares, logs []float64, x mat.Matrix, p Distribution) error {
	return par.Run(ctx, func(t *par.Team) error { return estimate.Density(t, squares, logs, x, p.internal(), data.WithGaps) })
}

// CovarianceFactor returns the number that turns the scatter of a distribution, fitted to the rows of x,
// into their covariance. It gives the columns, on average, the variances that they have in the rows that
// are no outliers. A row is one from three times the distance that holds 99% of a Gaussian; with the
// PriorName "robust", from that distance itself. The other options that it reads are Weights, OmitMissing
// and Complex. It makes no difference whether ν was fitted, so fittedNu is not read.
func CovarianceFactor(ctx context.Context, p Distribution, fittedNu bool, x mat.Matrix, o EstimateOptions) (factor float64, err error) {
	err = par.Run(ctx, func(t *par.Team) error {
		factor, err = estimate.CovarianceFactor(t, x, p.internal(), o.internal())
		return err
	})
	return factor, err
}

// CovarianceOf returns the scatter times [CovarianceFactor] for the weighted rows of x, and the inverse of that.
func CovarianceOf(ctx context.Context, p Distribution, x mat.Matrix, weights []float64) (covariance, precision *mat.SymDense, err error) {
	err = par.Run(ctx, func(t *par.Team) error {
		covariance, precision, err = estimate.Covariance(t, x, weights, p.internal())
		return err
	})
	return covariance, precision, err
}

// PathLogDensity sets dst[j·n+i] to the log density of row i of test under [Optlik]'s estimate
// from x, with levels[j] as β or as the radius; it is −Inf where no estimate exists. This is one
// fold of a cross-validation. The Gaussian is decomposed once, and other families start each
// solve from the last. With RepairPrior, a column that is constant in x is not scored, unless
// it varies in test and the prior is "identity" or given; and a level counts as having no estimate if it
// leaves the null space of singular samples less than 1e-4 of the prior's variance, or if it is
// a β below 4d/N under the "blend" of N independent rows. For Student-t and Tyler,
// copies of a row whose weight [OptlikT] limits then get their log density times the part of it that is kept.
func PathLogDensity(ctx context.Context, dst []float64, x, test mat.Matrix, l Likelihood, o EstimateOptions, levels []float64, s *Settings) error {
	return withSamples(ctx, x, l, o, func(t *par.Team, source data.Samples) error {
		return estimate.Path(t, dst, source, test, l.internal(), o.internal(), levels, s)
	})
}

// OptimisticLogDensity sets dst[j·n+i] to the greatest Gaussian log density of row i of x, over
// the covariances within the radius levels[j] of the given one; or, for a penalty with
// β = levels[j], to the greatest log density less half the penalty.
func OptimisticLogDensity(ctx context.Context, dst []float64, x mat.Matrix, location []float64, covariance mat.Matrix, p Penalty, levels []float64) error {
	return par.Run(ctx, func(t *par.Team) error {
		return estimate.OptimisticDensity(t, dst, x, location, covariance, p.internal(), levels)
	})
}

// SampleCovarianceBatch splits the rows of x into dst.Count equal runs, and fills dst with the
// covariance of each, with the divisor n. Of the options it reads the location, and the
// weights of one run. centers, unless nil, gets the locations back to back.
func SampleCovarianceBatch(ctx context.Context, dst Stack, centers []float64, x mat.Matrix, o EstimateOptions) error {
	return par.Run(ctx, func(t *par.Team) error {
		return estimate.SampleCovariances(t, dst.internal(), centers, x, o.internal())
	})
}

// NamedPriorBatch fills dst with the prior "diagonal", "identity", "constant_correlation" or "factor" of
// each covariance, or with one matrix for "pooled": their weighted mean, in which
// those that are far louder than the median in any channel count for less. None is singular. A
// channel without variance takes it from fill, or if that is nil gets a negligible
// one, and a singular rest is shrunk toward its diagonal. So is a pooled covariance with
// fewer than ten degrees of freedom a channel; a freedom of 0 stands for plenty.
func NamedPriorBatch(ctx context.Context, dst, covs Stack, name string, weights, fill []float64, freedom float64) error {
	return par.Run(ctx, func(t *par.Team) error {
		return shrink.NamedPriors(t, dst.internal(), covs.internal(), name, weights, fill, freedom)
	})
}
