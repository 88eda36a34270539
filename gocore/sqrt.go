package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/sqrt"
)

// SqrtCCCP returns the square root of a positive semidefinite matrix by the paper's
// map X ← [(X+A)⁻¹ + (X+I)⁻¹]⁻¹, from X = I. With acceleration each step is reflected and shifted,
// and their count grows with the logarithm of the condition number. The residual is ‖X²−A‖/‖A‖.
func SqrtCCCP(ctx context.Context, a mat.Matrix, s *Settings) (*mat.SymDense, Info, error) {
	one, err := single("A", a)
	if err != nil {
		return nil, Info{}, err
	}
	return solveOne(ctx, "A", one, func(t *par.Team, dst Stack) (Info, error) {
		return sqrt.CCCP(t, dst.internal(), one.internal(), s)
	})
}

// SqrtCCCPBatch fills dst with [SqrtCCCP] of each matrix in a.
func SqrtCCCPBatch(ctx context.Context, dst, a Stack, s *Settings) (Info, error) {
	return solveJob(ctx, func(t *par.Team) (Info, error) {
		var h hermitian.Adapter
		squares, roots := h.In(t, "A", a.internal()), h.Out(t, "dst", dst.internal())
		growth := hermitian.Growth{Objective: 2, Residual: 1} // the residual is a ratio of norms
		return h.Solve(t, s, growth, func(s *Settings) (Info, error) { return sqrt.CCCP(t, roots, squares, s) })
	})
}
