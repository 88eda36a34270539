package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// withSamples runs work on the rows of x, as the family sees them.
func withSamples(ctx context.Context, x mat.Matrix, l Likelihood, o EstimateOptions, work func(t *par.Team, source data.Samples) error) error {
	return par.Run(ctx, func(t *par.Team) error {
		source, err := data.Load(t, x, l.internal(), o.Weights, o.internal().Entries())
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
func Optlik(ctx context.Context, x mat.Matrix, l Likelihood, o EstimateOptions, s *Settings) (*Estimate, error) {
	var e *estimate.Estimate
	err := withSamples(ctx, x, l, o, func(t *par.Team, source data.Samples) (err error) {
		e, err = estimate.Optlik(t, source, l.internal(), o.internal(), s)
		return err
	})
	return (*Estimate)(e), err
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
// With no more rows than columns, that ν is fitted under the prior's shape and then held.
// A row that is repeated so often that the fit would collapse onto it has its weight limited, as in
// [OptlikTyler], unless nu is given and so is the prior or β is 0.
// The result is a scatter, which [CovarianceFactor] turns into a covariance.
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
	if err := spd.CheckShape("priors", priors.internal()); err != nil {
		return nil, info, err
	}
	err = withSamples(ctx, x, l, o, func(t *par.Team, source data.Samples) error {
		scores = t.Keep(priors.Count)
		info, err = estimate.Scores(t, scores, source, priors.internal(), l.internal(), o.internal(), s)
		return err
	})
	return scores, info, err
}

// Tyler returns Tyler's M-estimator of the shape of the rows of x.
func Tyler(ctx context.Context, x mat.Matrix, o TylerOptions, s *Settings) (*Estimate, error) {
	var e *estimate.Estimate
	err := withSamples(ctx, x, Likelihood{}, EstimateOptions{Weights: o.Weights, Complex: o.Complex}, func(t *par.Team, source data.Samples) (err error) {
		e, err = estimate.Tyler(t, source, estimate.TylerOptions(o), s)
		return err
	})
	return (*Estimate)(e), err
}

// ShrinkBatch fills dst with [OptlikGauss] for each of the positive semidefinite
// covariances. Each is decomposed once, however long its path. The stacks may be complex.
func ShrinkBatch(ctx context.Context, dst, covs Stack, o ShrinkOptions) error {
	return par.Run(ctx, func(t *par.Team) error {
		var h hermitian.Adapter
		in, options := h.In(t, "S", covs.internal()), o.internal()
		if o.Priors.Data != nil {
			options.Priors = h.In(t, "prior", options.Priors)
		}
		options.Paired = h.Complex()
		err := shrink.Stack(t, h.Out(t, "dst", dst.internal()), in, options)
		if err == nil {
			h.Finish(t)
		}
		return err
	})
}
