package gocore_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

// The gradient of the trace of the logarithm is the inverse, also where eigenvalues coincide.
func ExampleMatrixFunction() {
	ctx, logm := context.Background(), gocore.MatrixFunction{Name: "logm"}
	a := gocore.Stack{Data: []float64{4, 0, 0, 4}, Count: 1, Dim: 2, Stride: 2}
	identity := gocore.Stack{Data: []float64{1, 0, 0, 1}, Count: 1, Dim: 2, Stride: 2}
	value, gradient, spectra := gocore.NewStack(1, 2), gocore.NewStack(1, 2), gocore.NewSpectra(1, 2)
	if err := logm.Apply(ctx, value, spectra, a); err != nil {
		log.Fatal(err)
	}
	if err := logm.VJP(ctx, gradient, spectra, identity); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f %.2f\n", gradient.At(0).At(0, 0), gradient.At(0).At(1, 1))
	// Output: 0.25 0.25
}

// padded returns copies of a matrix, with NaN between their rows.
func padded(count int, m mat.Matrix) gocore.Stack {
	d, _ := m.Dims()
	s := gocore.Stack{Data: slices.Repeat([]float64{math.NaN()}, count*d*(d+1)), Count: count, Dim: d, Stride: d + 1}
	for row := range count * d {
		mat.Row(s.Data[row*s.Stride:][:d], row%d, m)
	}
	return s
}

// Each loss here is a multiple of logdet A plus a constant, so each gradient is one of A⁻¹.
func TestGradientsOnEachKernelAndWithStrides(t *testing.T) {
	const d, count = 5, 11
	ctx, eye := t.Context(), mat.NewDiagDense(d, slices.Repeat([]float64{1}, d))
	var a, twice, inverse mat.Dense
	factor := testkit.Normal(testkit.Rand(1), d, 3*d)
	a.Mul(factor, factor.T())
	twice.Scale(2, &a)
	if err := inverse.Inverse(&a); err != nil {
		t.Fatal(err)
	}
	mats, logm := padded(count, &a), gocore.MatrixFunction{Name: "logm"}
	traces := slices.Repeat([]float64{1, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 1}, count)
	for name, c := range map[string]struct {
		multiple float64
		pull     func(dst gocore.Stack) error
	}{
		"logm": {1, func(dst gocore.Stack) error {
			spectra := gocore.Spectra{Values: make([]float64, count*d), Vectors: padded(count, eye)}
			return errors.Join(logm.Apply(ctx, padded(count, eye), spectra, mats), logm.VJP(ctx, dst, spectra, padded(count, eye)))
		}},
		"distance": {-2 * math.Ln2, func(dst gocore.Stack) error {
			ones := slices.Repeat([]float64{1}, count)
			return gocore.DistanceVJP(ctx, dst, gocore.Stack{}, mats, padded(1, &twice), 1, gocore.MetricRiemann, true, ones)
		}},
		"mean": {1.0 / count, func(dst gocore.Stack) error {
			return gocore.MeanVJP(ctx, dst, mats, nil, gocore.MetricRiemann, padded(1, &a), padded(1, &inverse), nil)
		}},
		"geodesic": {0.75, func(dst gocore.Stack) error {
			return gocore.GeodesicVJP(ctx, dst, gocore.Stack{}, mats, mats, count, []float64{0.25}, gocore.MetricRiemann, padded(count, &inverse))
		}},
		"tangent space": {-1, func(dst gocore.Stack) error {
			return gocore.TangentSpaceVJP(ctx, gocore.Stack{}, dst, padded(count, eye), mats, count, gocore.MetricRiemann, traces)
		}},
		"shrink": {0.5, func(dst gocore.Stack) error {
			o := gocore.ShrinkOptions{Penalty: gocore.Penalty{Beta: 4}, Priors: padded(1, &a)}
			return gocore.ShrinkVJP(ctx, dst, gocore.Stack{}, mats, o, padded(count, &inverse))
		}},
	} {
		testkit.EachKernel(t, func(t *testing.T) {
			dst := padded(count, eye)
			if err := c.pull(dst); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			var want mat.Dense
			want.Scale(c.multiple, &inverse)
			for i := range count {
				testkit.Near(t, name, dst.At(i), &want, 1e-11)
			}
			if !math.IsNaN(dst.Data[d]) {
				t.Errorf("%s wrote between the rows", name)
			}
			if err := c.pull(padded(count-1, eye)); !errors.Is(err, gocore.ErrInput) {
				t.Errorf("%s took too short a gradient: %v", name, err)
			}
		})
	}
}
