package gocore_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

func ExampleComplexStack() {
	squares := gocore.ComplexStack([]complex128{5, 4i, -4i, 5}, 2)
	roots := gocore.ComplexStack(make([]complex128, 4), 2)
	if err := gocore.SqrtmBatch(context.Background(), roots, squares); err != nil {
		panic(err)
	}
	root := roots.ComplexAt(0)
	fmt.Printf("%.1f %.1f\n", real(root.At(0, 0)), imag(root.At(0, 1)))
	// Output: 2.0 1.0
}

func TestComplexSolveStartsFromAndShowsRealForms(t *testing.T) {
	mats := gocore.ComplexStack([]complex128{2, 1 + 1i, 1 - 1i, 3, 1, -0.5i, 0.5i, 1}, 2)
	mean, settings := gocore.ComplexStack(make([]complex128, 4), 2), gocore.DefaultSettings()
	var last *mat.CDense
	settings.Start = gocore.RealForm(mats.Slice(1, 2).ComplexAt(0))
	settings.Callback = func(x *mat.SymDense, _ gocore.Record) error {
		last = gocore.HermitianOf(x)
		return nil
	}
	info, err := gocore.MeanBatch(t.Context(), mean, mats, nil, gocore.MetricRiemann, settings)
	if err != nil || !mat.CEqual(last, mean.ComplexAt(0)) {
		t.Fatalf("the last iterate %v is not the mean %v: %v", last, mean.Data, err)
	}
	apart := make([]float64, 1)
	err = gocore.DistanceBatch(t.Context(), apart, mats.Slice(0, 1), mats.Slice(1, 2), 1, gocore.MetricRiemann, true)
	if err != nil || math.Abs(info.Objective-apart[0]/4) > 1e-12 {
		t.Errorf("objective %v, want %v: %v", info.Objective, apart[0]/4, err)
	}
}

func TestComplexStacksAreRefusedWhereTheyDoNotFit(t *testing.T) {
	identity := gocore.ComplexStack([]complex128{1, 0, 0, 1}, 2)
	short := identity
	short.Data = short.Data[:7]
	_, realOnly := gocore.SignalSubspace(t.Context(), identity)
	for name, err := range map[string]error{
		"a real output":       gocore.LogmBatch(t.Context(), gocore.NewStack(1, 2), identity),
		"too few numbers":     gocore.LogmBatch(t.Context(), gocore.ComplexStack(make([]complex128, 4), 2), short),
		"a function of reals": realOnly,
	} {
		if !errors.Is(err, gocore.ErrInput) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
