package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
)

// The maps of this file take the Riemannian, log-Euclidean, Wasserstein, Euclidean and
// log-Cholesky metrics. MetricLogdet shares the Riemannian maps, and MetricChol has geodesics.

// oneMatrix returns the result of a batch function for one matrix of order d.
func oneMatrix(ctx context.Context, d int, fill func(dst Stack) error) (*mat.SymDense, error) {
	dst := Stack{Count: 1, Dim: d, Stride: d}
	err := par.Run(ctx, func(t *par.Team) error {
		dst.Data = t.Keep(d * d)
		return nil
	})
	if err == nil {
		err = fill(dst)
	}
	if err != nil {
		return nil, err
	}
	return dst.At(0), nil
}

// applyTwo is applyOne for a batch function of two matrices.
func applyTwo(ctx context.Context, aName string, a mat.Matrix, bName string, b mat.Matrix, batch func(dst, a, b Stack) error) (*mat.SymDense, error) {
	left, right, err := singles(aName, a, bName, b)
	if err != nil {
		return nil, err
	}
	return oneMatrix(ctx, left.Dim, func(dst Stack) error { return batch(dst, left, right) })
}

// Geodesic returns the point at position t on the geodesic from a, at 0, to b, at 1.
func Geodesic(ctx context.Context, a, b mat.Matrix, t float64, m Metric) (*mat.SymDense, error) {
	return applyTwo(ctx, "A", a, "B", b, func(dst, from, to Stack) error { return GeodesicBatch(ctx, dst, from, to, 1, 1, []float64{t}, m) })
}

// GeodesicBatch fills dst with steps points of [Geodesic] for each pair of two stacks paired
// in blocks. positions holds steps numbers, which all pairs share, or one for each point.
func GeodesicBatch(ctx context.Context, dst, a, b Stack, blocks, steps int, positions []float64, m Metric) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Geodesics(j.t, j.out(dst), j.in("A", a), j.in("B", b), blocks, steps, positions)
	})
}

// LogMap returns the tangent vector at base that leads to x. It is not whitened.
func LogMap(ctx context.Context, x, base mat.Matrix, m Metric) (*mat.SymDense, error) {
	return applyTwo(ctx, "X", x, "base", base, func(dst, point, from Stack) error { return LogMapBatch(ctx, dst, point, from, 1, m) })
}

// LogMapBatch fills dst with [LogMap] of two stacks paired in blocks.
func LogMapBatch(ctx context.Context, dst, x, base Stack, blocks int, m Metric) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Log(j.t, j.out(dst), j.in("X", x), j.in("base", base), blocks)
	})
}

// ExpMap returns the point that a symmetric tangent vector at base leads to. It undoes [LogMap].
func ExpMap(ctx context.Context, v, base mat.Matrix, m Metric) (*mat.SymDense, error) {
	return applyTwo(ctx, "V", v, "base", base, func(dst, vector, from Stack) error { return ExpMapBatch(ctx, dst, vector, from, 1, m) })
}

// ExpMapBatch fills dst with [ExpMap] of two stacks paired in blocks.
func ExpMapBatch(ctx context.Context, dst, v, base Stack, blocks int, m Metric) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Exp(j.t, j.out(dst), j.in("V", v), j.in("base", base), blocks, false)
	})
}

// Transport carries a tangent vector at a to b, parallel along their geodesic.
// It refuses [MetricWasserstein], whose transport has no closed form.
func Transport(ctx context.Context, v, a, b mat.Matrix, m Metric) (*mat.SymDense, error) {
	vector, err := single("V", v)
	if err != nil {
		return nil, err
	}
	return applyTwo(ctx, "A", a, "B", b, func(dst, from, to Stack) error { return TransportBatch(ctx, dst, vector, from, to, 1, 1, m) })
}

// TransportBatch fills dst with [Transport] of the vectors v, of which each pair of two stacks
// paired in blocks has steps in a row.
func TransportBatch(ctx context.Context, dst, v, a, b Stack, blocks, steps int, m Metric) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Transport(j.t, j.out(dst), j.in("V", v), j.in("A", a), j.in("B", b), blocks, steps)
	})
}

// TangentSpaceBatch fills dst with d(d+1)/2 features for each pair of two stacks paired in blocks:
// the upper triangle of [LogMap] by rows, times √2 off the diagonal. For [MetricRiemann]
// the vector is first whitened by base^(−½), so that the features' norm is the distance.
// For complex stacks each feature is a pair of numbers.
func TangentSpaceBatch(ctx context.Context, dst []float64, x, base Stack, blocks int, m Metric) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Tangent(j.t, dst, j.in("X", x), j.in("base", base), blocks)
	})
}

// UntangentSpaceBatch undoes [TangentSpaceBatch]. The features lie back to back.
func UntangentSpaceBatch(ctx context.Context, dst Stack, features []float64, base Stack, blocks int, m Metric) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Untangent(j.t, j.out(dst), "T", features, j.in("base", base), blocks)
	})
}
