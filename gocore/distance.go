package gocore

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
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
	MetricHarmonic    Metric = "harmonic"    // ‖A⁻¹ − B⁻¹‖
	MetricChol        Metric = "chol"        // ‖L_A − L_B‖, for the Cholesky factors
	MetricLogChol     Metric = "logchol"     // the same, with the logarithms of their diagonals

	// These three are divergences, not distances, and the first two are not symmetric.

	MetricKullback      Metric = "kullback"       // ½(tr B⁻¹A − d − logdet B⁻¹A)
	MetricKullbackRight Metric = "kullback_right" // the same with A and B swapped
	MetricKullbackSym   Metric = "kullback_sym"   // the sum of both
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

// Check returns the error that an operation would give for this metric, or nil if it takes it.
// The operations are "distance", "mean", "median", "geodesic", "maps" for tangent vectors, and "transport".
// "symmetry" asks whether the order of a pair is of no matter.
func (m Metric) Check(operation string) error {
	_, err := metric.ParseFor(string(m), operation)
	return err
}

// metricJob is a team with a metric's row of the table. Its stacks may be complex.
type metricJob struct {
	t *par.Team
	*metric.Metric
	adapter hermitian.Adapter
}

// argument returns an input, in scratch memory.
func (j *metricJob) argument(name string, s *Stack) *metric.Argument {
	a := par.New[metric.Argument](j.t)
	a.Name = name
	s.show(&a.Stack)
	if j.adapter.Admit(j.t, name, s.Complex) {
		a.Stack = j.adapter.In(j.t, name, a.Stack)
	}
	return a
}

func (j *metricJob) in(name string, s Stack) metric.Argument { return *j.argument(name, &s) }

func (j *metricJob) out(dst Stack) spd.Stack { return j.adapter.Out(j.t, "dst", dst.internal()) }

func onMetric(ctx context.Context, m Metric, work func(j *metricJob) error) error {
	row, err := metric.Parse(string(m))
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		j := par.New[metricJob](t)
		j.t, j.Metric = t, row
		err := work(j)
		if err == nil {
			j.adapter.Finish(t)
		}
		return err
	})
}

// Distance returns the distance between two matrices. It is accurate for nearly
// equal and for ill-conditioned ones, and 0 for equal ones.
func Distance(ctx context.Context, a, b mat.Matrix, m Metric) (float64, error) {
	return distanceOfTwo(ctx, a, b, m, false)
}

func distanceOfTwo(ctx context.Context, a, b mat.Matrix, m Metric, squared bool) (distance float64, err error) {
	err = onMetric(ctx, m, func(j *metricJob) error {
		t, both := j.t, par.New[[2]metric.Argument](j.t)
		left, right, dst := &both[0], &both[1], t.Raw(1)
		left.Name, right.Name = "A", "B"
		if err := cmp.Or(left.SetSingle("A", a, t.Raw), right.SetSingle("B", b, t.Raw)); err != nil {
			return err
		}
		if err := j.Distances(t, dst, left, right, 1, squared); err != nil {
			return err
		}
		distance = dst[0]
		return nil
	})
	return distance, err
}

func singles(aName string, a mat.Matrix, bName string, b mat.Matrix) (left, right Stack, err error) {
	if left, err = single(aName, a); err == nil {
		right, err = single(bName, b)
	}
	return left, right, err
}

// DistanceBatch fills dst with the distances, or their squares, of two stacks paired in blocks.
func DistanceBatch(ctx context.Context, dst []float64, a, b Stack, blocks int, m Metric, squared bool) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.Distances(j.t, dst, j.argument("A", &a), j.argument("B", &b), blocks, squared)
	})
}

// PairwiseDistance fills dst, by rows, with the distances or their squares from each matrix
// of x to each of y. If y is nil it stands for x: the diagonal is zero, and for
// a symmetric metric half the work is saved and the result is exactly symmetric.
func PairwiseDistance(ctx context.Context, dst []float64, x Stack, y *Stack, m Metric, squared bool) error {
	return onMetric(ctx, m, func(j *metricJob) error {
		if y == nil {
			return j.Pairwise(j.t, dst, j.in("X", x), squared)
		}
		return j.Distances(j.t, dst, j.argument("X", &x), j.argument("Y", y), 1, squared)
	})
}

// SDiv returns the S-divergence logdet((A+B)/2) − ½logdet A − ½logdet B, the square
// of a distance. It is accurate for nearly equal matrices, and 0 for equal ones.
func SDiv(ctx context.Context, a, b mat.Matrix) (float64, error) {
	return distanceOfTwo(ctx, a, b, MetricLogdet, true)
}

// SDivBatch fills dst with [SDiv] of two stacks paired in blocks.
func SDivBatch(ctx context.Context, dst []float64, a, b Stack, blocks int) error {
	return DistanceBatch(ctx, dst, a, b, blocks, MetricLogdet, true)
}
