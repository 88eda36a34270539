package gocore_test

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

// inChunks returns the reducer for the items between successive cuts.
func inChunks(cuts []int, answer func(sums, maxima, query []float64, lo, hi int) error) gocore.Reducer {
	return func(query, sums, maxima []float64) error {
		own, ownMaxima := make([]float64, len(sums)), make([]float64, len(maxima))
		for i := 1; i < len(cuts); i++ {
			if err := answer(own, ownMaxima, query, cuts[i-1], cuts[i]); err != nil {
				return err
			}
			floats.Add(sums, own)
			for k, x := range ownMaxima {
				maxima[k] = max(maxima[k], x)
			}
		}
		return nil
	}
}

func spreadStack(count, d int) gocore.Stack {
	rng, s := testkit.Rand(7), gocore.Stack{Count: count, Dim: d, Stride: d}
	for range count {
		s.Data = append(s.Data, testkit.SPD(rng, d, 20).RawMatrix().Data...)
	}
	return s
}

func stackReducer(mats gocore.Stack, cuts ...int) gocore.Reducer {
	return inChunks(cuts, func(sums, maxima, query []float64, lo, hi int) error {
		return gocore.AnswerMatrices(context.Background(), sums, maxima, query, mats.Slice(lo, hi), nil, lo)
	})
}

func TestMeanChunkedEqualsMean(t *testing.T) {
	ctx, mats := context.Background(), spreadStack(300, 16)
	for _, m := range []gocore.Metric{"riemann", "logdet", "logeuclid", "wasserstein", "euclid"} {
		got, _, err := gocore.MeanChunked(ctx, 16, stackReducer(mats, 0, 0, 3, 300), m, nil)
		want, _, other := gocore.Mean(ctx, mats, nil, m, nil)
		if err != nil || other != nil {
			t.Fatal(m, err, other)
		}
		if gap := testkit.Gap(got, want); !(gap < 1e-9) {
			t.Errorf("%s: the means differ by %g", m, gap)
		}
	}
}

func TestMeanChunkedNamesTheFirstBadMatrix(t *testing.T) {
	mats := spreadStack(600, 16)
	mats.Data[290*16*16], mats.Data[599*16*16] = -1, -1 // in two blocks of one chunk
	_, _, err := gocore.MeanChunked(context.Background(), 16, stackReducer(mats, 0, 10, 600), "logdet", nil)
	if failure := new(gocore.Error); !errors.As(err, &failure) || failure.Index != 290 || failure.Kind != gocore.ErrNotPositiveDefinite {
		t.Errorf("got %v", err)
	}
}

func TestOptlikChunkedEqualsOptlik(t *testing.T) {
	ctx, rng := context.Background(), testkit.Rand(3)
	x, weights := testkit.Normal(rng, 200, 5), make([]float64, 200)
	for i := range weights { // only the last chunk has weights of its own
		if weights[i] = 1; i >= 50 {
			weights[i] = float64(rng.IntN(4))
		}
	}
	reduce := inChunks([]int{0, 0, 50, 200}, func(sums, maxima, query []float64, lo, hi int) error {
		switch hi {
		case 0:
			return gocore.AnswerSamples(ctx, sums, maxima, query, nil, nil, lo)
		case 50:
			return gocore.AnswerSamples(ctx, sums, maxima, query, x.Slice(lo, hi, 0, 5), nil, lo)
		}
		return gocore.AnswerSamples(ctx, sums, maxima, query, x.Slice(lo, hi, 0, 5), weights[lo:hi], lo)
	})
	for _, family := range []string{"gauss", "t", "tyler", "kotz"} {
		l, o := gocore.Likelihood{Family: family}, gocore.EstimateOptions{Penalty: gocore.Penalty{Beta: 2}, PriorName: "robust"}
		got, err := gocore.OptlikChunked(ctx, 5, reduce, l, o, nil)
		o.Weights = weights
		want, other := gocore.Optlik(ctx, x, l, o, nil)
		if err != nil || other != nil {
			t.Fatal(family, err, other)
		}
		if gap := testkit.Gap(got.Scatter, want.Scatter); !(gap < 1e-8) {
			t.Errorf("%s: the estimates differ by %g", family, gap)
		}
	}
}

func TestChunksRefuseMisuse(t *testing.T) {
	ctx, mats, x := context.Background(), spreadStack(4, 3), mat.NewDense(2, 3, nil)
	mean := func(reduce gocore.Reducer) error {
		_, _, err := gocore.MeanChunked(ctx, 3, reduce, "logdet", nil)
		return err
	}
	optlik := func(family string, weights []float64) error {
		o := gocore.EstimateOptions{Penalty: gocore.Penalty{Beta: 3}, Weights: weights}
		_, err := gocore.OptlikChunked(ctx, 3, stackReducer(mats, 0, 4), gocore.Likelihood{Family: family}, o, nil)
		return err
	}
	answering := func(s gocore.Stack, weights []float64, first int) error {
		return mean(func(q, sums, maxima []float64) error {
			return gocore.AnswerMatrices(ctx, sums, maxima, q, s, weights, first)
		})
	}
	good := stackReducer(mats, 0, 4)
	for want, err := range map[string]error{
		"reduce is missing":     mean(nil),
		"mats is empty":         mean(stackReducer(mats, 0, 0)),
		"pass on the solver's":  mean(func(q, sums, maxima []float64) error { return good(q[:len(q)-1], sums, maxima) }),
		"this query needs":      mean(func(q, sums, maxima []float64) error { return good(q, sums[1:], maxima) }),
		"contradict each other": mean(func(q, sums, maxima []float64) error { return good(q, sums, slices.Clone(maxima)) }),
		"is for chunks of mats": mean(func(q, sums, maxima []float64) error { return gocore.AnswerSamples(ctx, sums, maxima, q, x, nil, 0) }),
		"comes from spdreg 9": mean(func(q, sums, maxima []float64) error {
			q[slices.Index(q, float64(gocore.Version[0]))] = '9'
			return good(q, sums, maxima)
		}),
		"a chunk with d = 2":     answering(spreadStack(4, 2), nil, 0),
		"for a chunk of 4":       answering(mats, []float64{1}, 0),
		"sample_weight[12] is":   answering(mats, []float64{1, 1, math.NaN(), 1}, 10),
		"first is -1":            answering(mats, nil, -1),
		"is for chunks of X":     optlik("t", nil),
		"hold the logarithms":    optlik("lognormal", nil),
		"each chunk its own wei": optlik("t", []float64{1}),
	} {
		if !errors.Is(err, gocore.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
	lost := errors.New("the connection is lost")
	if err := mean(func(_, _, _ []float64) error { return lost }); !errors.Is(err, lost) {
		t.Errorf("got %v, want the reducer's own error", err)
	}
}

func BenchmarkMeanChunked(b *testing.B) {
	reduce := stackReducer(spreadStack(1000, 64), 0, 1000)
	for b.Loop() {
		if _, _, err := gocore.MeanChunked(context.Background(), 64, reduce, "logdet", nil); err != nil {
			b.Fatal(err)
		}
	}
}
