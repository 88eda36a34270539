package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/par"
)

// LogDensity sets the squared Mahalanobis distance and the log density of each row of x. Tyler's
// density is that of the row's direction, up to a term that no scatter changes. A row at
// the location, where Tyler's and Kotz's densities can have a pole, then gets 0. A column whose location is NaN is left out.
func LogDensity(ctx context.Context, squares, logs []float64, x mat.Matrix, p Distribution) error {
	entries := estimate.Options{OmitMissing: p.OmitMissing}.Entries()
	return par.Run(ctx, func(t *par.Team) error { return estimate.Density(t, squares, logs, x, p.internal(), entries) })
}

// CovarianceFactor returns the number that turns the scatter of a distribution, fitted to the rows of x,
// into their covariance. It gives the columns, on average, the variances that they have in the rows that
// are no outliers. A row is one from three times the distance that holds 99% of a Gaussian; with the
// PriorName "robust", from that distance itself. The other options that it reads are Weights, OmitMissing
// and Complex.
func CovarianceFactor(ctx context.Context, p Distribution, x mat.Matrix, o EstimateOptions) (factor float64, err error) {
	err = par.Run(ctx, func(t *par.Team) error {
		factor, err = estimate.CovarianceFactor(t, x, p.internal(), o.internal())
		return err
	})
	return factor, err
}
