// Package testkit holds what the tests of several packages share.
package testkit

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// EachKernel runs test as a subtest on every variant that the processor offers.
func EachKernel(t *testing.T, test func(t *testing.T)) {
	t.Helper()
	defer kernel.Use(kernel.Current())
	for _, variant := range kernel.Available() {
		kernel.Use(variant)
		t.Run(variant.String(), test)
	}
}

// Run runs work as a job, and fails the test if the job fails.
func Run(tb testing.TB, work func(team *par.Team)) {
	tb.Helper()
	if err := par.Run(context.Background(), func(team *par.Team) error { work(team); return nil }); err != nil {
		tb.Fatal(err)
	}
}

// Rand returns a seeded generator.
func Rand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

// Normal returns a matrix of standard normal entries.
func Normal(rng *rand.Rand, rows, cols int) *mat.Dense {
	data := make([]float64, rows*cols)
	for i := range data {
		data[i] = rng.NormFloat64()
	}
	return mat.NewDense(rows, cols, data)
}

// WithSpectrum returns an exactly symmetric matrix with the given eigenvalues and random eigenvectors.
func WithSpectrum(rng *rand.Rand, values []float64) *mat.Dense {
	d := len(values)
	a := mat.DenseCopyOf(mat.NewDiagDense(d, values))
	var image mat.VecDense
	for range min(d, 12) { // a ← H·a·H for a random reflection H
		v := mat.NewVecDense(d, Normal(rng, 1, d).RawRowView(0))
		scale := -2 / mat.Dot(v, v)
		image.MulVec(a, v)
		a.RankOne(a, scale, &image, v)
		image.MulVec(a.T(), v)
		a.RankOne(a, scale, v, &image)
	}
	for i := range d {
		for j := range i {
			a.Set(j, i, a.At(i, j))
		}
	}
	return a
}

// SPD returns a matrix whose eigenvalues spread evenly, on a log scale, over the given condition number.
func SPD(rng *rand.Rand, d int, condition float64) *mat.Dense {
	values := make([]float64, d)
	for i, rank := range rng.Perm(d) {
		values[i] = math.Pow(condition, float64(rank)/float64(max(d-1, 1))-0.5)
	}
	if d == 1 {
		values[0] = math.Pow(condition, rng.Float64()-0.5)
	}
	return WithSpectrum(rng, values)
}

// Gap returns ‖got−want‖/‖want‖ in the Frobenius norm, or infinity for NaN.
func Gap(got, want mat.Matrix) float64 {
	var difference mat.Dense
	difference.Sub(got, want)
	gap := mat.Norm(&difference, 2)
	if gap == 0 {
		return 0
	}
	if gap /= mat.Norm(want, 2); math.IsNaN(gap) {
		return math.Inf(1)
	}
	return gap
}

// Near fails the test unless got is within a relative tolerance of want.
func Near(tb interface {
	Helper()
	Errorf(format string, args ...any)
}, what string, got, want mat.Matrix, tolerance float64,
) {
	tb.Helper()
	if gap := Gap(got, want); gap > tolerance {
		tb.Errorf("%s: relative error %.3g, above %.3g", what, gap, tolerance)
	}
}
