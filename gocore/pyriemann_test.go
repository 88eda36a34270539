package gocore_test

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

func TestCrossSpectraAreSumsOverWindows(t *testing.T) {
	const rows, d, window, step, bins = 70, 3, 16, 5, 9
	random := rand.New(rand.NewPCG(1, 2))
	x := gocore.Runs{Doubles: make([]float64, rows*d), Count: 1, Rows: rows, Cols: d, RowStep: d, ColStep: 1}
	for e := range x.Doubles {
		x.Doubles[e] = random.NormFloat64()
	}
	taper := make([]float64, window)
	for j := range taper {
		taper[j] = math.Pow(math.Sin(math.Pi*float64(j)/(window-1)), 2)
	}
	transform := func(start, channel, bin int) (sum complex128) {
		for j, weight := range taper {
			sum += cmplx.Rect(weight*x.Doubles[(start+j)*d+channel], -2*math.Pi*float64(j*bin)/window)
		}
		return sum
	}
	const windows = (rows-window)/step + 1
	var want []float64
	for e := range d * d * bins {
		i, j, bin := e/bins/d, e/bins%d, e%bins
		var sum complex128
		for w := range windows {
			sum += cmplx.Conj(transform(w*step, i, bin)) * transform(w*step, j, bin)
		}
		gain := 1 / (windows * floats.Dot(taper, taper))
		if 0 < bin && bin < bins-1 {
			gain *= 2
		}
		want = append(want, gain*real(sum), gain*imag(sum))
	}
	testkit.EachKernel(t, func(t *testing.T) {
		got := make([]float64, len(want))
		err := gocore.CrossSpectra(t.Context(), got, x, gocore.SpectraOptions{Kind: "cross", Window: window, Step: step, Bins: bins})
		if gap := floats.Distance(got, want, math.Inf(1)); err != nil || !(gap < 1e-13) {
			t.Errorf("the gap is %g, and the error %v", gap, err)
		}
	})
}

func TestPipelineStepsRefuseBadInput(t *testing.T) {
	ctx := t.Context()
	x := gocore.Runs{Doubles: []float64{1, 2, 4, 3, 7, 5, 9, 1}, Count: 1, Rows: 8, Cols: 1, RowStep: 1, ColStep: 1}
	one, _ := gocore.StackOf(mat.NewDiagDense(2, []float64{1, 2}))
	spectra := func(kind string, window, step, first int) error {
		return gocore.CrossSpectra(ctx, make([]float64, 1), x, gocore.SpectraOptions{Kind: kind, Window: window, Step: step, FirstBin: first, Bins: 1})
	}
	rotation := func(targets gocore.Stack, m gocore.Metric, start mat.Matrix) error {
		_, _, err := gocore.MatchRotation(ctx, one, targets, nil, m, start, nil)
		return err
	}
	_, ofTyler := gocore.TylerSteps(ctx, one, x, false, nil)
	for _, c := range []struct {
		argument string
		err      error
	}{
		{"kind", spectra("partial", 4, 1, 0)},
		{"window", spectra("ordinary", 6, 1, 0)},
		{"window", spectra("ordinary", 16, 1, 0)},
		{"step", spectra("ordinary", 4, 0, 0)},
		{"bins", spectra("ordinary", 4, 1, 3)},
		{"dst", spectra("cross", 4, 1, 0)},
		{"dst", ofTyler},
		{"weight", gocore.ShrinkToIdentity(ctx, gocore.NewStack(1, 2), one, math.NaN())},
		{"labels", gocore.FisherFilters(ctx, mat.NewDense(2, 1, nil), mat.NewDense(2, 1, nil), []int64{0, 2})},
		{"targets", rotation(gocore.NewStack(2, 2), gocore.MetricEuclid, one.At(0))},
		{"metric", rotation(one, gocore.MetricKullbackSym, one.At(0))},
		{"start", rotation(one, gocore.MetricEuclid, mat.NewDense(2, 2, nil))},
	} {
		var failure *gocore.Error
		if !errors.As(c.err, &failure) || failure.Arg != c.argument {
			t.Errorf("%s: got %v", c.argument, c.err)
		}
	}
}
