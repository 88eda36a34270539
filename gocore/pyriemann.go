package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/fisher"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/procrustes"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/trials"
	"spdreg/gocore/internal/welch"
)

// The functions of this file are steps of pyRiemann's pipelines, with its conventions. They take real numbers only.

// SpectraOptions are those of [CrossSpectra].
type SpectraOptions struct {
	// Kind is "cross" for the cross-spectrum S, or a squared coherence: with P = Sᵢᵢ·Sⱼⱼ, "ordinary" is |S|²/P,
	// "instantaneous" (Re S)²/P, "imaginary" (Im S)²/P, and "lagged" (Im S)²/(P − (Re S)²), with 1e-10 for a smaller divisor.
	Kind string
	// The windows have Window samples, a power of two, and start Step apart.
	Window, Step int
	// The band is Bins bins of their Fourier transform. All but its first and last count twice.
	FirstBin, Bins int
}

// CrossSpectra fills dst with Welch's estimate, under Hann's taper, for each run, pair of channels and bin.
// The bins run fastest. An entry of a cross-spectrum is a pair of numbers, the real part first.
func CrossSpectra(ctx context.Context, dst []float64, x Runs, o SpectraOptions) error {
	return par.Run(ctx, func(t *par.Team) error { return welch.Spectra(t, dst, data.Runs(x), welch.Options(o)) })
}

// TylerSteps fills dst with an iterate of Tyler's estimator for each run, scaled to the trace d: the first that differs
// from its predecessor by at most Tol, relative in the Frobenius norm. The steps begin at the sample covariance,
// about the mean or, for centered samples, about zero.
func TylerSteps(ctx context.Context, dst Stack, x Runs, centered bool, s *Settings) (Info, error) {
	runs := data.Runs(x)
	if err := runs.Check(); err != nil {
		return Info{}, err
	}
	if x.Complex {
		return Info{}, fault.New(fault.Input, "X", "is complex; give real samples")
	}
	if err := spd.CheckSized("dst", dst.internal(), x.Count, x.Cols); err != nil {
		return Info{}, err
	}
	s, err := solve.Checked(s)
	if err != nil {
		return Info{}, err
	}
	return solveJob(ctx, func(t *par.Team) (Info, error) {
		return solve.Batch(t, s, dst.internal(), 20*float64(x.Rows*x.Cols*x.Cols), func(t *par.Team, i int, s *Settings) (solve.Result, error) {
			return trials.Tyler(t, runs.Table(i), centered, s)
		})
	})
}

// ShrinkToIdentity fills dst with (1−weight)·A + weight·(tr A/d)·I for each matrix A, which need only be finite.
func ShrinkToIdentity(ctx context.Context, dst, mats Stack, weight float64) error {
	if err := checkAlike("mats", mats, "dst", dst); err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error { return trials.Shrink(t, dst.internal(), mats.internal(), weight) })
}

// TangentBalanceBatch splits mats into dst.Count equal runs, and fills dst with the point of each at which the weighted
// Riemannian tangent vectors sum to zero. A row and column of NaN is a missing channel, and a matrix's tangent
// vector is then that between the blocks of the channels that it has. Weights are as in [MeanBatch].
func TangentBalanceBatch(ctx context.Context, dst, mats Stack, weights []float64, s *Settings) (Info, error) {
	return solveJob(ctx, func(t *par.Team) (Info, error) {
		return metric.EachSet(t, dst.internal(), mats.internal(), weights, s, metric.Balance)
	})
}

// FisherFilters fills the rows of dst, one for each class, with an orthonormal basis of the directions of a linear discriminant
// of the rows of x, and then with zeros. Labels count from 0. Each class's correlations are shrunk by Ledoit and Wolf's rule.
func FisherFilters(ctx context.Context, dst *mat.Dense, x mat.Matrix, labels []int64) error {
	table, err := data.TableOf("X", x)
	if err != nil {
		return err
	}
	out := dst.RawMatrix()
	if len(labels) != table.Rows || out.Cols != table.Cols {
		return fault.New(fault.Input, "X", "is %d×%d; it must have a row for each label, and the columns of dst", table.Rows, table.Cols)
	}
	return par.Run(ctx, func(t *par.Team) error {
		return fisher.Filters(t, linalg.View(out.Data, out.Rows, out.Cols, out.Stride), table.Mat(t), labels)
	})
}

// MatchRotation returns an orthogonal Q that is a local minimiser of ∑wₖ·Distance(Q·Sₖ·Qᵀ, Tₖ)², for sources Sₖ and
// targets Tₖ, under [MetricEuclid] or [MetricRiemann]. Nil weights are equal. It is found from an orthogonal start.
// The residual's square estimates the share of the loss that is left to gain.
func MatchRotation(ctx context.Context, sources, targets Stack, weights []float64, m Metric, start mat.Matrix, s *Settings) (*mat.Dense, Info, error) {
	if err := checkAlike("sources", sources, "targets", targets); err != nil {
		return nil, Info{}, err
	}
	first, err := spd.Single("start", start)
	if err == nil {
		err = spd.CheckSized("start", first, 1, sources.Dim)
	}
	if err == nil {
		s, err = solve.Checked(s)
	}
	if err != nil {
		return nil, Info{}, err
	}
	if sources.Count == 0 {
		return nil, Info{}, fault.New(fault.Input, "sources", "is empty; give at least one matrix")
	}
	q, info, err := solveOne(ctx, "sources", sources, func(t *par.Team, dst Stack) (Info, error) {
		shares, err := spd.Weights(t, weights, sources.Count, "matrix", 0)
		if err != nil {
			return Info{}, err
		}
		result, err := procrustes.Solve(t, sources.internal(), targets.internal(), shares, string(m), spd.Raw(first, 0), s)
		if err == nil {
			linalg.Copy(t, spd.Raw(dst.internal(), 0), result.X)
		}
		return result.Info, err
	})
	if err != nil {
		return nil, Info{}, err
	}
	return storageOf(q), info, nil
}

// checkAlike verifies that two stacks have one valid shape.
func checkAlike(name string, s Stack, otherName string, other Stack) error {
	if err := spd.CheckShape(name, s.internal()); err != nil {
		return err
	}
	return spd.CheckSized(otherName, other.internal(), s.Count, s.Dim)
}
