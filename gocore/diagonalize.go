package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/ajd"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// UnmixingOptions are those of [JointDiagonalize].
type UnmixingOptions struct {
	// KeepScale leaves the rows of V with the scale that Pham's sweeps give them from the start.
	KeepScale bool
	// SweepsOnly runs Pham's sweeps alone, with his stopping rule, as pyRiemann's ajd_pham does: until one
	// lowers the criterion, summed over the matrices, by less than Tol for each entry off the diagonal.
	SweepsOnly bool
	// Callback takes the place of that in the [Settings], as the iterates are not symmetric.
	Callback func(v *mat.Dense, r Record) error
}

// JointDiagonalize returns the V that makes each V·Aᵢ·Vᵀ nearly diagonal: a local minimiser of Pham's
// criterion ½·∑wᵢ·[logdet diag(V·Aᵢ·Vᵀ) − logdet(V·Aᵢ·Vᵀ)]. Its rows are scaled so that V·(∑wᵢAᵢ)·Vᵀ
// has unit diagonal. Nil weights are equal. The settings' Start is any invertible matrix, and the
// identity by default.
func JointDiagonalize(ctx context.Context, mats Stack, weights []float64, s *Settings, o UnmixingOptions) (*mat.Dense, Info, error) {
	v, info, err := solveOne(ctx, "mats", mats, func(t *par.Team, dst Stack) (Info, error) {
		return diagonalize(t, dst, mats, weights, s, o)
	})
	if err != nil {
		return nil, Info{}, err
	}
	return storageOf(v), info, nil
}

// JointDiagonalizeBatch splits mats into dst.Count equal runs, and fills dst with [JointDiagonalize] of
// each. The results are not symmetric, so read their rows from dst.Data. Weights are as in [MeanBatch].
// For a [ComplexStack], V·Aᵢ·Vᴴ is nearly diagonal, and the start and the iterates are in their [RealForm].
func JointDiagonalizeBatch(ctx context.Context, dst, mats Stack, weights []float64, s *Settings, o UnmixingOptions) (Info, error) {
	return solveJob(ctx, func(t *par.Team) (Info, error) { return diagonalize(t, dst, mats, weights, s, o) })
}

func diagonalize(t *par.Team, dst, mats Stack, weights []float64, s *Settings, o UnmixingOptions) (Info, error) {
	if s == nil {
		s = DefaultSettings()
	}
	if s.Callback != nil {
		return Info{}, fault.New(fault.Input, "settings", "has a Callback, which takes symmetric matrices; set that of the UnmixingOptions instead")
	}
	var h hermitian.Adapter
	members, out := h.In(t, "mats", mats.internal()), h.Out(t, "dst", dst.internal())
	own := *s
	own.Start = nil // which the adapter would require to be definite
	if o.Callback != nil {
		own.Callback = func(v *mat.SymDense, r Record) error { return o.Callback(storageOf(v), r) }
	}
	start := s.Start
	info, err := h.Solve(t, &own, hermitian.OfSquares, func(s *Settings) (Info, error) {
		s.Start = start
		return metric.EachSet(t, out, members, weights, s, ajd.Options{KeepScale: o.KeepScale, SweepsOnly: o.SweepsOnly}.Solve)
	})
	for i := 0; err == nil && h.Complex() && i < dst.Count; i++ { // V is not Hermitian, as the adapter takes it to be
		evenRows := linalg.View(spd.Raw(out, i).Data, dst.Dim, out.Dim, 2*out.Stride)
		linalg.Copy(t, hermitian.Pairs(dst.internal(), i), evenRows)
	}
	return info, err
}

// storageOf returns both triangles of the memory behind a symmetric matrix.
func storageOf(m *mat.SymDense) *mat.Dense {
	raw := m.RawSymmetric()
	return mat.NewDense(raw.N, raw.N, raw.Data)
}
