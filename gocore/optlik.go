package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Penalty ties an estimate Σ to its prior P. It adds Beta·distance(Σ, P)^Power to the mean
// deviance or, with Ball, demands distance(Σ, P) <= Radius. Metric is [MetricLogdet] (the default,
// whose square is [SDiv]), [MetricRiemann], [MetricThompson] or a [GaugeMetric].
// Power is at least 1, and 2 for "logdet"; 0 stands for 2. For the Gaussian, Linear
// gives (1−w)·S + w·P with w = Beta/(Beta+2) instead.
type Penalty = covariance.Penalty

// EstimateOptions embed a [Penalty], and hold:
//
//   - Prior, a matrix that is used as given, or else PriorName: "diagonal" (the default),
//     "robust", "identity" or "constant_correlation". A named prior is a covariance, which
//     Student-t and Kotz multiply by the number that fits their likelihood best.
//     ScalePrior does that to a given Prior too. RepairPrior gives a constant column
//     the mean variance of the others, where a named prior would be singular.
//   - Location, a vector, or else LocationName: "mean", "median" or, for Student-t, "joint".
//     The default is "joint" for Student-t, "median" for Tyler, and else "mean".
//   - Weights, one a sample, or nil.
type EstimateOptions = estimate.Options

// Likelihood names a Family: "gauss" (the default), "t", "tyler", "kotz" or "lognormal".
// Student-t has Nu degrees of freedom, which are estimated if Nu is 0. Kotz has A, B and
// Kappa, whose zeros stand for the Gaussian's d/2, 2 and 1.
type Likelihood = estimate.Likelihood

// Estimate holds a fitted Scatter matrix, the Location, Prior and Nu that the fit used or
// found, the count of rows Dropped for being zero after centring, and the solve's Info.
type Estimate = estimate.Estimate

// TylerOptions hold a Loading β, for Σ ← (S+βI)/(1+β), or a Shrinkage α in [0, 1], which turns
// each xxᵀ into (1−α)xxᵀ + α‖x‖²I/d; Normalize, which is "trace" (to d, the default), "det"
// (to 1) or "none"; and Location, LocationName and Weights as in [EstimateOptions].
type TylerOptions = estimate.TylerOptions

// ShrinkOptions embed a [Penalty], and hold:
//
//   - Levels, which if not nil replaces Beta (or Radius) by a path: result i·m+j is matrix i
//     at level j of m. It holds the m levels that all share, or those of each matrix in turn.
//   - Priors, one matrix for all or one for each; or else PriorName: "diagonal" (the default),
//     "identity" or "constant_correlation".
type ShrinkOptions = covariance.ShrinkOptions

// withSamples runs work on the rows of x, as the family sees them.
func withSamples(ctx context.Context, x mat.Matrix, l Likelihood, weights []float64, work func(t *par.Team, source data.Samples) error) error {
	return par.Run(ctx, func(t *par.Team) error {
		source, err := data.Load(t, x, l, weights)
		if err != nil {
			return err
		}
		return work(t, source)
	})
}

// Optlik minimises mean ρ(xᵢᵀΣ⁻¹xᵢ) + logdet Σ under the options' penalty, for the centred rows
// xᵢ of x and the family's ρ. The problem is geodesically convex, so the result is the global
// minimum; a joint location or an estimated ν makes it a local one. If there is no
// minimiser, the error is an [ErrNoSolution] that gives the β that would do.
func Optlik(ctx context.Context, x mat.Matrix, l Likelihood, o EstimateOptions, s *Settings) (e *Estimate, err error) {
	err = withSamples(ctx, x, l, o.Weights, func(t *par.Team, source data.Samples) error {
		e, err = estimate.Optlik(t, source, l, o, s)
		return err
	})
	return e, err
}

// OptlikGauss is [Optlik] for ρ(q) = q, in closed form.
func OptlikGauss(ctx context.Context, x mat.Matrix, o EstimateOptions) (*Estimate, error) {
	return Optlik(ctx, x, Likelihood{Family: "gauss"}, o, nil)
}

// OptlikLognormal is [OptlikGauss] on the logarithms of positive samples.
func OptlikLognormal(ctx context.Context, x mat.Matrix, o EstimateOptions) (*Estimate, error) {
	return Optlik(ctx, x, Likelihood{Family: "lognormal"}, o, nil)
}

// OptlikKotz is [Optlik] for ρ(q) = (d−2a)·log q + 2(q/b)^κ, with 0 < a <= d/2.
func OptlikKotz(ctx context.Context, x mat.Matrix, a, b, kappa float64, o EstimateOptions, s *Settings) (*Estimate, error) {
	return Optlik(ctx, x, Likelihood{Family: "kotz", A: a, B: b, Kappa: kappa}, o, s)
}

// OptlikT is [Optlik] for ρ(q) = (ν+d)·log(1+q/ν). With nu = 0 it estimates ν in [2.1, 1000].
// The result is a scatter; the covariance is ν/(ν−2) times that.
func OptlikT(ctx context.Context, x mat.Matrix, nu float64, o EstimateOptions, s *Settings) (*Estimate, error) {
	return Optlik(ctx, x, Likelihood{Family: "t", Nu: nu}, o, s)
}

// OptlikTyler is [Optlik] for ρ(q) = d·log q. Its scale is the one nearest the prior.
func OptlikTyler(ctx context.Context, x mat.Matrix, o EstimateOptions, s *Settings) (*Estimate, error) {
	return Optlik(ctx, x, Likelihood{Family: "tyler"}, o, s)
}

// OptimisticScore returns [Optlik]'s optimal value for each of the priors, which replace the
// options' own. The smallest names the candidate that the samples came from.
func OptimisticScore(ctx context.Context, x mat.Matrix, priors Stack, l Likelihood, o EstimateOptions, s *Settings) (scores []float64, info Info, err error) {
	if err := spd.CheckShape("priors", priors); err != nil {
		return nil, info, err
	}
	err = withSamples(ctx, x, l, o.Weights, func(t *par.Team, source data.Samples) error {
		scores = t.Keep(priors.Count)
		info, err = estimate.Scores(t, scores, source, priors, l, o, s)
		return err
	})
	return scores, info, err
}

// Tyler returns Tyler's M-estimator of the shape of the rows of x.
func Tyler(ctx context.Context, x mat.Matrix, o TylerOptions, s *Settings) (e *Estimate, err error) {
	err = withSamples(ctx, x, Likelihood{}, o.Weights, func(t *par.Team, source data.Samples) error {
		e, err = estimate.Tyler(t, source, o, s)
		return err
	})
	return e, err
}

// ShrinkBatch fills dst with [OptlikGauss] for each of the positive semidefinite
// covariances. Each is decomposed once, however long its path.
func ShrinkBatch(ctx context.Context, dst, covs Stack, o ShrinkOptions) error {
	return par.Run(ctx, func(t *par.Team) error { return covariance.ShrinkStack(t, dst, covs, o) })
}
