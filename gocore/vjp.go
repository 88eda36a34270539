package gocore

import (
	"context"

	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
)

// MatrixFunction names a function of eigenvalues, to be differentiated.
//
// Each VJP of this package is a vector-Jacobian product. It takes a cotangent, the gradient of some
// loss in a function's result, and fills the loss's symmetric gradients in the matrix arguments.
// These stay finite and accurate where eigenvalues coincide. Of two gradients, a zero Stack leaves one out.
type MatrixFunction struct {
	Name      string  // "sqrtm", "invsqrtm", "logm", "expm", "powm" or "clamp_eigenvalues"
	Parameter float64 // the power, or the floor
}

// Spectra hold the eigendecompositions of a stack, from [MatrixFunction.Apply] for [MatrixFunction.VJP].
type Spectra struct {
	Values  []float64 // Dim for each matrix, in no order
	Vectors Stack     // as rows, in the order of the values
}

// NewSpectra returns room for count matrices of order d.
func NewSpectra(count, d int) Spectra { return Spectra{make([]float64, count*d), NewStack(count, d)} }

func (s Spectra) internal() gradient.Spectra {
	return gradient.Spectra{Values: s.Values, Vectors: s.Vectors.internal()}
}

func (m MatrixFunction) run(ctx context.Context, work func(t *par.Team, f gradient.Function) error) error {
	f, err := gradient.NewFunction(m.Name, m.Parameter)
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error { return work(t, f) })
}

// Apply fills dst with the function of each matrix in a, and spectra, unless zero, with their decompositions.
func (m MatrixFunction) Apply(ctx context.Context, dst Stack, spectra Spectra, a Stack) error {
	if spectra.Values == nil && spectra.Vectors.Dim == 0 {
		return applyBatch(ctx, dst, a, m.Name, m.Parameter)
	}
	kept := spectra.internal()
	return m.run(ctx, func(t *par.Team, f gradient.Function) error { return f.Apply(t, dst.internal(), a.internal(), &kept) })
}

// VJP fills dst with the gradients in the matrices whose spectra [MatrixFunction.Apply] kept.
func (m MatrixFunction) VJP(ctx context.Context, dst Stack, spectra Spectra, cotangent Stack) error {
	return m.run(ctx, func(t *par.Team, f gradient.Function) error {
		return f.Pull(t, dst.internal(), spectra.internal(), cotangent.internal())
	})
}

func differentiated(name string, s, dst Stack) gradient.Argument {
	return gradient.Argument{Name: name, Stack: s.internal(), Gradient: dst.internal()}
}

// pullPairs runs a pullback of a metric, over two stacks paired in blocks.
func pullPairs(ctx context.Context, m Metric, a, b gradient.Argument, blocks int, pull func(j *metricJob, p gradient.Pairs) error) error {
	pairs, err := gradient.NewPairs(a, b, blocks)
	if err != nil {
		return err
	}
	return onMetric(ctx, m, func(j *metricJob) error { return pull(j, pairs) })
}

// DistanceVJP is the vector-Jacobian product of [DistanceBatch], for [MetricRiemann], [MetricLogdet],
// [MetricLogEuclid], [MetricWasserstein] and [MetricEuclid]. At zero distance the gradient is zero.
// [SDiv] is the squared logdet distance, and [PairwiseDistance] is one block.
func DistanceVJP(ctx context.Context, dstA, dstB, a, b Stack, blocks int, m Metric, squared bool, cotangent []float64) error {
	return pullPairs(ctx, m, differentiated("A", a, dstA), differentiated("B", b, dstB), blocks, func(j *metricJob, p gradient.Pairs) error {
		return j.DistanceVJP(j.t, p, squared, cotangent)
	})
}

// MeanVJP is the vector-Jacobian product of [MeanBatch] at its results, the means, for the metrics
// of [DistanceVJP]. It takes those as exact. [KarcherFP] is the logdet mean. Of the settings it
// reads Tol, as the relative accuracy of the gradient.
func MeanVJP(ctx context.Context, dst, mats Stack, weights []float64, m Metric, means, cotangent Stack, s *Settings) error {
	tolerance := DefaultSettings().Tol
	if s != nil {
		tolerance = s.Tol
	}
	return onMetric(ctx, m, func(j *metricJob) error {
		return j.MeanVJP(j.t, differentiated("mats", mats, dst), weights, means.internal(), cotangent.internal(), tolerance)
	})
}

// GeodesicVJP is the vector-Jacobian product of [GeodesicBatch] with one step, for the metrics
// of [DistanceVJP]. positions holds one for all pairs, or one for each.
func GeodesicVJP(ctx context.Context, dstA, dstB, a, b Stack, blocks int, positions []float64, m Metric, cotangent Stack) error {
	return pullPairs(ctx, m, differentiated("A", a, dstA), differentiated("B", b, dstB), blocks, func(j *metricJob, p gradient.Pairs) error {
		return j.GeodesicVJP(j.t, p, positions, cotangent.internal())
	})
}

// TangentSpaceVJP is the vector-Jacobian product of [TangentSpaceBatch], for the metrics of [DistanceVJP].
func TangentSpaceVJP(ctx context.Context, dstX, dstBase, x, base Stack, blocks int, m Metric, cotangent []float64) error {
	return pullPairs(ctx, m, differentiated("X", x, dstX), differentiated("base", base, dstBase), blocks, func(j *metricJob, p gradient.Pairs) error {
		return j.TangentVJP(j.t, p, cotangent)
	})
}

// ShrinkVJP is the vector-Jacobian product of [ShrinkBatch] with one level a matrix, for the metrics
// logdet and riemann. Named priors are functions of the covariances, and count in their gradient.
func ShrinkVJP(ctx context.Context, dstCovs, dstPriors, covs Stack, o ShrinkOptions, cotangent Stack) error {
	return par.Run(ctx, func(t *par.Team) error {
		return shrink.VJP(t, differentiated("S", covs, dstCovs), dstPriors.internal(), o.internal(), cotangent.internal())
	})
}
