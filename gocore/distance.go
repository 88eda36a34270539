package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
)

// Metric is a string that names a geometry: one of the constants, or the result of [GaugeMetric].
type Metric string

// The named metrics. u holds the logarithms of the eigenvalues of A⁻¹B, and norms of
// matrices are Frobenius norms. Only the Wasserstein metric takes singular matrices.
const (
	MetricRiemann     Metric = "riemann"     // ‖u‖₂
	MetricLogdet      Metric = "logdet"      // the square root of [SDiv]
	MetricThompson    Metric = "thompson"    // ‖u‖∞
	MetricLogEuclid   Metric = "logeuclid"   // ‖log A − log B‖
	MetricWasserstein Metric = "wasserstein" // (tr A + tr B − 2·tr (A^½·B·A^½)^½)^½
	MetricEuclid      Metric = "euclid"      // ‖A − B‖
)

// GaugeMetric returns the metric Φ(u). It is the gauge's JSON; an invalid gauge
// gives a metric that every function refuses.
func GaugeMetric(g *gauge.Gauge) Metric {
	if g != nil {
		if text, err := g.MarshalJSON(); err == nil {
			return Metric(text)
		}
	}
	return "an invalid gauge"
}

// onMetric runs work on a team, with the metric's row of the table.
func onMetric(ctx context.Context, m Metric, work func(t *par.Team, m *metric.Metric) error) error {
	row, err := metric.Parse(string(m))
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error { return work(t, row) })
}

func named(name string, s Stack) metric.Argument {
	return metric.Argument{Name: name, Stack: s.internal()}
}

// Distance returns the distance between two matrices. It is accurate for nearly
// equal and for ill-conditioned ones, and 0 for equal ones.
func Distance(ctx context.Context, a, b mat.Matrix, m Metric) (float64, error) {
	return distanceOfTwo(ctx, a, b, m, false)
}

func distanceOfTwo(ctx context.Context, a, b mat.Matrix, m Metric, squared bool) (float64, error) {
	left, right, err := singles("A", a, "B", b)
	if err != nil {
		return 0, err
	}
	dst := make([]float64, 1)
	err = DistanceBatch(ctx, dst, left, right, 1, m, squared)
	return dst[0], err
}

func singles(aName string, a mat.Matrix, bName string, b mat.Matrix) (left, right Stack, err error) {
	if left, err = single(aName, a); err == nil {
		right, err = single(bName, b)
	}
	return left, right, err
}

// DistanceBatch fills dst with the distances, or their squares, of two stacks paired in blocks.
func DistanceBatch(ctx context.Context, dst []float64, a, b Stack, blocks int, m Metric, squared bool) error {
	return onMetric(ctx, m, func(t *par.Team, m *metric.Metric) error {
		return m.Distances(t, dst, named("A", a), named("B", b), blocks, squared)
	})
}

// PairwiseDistance fills dst, by rows, with the distances or their squares from each matrix
// of x to each of y. If y is nil it stands for x: half the work is saved, and the
// result is exactly symmetric with a zero diagonal.
func PairwiseDistance(ctx context.Context, dst []float64, x Stack, y *Stack, m Metric, squared bool) error {
	return onMetric(ctx, m, func(t *par.Team, m *metric.Metric) error {
		if y == nil {
			return m.Pairwise(t, dst, named("X", x), squared)
		}
		return m.Distances(t, dst, named("X", x), named("Y", *y), 1, squared)
	})
}
