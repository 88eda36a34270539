package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"
)

// SDiv returns the S-divergence logdet((A+B)/2) − ½logdet A − ½logdet B, the square
// of a distance. It is accurate for nearly equal matrices, and 0 for equal ones.
func SDiv(ctx context.Context, a, b mat.Matrix) (float64, error) {
	return distanceOfTwo(ctx, a, b, MetricLogdet, true)
}

// SDivBatch fills dst with [SDiv] of two stacks paired in blocks.
func SDivBatch(ctx context.Context, dst []float64, a, b Stack, blocks int) error {
	return DistanceBatch(ctx, dst, a, b, blocks, MetricLogdet, true)
}
