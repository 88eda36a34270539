package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// solveJob runs a solver on a team.
func solveJob(ctx context.Context, work func(t *par.Team) (Info, error)) (info Info, err error) {
	err = par.Run(ctx, func(t *par.Team) (err error) {
		info, err = work(t)
		return err
	})
	return info, err
}

// solveOne runs a batch solver for a single result, of the order of the named input.
func solveOne(ctx context.Context, name string, input Stack, work func(t *par.Team, dst Stack) (Info, error)) (*mat.SymDense, Info, error) {
	if err := spd.CheckShape(name, input.internal()); err != nil {
		return nil, Info{}, err
	}
	dst := Stack{Count: 1, Dim: input.Dim, Stride: input.Dim}
	info, err := solveJob(ctx, func(t *par.Team) (Info, error) {
		dst.Data = t.Keep(dst.Dim * dst.Dim)
		return work(t, dst)
	})
	if err != nil {
		return nil, Info{}, err
	}
	return dst.At(0), info, nil
}
