package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// SDiv returns the S-divergence logdet((A+B)/2) − ½logdet A − ½logdet B, the square
// of a distance. It is accurate for nearly equal matrices, and 0 for equal ones.
func SDiv(ctx context.Context, a, b mat.Matrix) (float64, error) {
	left, err := spd.Single("A", a)
	if err != nil {
		return 0, err
	}
	right, err := spd.Single("B", b)
	if err != nil {
		return 0, err
	}
	dst := make([]float64, 1)
	err = SDivBatch(ctx, dst, left, right, 1)
	return dst[0], err
}

// SDivBatch fills dst with [SDiv] of two stacks paired in blocks.
func SDivBatch(ctx context.Context, dst []float64, a, b Stack, blocks int) error {
	pairing, err := metric.Pair("A", a, "B", b, blocks)
	if err != nil {
		return err
	}
	if len(dst) != pairing.Count() {
		return fault.New(fault.Input, "dst", "has length %d; it must be %d, one for each pair", len(dst), pairing.Count())
	}
	return par.Run(ctx, func(t *par.Team) error {
		left, err := spd.Check(t, "A", a)
		if err != nil {
			return err
		}
		right, err := spd.Check(t, "B", b)
		if err != nil {
			return err
		}
		metric.SDiv(t, dst, pairing, left, right)
		return nil
	})
}
