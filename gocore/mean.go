package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// centre is metric.Metric's Means or Medians.
type centre func(m *metric.Metric, t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error)

func (find centre) solver(mats Stack, weights []float64, m Metric, s *Settings, growth hermitian.Growth) func(*par.Team, Stack) (solve.Info, error) {
	return func(t *par.Team, dst Stack) (solve.Info, error) {
		row, err := metric.Parse(string(m))
		if err != nil {
			return solve.Info{}, err
		}
		var h hermitian.Adapter
		members, out := h.In(t, "mats", mats.internal()), h.Out(t, "dst", dst.internal())
		return h.Solve(t, s, growth, func(s *solve.Settings) (solve.Info, error) { return find(row, t, out, members, weights, s) })
	}
}

// Mean returns the minimiser of ∑wᵢ·Distance(X, Aᵢ)², for any named metric but Thompson's and
// the two asymmetric ones. For [MetricKullbackSym] the terms are not squared.
// Nil weights are equal. For [MetricRiemann] it is the Karcher mean, and the residual
// ‖∑wᵢ·log(X^(−½)·Aᵢ·X^(−½))‖ bounds the distance to it.
//
// With mats.OmitMissing, each matrix is compared with the mean's block of the channels that it has. If any
// is missing, the metric must be [MetricRiemann] or [MetricEuclid], and each channel must be in some matrix.
func Mean(ctx context.Context, mats Stack, weights []float64, m Metric, s *Settings) (*mat.SymDense, Info, error) {
	return solveOne(ctx, "mats", mats, centre((*metric.Metric).Means).solver(mats, weights, m, s, hermitian.OfSquares))
}

// MeanBatch splits mats into dst.Count equal runs, and fills dst with the [Mean] of
// each. The weights are those of one run, shared by all, or one a matrix.
func MeanBatch(ctx context.Context, dst, mats Stack, weights []float64, m Metric, s *Settings) (Info, error) {
	solver := centre((*metric.Metric).Means).solver(mats, weights, m, s, hermitian.OfSquares)
	return solveJob(ctx, func(t *par.Team) (solve.Info, error) { return solver(t, dst) })
}

// powerMeans is a kind of Riemannian centre.
func powerMeans(p float64) centre {
	return func(_ *metric.Metric, t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error) {
		return metric.PowerMeans(t, dst, mats, weights, p, s)
	}
}

// PowerMean returns the power mean of Lim and Pálfia, for −1 ≤ p ≤ 1: the harmonic mean at −1, the Karcher
// mean at 0 and the arithmetic one at 1. The residual is ‖∑wᵢ·(X^(−½)·Aᵢ·X^(−½))ᵖ − I‖/|p|.
func PowerMean(ctx context.Context, mats Stack, weights []float64, p float64, s *Settings) (*mat.SymDense, Info, error) {
	return solveOne(ctx, "mats", mats, powerMeans(p).solver(mats, weights, MetricRiemann, s, hermitian.OfSquares))
}

// PowerMeanBatch is to [PowerMean] as [MeanBatch] is to [Mean].
func PowerMeanBatch(ctx context.Context, dst, mats Stack, weights []float64, p float64, s *Settings) (Info, error) {
	solver := powerMeans(p).solver(mats, weights, MetricRiemann, s, hermitian.OfSquares)
	return solveJob(ctx, func(t *par.Team) (solve.Info, error) { return solver(t, dst) })
}

// Median returns the minimiser of ∑wᵢ·Distance(X, Aᵢ) for [MetricRiemann], [MetricLogEuclid], [MetricWasserstein] or
// [MetricEuclid], or a local one for [MetricLogdet]. The matrices must be definite. The residual is the
// larger of the next step's Riemannian length and the norm of the least subgradient.
func Median(ctx context.Context, mats Stack, weights []float64, m Metric, s *Settings) (*mat.SymDense, Info, error) {
	return solveOne(ctx, "mats", mats, centre((*metric.Metric).Medians).solver(mats, weights, m, s, hermitian.OfDistances))
}

// MedianBatch is to [Median] as [MeanBatch] is to [Mean].
func MedianBatch(ctx context.Context, dst, mats Stack, weights []float64, m Metric, s *Settings) (Info, error) {
	solver := centre((*metric.Metric).Medians).solver(mats, weights, m, s, hermitian.OfDistances)
	return solveJob(ctx, func(t *par.Team) (solve.Info, error) { return solver(t, dst) })
}

// KarcherFP returns the minimiser of ∑wᵢ·SDiv(X, Aᵢ), by the fixed point
// X ← [2∑wᵢ(X+Aᵢ)⁻¹]⁻¹. The paper calls it the Karcher mean; it is the
// S-divergence mean, which is close to that. Nil weights are equal. The residual
// is the norm of the Riemannian gradient.
func KarcherFP(ctx context.Context, mats Stack, weights []float64, s *Settings) (*mat.SymDense, Info, error) {
	return Mean(ctx, mats, weights, MetricLogdet, s)
}

// KarcherFPBatch splits mats into dst.Count equal runs, and fills dst with
// [KarcherFP] of each. The weights are those of one run, shared by all, or one a matrix.
func KarcherFPBatch(ctx context.Context, dst, mats Stack, weights []float64, s *Settings) (Info, error) {
	return MeanBatch(ctx, dst, mats, weights, MetricLogdet, s)
}
