package gocore_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

func TestSampleCovariancesAreGonumsInEitherOrder(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, size := range [][2]int{{7, 3}, {50, 13}, {1200, 32}} {
			n, d := size[0], size[1]
			x := testkit.Normal(testkit.Rand(1), n, d)
			var want mat.SymDense
			stat.CovarianceMatrix(&want, x, nil)
			want.ScaleSym(float64(n-1)/float64(n), &want)

			o := gocore.CovarianceOptions{Estimator: "sample"}
			got, err := gocore.Covariance(context.Background(), x, o)
			if err != nil {
				t.Fatal(err)
			}
			testkit.Near(t, "by samples", got, &want, 1e-14)

			runs := gocore.Runs{Count: 2, Rows: n, Cols: d, RowStep: 1, ColStep: n}
			for _, value := range mat.DenseCopyOf(x.T()).RawMatrix().Data {
				runs.Singles = append(runs.Singles, float32(value))
			}
			dst := gocore.NewStack(2, d)
			if err := gocore.CovarianceBatch(context.Background(), dst, runs, o, nil); err != nil {
				t.Fatal(err)
			}
			testkit.Near(t, "by channels, in single precision", dst.At(1), &want, 1e-6)
		}
	})
}

func TestTheBlendBeatsTheSampleCovariance(t *testing.T) {
	const n, d = 30, 40
	x := testkit.Normal(testkit.Rand(2), n, d)
	truth := mat.NewDiagDense(d, nil)
	for j := range d {
		truth.SetDiag(j, 1)
	}
	sample, _ := gocore.Covariance(context.Background(), x, gocore.CovarianceOptions{Estimator: "sample"})
	for _, o := range []gocore.CovarianceOptions{{}, {HeavyTails: true}, {OmitMissing: true}} {
		for i := 0; o.OmitMissing && i < n; i++ {
			x.Set(i, 7*i%d, math.NaN())
		}
		blend, err := gocore.Covariance(context.Background(), x, o)
		if err != nil {
			t.Fatal(err)
		}
		// What is left is mostly the factor that so few rows show by chance.
		if gap := testkit.Gap(blend, truth); gap > 0.6*testkit.Gap(sample, truth) {
			t.Errorf("%+v: relative error %.3g", o, gap)
		}
	}
}

func TestRunsBeyondTheirMemoryAreRefused(t *testing.T) {
	valid := gocore.Runs{Doubles: make([]float64, 24), Count: 2, Rows: 4, Cols: 3, RunStep: 12, RowStep: 3, ColStep: 1}
	for name, spoil := range map[string]func(x *gocore.Runs){
		"short":       func(x *gocore.Runs) { x.Doubles = x.Doubles[:23] },
		"backward":    func(x *gocore.Runs) { x.RowStep = -3 },
		"overflowing": func(x *gocore.Runs) { x.RowStep = math.MaxInt/3 + 1 },
		"empty":       func(x *gocore.Runs) { x.Rows = 0 },
		"complex":     func(x *gocore.Runs) { x.Complex = true },
		"one start":   func(x *gocore.Runs) { x.Starts = []int64{0} },
		"late start":  func(x *gocore.Runs) { x.Starts = []int64{13, 0} },
		"early start": func(x *gocore.Runs) { x.Starts, x.RowStep = []int64{21, 8}, -3 },
	} {
		x := valid
		spoil(&x)
		if err := gocore.CovarianceBatch(context.Background(), gocore.NewStack(2, 3), x, gocore.CovarianceOptions{}, nil); !errors.Is(err, gocore.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestNearestCorrelationOfEqualEntries(t *testing.T) {
	// By symmetry the answer has equal entries too, and −1/2 is the least that three can share.
	c := mat.NewDense(3, 3, []float64{1, -0.9, -0.9, -0.9, 1, -0.9, -0.9, -0.9, 1})
	got, info, err := gocore.NearestCorrelation(context.Background(), c, nil, 0, nil)
	if err != nil || !info.Converged() {
		t.Fatal(info, err)
	}
	testkit.Near(t, "nearest", got, mat.NewDense(3, 3, []float64{1, -0.5, -0.5, -0.5, 1, -0.5, -0.5, -0.5, 1}), 1e-9)

	upper := []bool{false, true, true, false, false, true, false, false, false}
	if _, _, err := gocore.NearestCorrelation(context.Background(), c, upper, 0, nil); !errors.Is(err, gocore.ErrNoSolution) {
		t.Errorf("with all entries fixed: %v", err)
	}
}
