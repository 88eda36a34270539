package gocore_test

import (
	"context"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

func heavyRows(seed uint64, n, d int) *mat.Dense {
	rng := testkit.Rand(seed)
	x := testkit.Normal(rng, n, d)
	for i := range n {
		floats.AddConst(rng.NormFloat64(), x.RawRowView(i))
		floats.Scale(math.Exp(rng.NormFloat64()/3), x.RawRowView(i))
	}
	return x
}

// tylerImage returns d·mean(xxᵀ/q) at a shape, by gonum.
func tylerImage(t *testing.T, x *mat.Dense, shape mat.Matrix) *mat.SymDense {
	n, d := x.Dims()
	var inverse mat.Dense
	if err := inverse.Inverse(shape); err != nil {
		t.Fatal(err)
	}
	image := mat.NewSymDense(d, nil)
	for i := range n {
		row := x.RowView(i)
		image.SymRankOne(image, float64(d)/float64(n)/mat.Inner(row, &inverse, row), row)
	}
	return image
}

func TestTylerIsItsFixedPoint(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{2, 13, 28} {
			x := heavyRows(1, 700, d)
			e, err := gocore.Tyler(t.Context(), x, gocore.TylerOptions{Location: make([]float64, d)}, nil)
			if err != nil || !e.Info.Converged() {
				t.Fatal(d, err)
			}
			testkit.Near(t, "the shape", e.Scatter, tylerImage(t, x, e.Scatter), 1e-9)
		}
	})
}

func TestTylerNeedsLessThanItsShareInASubspace(t *testing.T) {
	const n, d = 100, 5
	for flat, exists := range map[int]bool{79: true, 80: false, 81: false} {
		x := heavyRows(2, n, d)
		for i := range flat {
			x.Set(i, 0, x.At(i, 1))
		}
		_, err := gocore.Tyler(t.Context(), x, gocore.TylerOptions{Location: make([]float64, d)}, nil)
		if (err == nil) != exists || (!exists && !errors.Is(err, gocore.ErrNoSolution)) {
			t.Errorf("%d rows in a hyperplane: got %v", flat, err)
		}
	}
}

// logDensity is Student-t's, or for nu = 0 the Gaussian's.
func logDensity(x, location []float64, scatter mat.Symmetric, nu float64) float64 {
	var factor mat.Cholesky
	factor.Factorize(scatter)
	d := float64(len(x))
	q := math.Pow(stat.Mahalanobis(mat.NewVecDense(len(x), x), mat.NewVecDense(len(x), location), &factor), 2)
	if nu == 0 {
		return -(q + factor.LogDet() + d*math.Log(2*math.Pi)) / 2
	}
	upper, _ := math.Lgamma((nu + d) / 2)
	lower, _ := math.Lgamma(nu / 2)
	return upper - lower - ((nu+d)*math.Log1p(q/nu)+factor.LogDet()+d*math.Log(nu*math.Pi))/2
}

// separateFit returns the log densities of the test rows under the estimate at one β.
func separateFit(t *testing.T, x, test *mat.Dense, l gocore.Likelihood, o gocore.EstimateOptions, beta float64) []float64 {
	o.Beta = beta
	e, err := gocore.Optlik(t.Context(), x, l, o, nil)
	if err != nil {
		t.Fatal(err)
	}
	logs := make([]float64, test.RawMatrix().Rows)
	for i := range logs {
		logs[i] = logDensity(test.RawRowView(i), e.Location, e.Scatter, e.Nu)
	}
	return logs
}

func TestConstantColumnsAreOmittedInMemoryAndInChunks(t *testing.T) {
	x := heavyRows(5, 60, 4)
	x.SetCol(0, slices.Repeat([]float64{0.3}, 60))
	o, l := gocore.EstimateOptions{Penalty: gocore.Penalty{Beta: 1}, PriorName: "robust"}, gocore.Likelihood{Family: "t"}
	want, err := gocore.Optlik(t.Context(), x.Slice(0, 60, 1, 4), l, o, nil)
	if err != nil {
		t.Fatal(err)
	}
	reducer := inChunks([]int{0, 25, 60}, 1, func(p gocore.Pass, c gocore.Chunk, end int) error {
		return gocore.AnswerSamples(context.Background(), p, x.Slice(c.First, end, 0, 4), c)
	})
	inMemory, err := gocore.Optlik(t.Context(), x, l, o, nil)
	chunked, other := gocore.OptlikChunked(t.Context(), 4, reducer, l, o, nil)
	if err != nil || other != nil {
		t.Fatal(err, other)
	}
	for _, e := range []*gocore.Estimate{inMemory, chunked} {
		testkit.Near(t, "the other columns", e.Scatter.SliceSym(1, 4), want.Scatter, 1e-9)
		if variance := e.Scatter.At(0, 0); !slices.Equal(e.Omitted, []int{0}) || !(variance > 0 && variance < 1e-9) || e.Location[0] != 0.3 {
			t.Errorf("omitted %v, with the variance %g at %g", e.Omitted, variance, e.Location[0])
		}
	}
}

func TestMarginalDensityIsThatOfTheObservedEntries(t *testing.T) {
	scatter, location := mat.NewSymDense(3, []float64{4, 1, 0.5, 1, 2, -1, 0.5, -1, 3}), []float64{1, 2, 3}
	p := gocore.Distribution{Likelihood: gocore.Likelihood{Family: "t", Nu: 5}, Location: location, Scatter: scatter, OmitMissing: true}
	squares, logs, nan := make([]float64, 2), make([]float64, 2), math.NaN()
	if err := gocore.LogDensity(t.Context(), squares, logs, mat.NewDense(2, 3, []float64{nan, 0, 7, nan, nan, nan}), p); err != nil {
		t.Fatal(err)
	}
	if want := []float64{logDensity([]float64{0, 7}, location[1:], scatter.SliceSym(1, 3), 5), 0}; !floats.EqualApprox(logs, want, 1e-12) {
		t.Errorf("got %v, want %v", logs, want)
	}
}

func TestComplexSamplesGiveTheMeanOfTheirOuterProducts(t *testing.T) {
	const n, d = 30, 3
	x := heavyRows(6, n, 2*d)
	entry := func(i, j int) complex128 { return complex(x.At(i, 2*j), x.At(i, 2*j+1)) }
	for _, conjugate := range []bool{false, true} {
		e, err := gocore.OptlikGauss(t.Context(), x, gocore.EstimateOptions{Location: make([]float64, 2*d), Complex: true, Conjugate: conjugate})
		if err != nil {
			t.Fatal(err)
		}
		var want complex128
		for i := range n {
			want += entry(i, 0) * cmplx.Conj(entry(i, 2)) / n
		}
		if conjugate {
			want = cmplx.Conj(want)
		}
		if got := gocore.HermitianOf(e.Scatter).At(0, 2); cmplx.Abs(got-want) > 1e-12 {
			t.Errorf("conjugate %v: got %v, want %v", conjugate, got, want)
		}
	}
}
