package gocore_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

// congruent returns M·diag(variances)·Mᵀ. Means that commute with congruences are known for such matrices.
func congruent(mixing *mat.Dense, variances ...float64) *mat.Dense {
	var out mat.Dense
	out.Product(mixing, mat.NewDiagDense(len(variances), variances), mixing.T())
	return &out
}

func stackOf(t *testing.T, mats ...mat.Matrix) gocore.Stack {
	t.Helper()
	s, err := gocore.StackOf(mats...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func checkSolve(t *testing.T, what string, got, want mat.Matrix, info gocore.Info, err error) {
	t.Helper()
	if err != nil || !info.Converged() {
		t.Fatalf("%s: %v, %v", what, info.Status, err)
	}
	testkit.Near(t, what, got, want, 1e-9)
}

func TestMedianPassesANearCopy(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		a := testkit.SPD(testkit.Rand(1), 4, 10)
		var mats []mat.Matrix
		for _, scale := range []float64{1, 1 + 1e-12, 1.1, 1.2, 1e-3, 5e-4, 1.3, 1.4, 1.5} {
			var scaled mat.Dense
			scaled.Scale(scale, a)
			mats = append(mats, &scaled)
		}
		settings := gocore.DefaultSettings()
		settings.Start = a
		for _, metric := range []gocore.Metric{gocore.MetricRiemann, gocore.MetricLogEuclid, gocore.MetricWasserstein, gocore.MetricEuclid} {
			got, info, err := gocore.Median(t.Context(), stackOf(t, mats...), nil, metric, settings)
			checkSolve(t, string(metric), got, mats[2], info, err)
		}
	})
}

func TestMedianOfASymmetricSetIsItsCentre(t *testing.T) {
	mixing := testkit.SPD(testkit.Rand(2), 2, 5)
	mats := stackOf(t, congruent(mixing, 2, 1), congruent(mixing, 0.5, 1), congruent(mixing, 1, 2), congruent(mixing, 1, 0.5))
	settings := gocore.DefaultSettings()
	settings.Start = congruent(mixing, 1.1, 0.95)
	for _, metric := range []gocore.Metric{gocore.MetricRiemann, gocore.MetricLogdet} {
		got, info, err := gocore.Median(t.Context(), mats, nil, metric, settings)
		checkSolve(t, string(metric), got, congruent(mixing, 1, 1), info, err)
	}
}

func TestPowerMeanAndUnmixingOfCongruentMatrices(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		mixing := testkit.SPD(testkit.Rand(3), 3, 10)
		mats := stackOf(t, congruent(mixing, 1, 9, 4), congruent(mixing, 9, 1, 4))
		mean, info, err := gocore.PowerMean(t.Context(), mats, []float64{3, 1}, 0.5, nil)
		checkSolve(t, "power mean", mean, congruent(mixing, 1.5*1.5, 2.5*2.5, 4), info, err)

		steps := 0
		count := func(*mat.Dense, gocore.Record) error { steps++; return nil }
		v, info, err := gocore.JointDiagonalize(t.Context(), mats, nil, nil, gocore.UnmixingOptions{Callback: count})
		if err != nil || steps != info.Iterations {
			t.Fatal(err, steps, info.Iterations)
		}
		for i := range mats.Count {
			var unmixed mat.Dense
			var diagonal mat.DiagDense
			unmixed.Product(v, mats.At(i), v.T())
			diagonal.DiagFrom(&unmixed)
			checkSolve(t, "unmixed", &unmixed, &diagonal, info, nil)
		}
	})
}

func TestMeanRecoversAMatrixFromItsBlocks(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		a, nan := testkit.SPD(testkit.Rand(4), 3, 10), []float64{math.NaN(), math.NaN(), math.NaN()}
		var blocks []mat.Matrix
		for channel := range 3 {
			block := mat.DenseCopyOf(a)
			block.SetRow(channel, nan)
			block.SetCol(channel, nan)
			blocks = append(blocks, block)
		}
		mats := stackOf(t, blocks...)
		if _, _, err := gocore.Mean(t.Context(), mats, nil, gocore.MetricRiemann, nil); !errors.Is(err, gocore.ErrInput) {
			t.Errorf("NaN without OmitMissing: got %v", err)
		}
		mats.OmitMissing = true
		for _, metric := range []gocore.Metric{gocore.MetricRiemann, gocore.MetricEuclid} {
			got, info, err := gocore.Mean(t.Context(), mats, nil, metric, nil)
			checkSolve(t, string(metric), got, a, info, err)
		}
		_, _, err := gocore.Mean(t.Context(), mats, []float64{1, 0, 0}, gocore.MetricRiemann, nil)
		if !errors.Is(err, gocore.ErrInput) {
			t.Errorf("a channel that no matrix has: got %v", err)
		}
	})
}
