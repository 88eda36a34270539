package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"
)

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
