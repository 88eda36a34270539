package gocore_test

import (
	"cmp"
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

// inChunks returns the reducer for the items between successive cuts. Each chunk has a cache
// of the given share of the size that the solver suggests.
func inChunks(cuts []int, share float64, answer func(p gocore.Pass, c gocore.Chunk, end int) error) gocore.Reducer {
	caches := make([][]float64, len(cuts))
	return func(all gocore.Pass) error {
		own := gocore.Pass{Query: all.Query, Sums: slices.Clone(all.Sums), Maxima: slices.Clone(all.Maxima)}
		for i, end := range cuts[1:] {
			if caches[i] == nil {
				caches[i] = make([]float64, int(share*float64((end-cuts[i])*all.CachePerItem)))
			}
			if err := answer(own, gocore.Chunk{First: cuts[i], Cache: caches[i]}, end); err != nil {
				return err
			}
			floats.Add(all.Sums, own.Sums)
			for k, x := range own.Maxima {
				all.Maxima[k] = max(all.Maxima[k], x)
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

func cachedReducer(mats gocore.Stack, share float64, cuts ...int) gocore.Reducer {
	return inChunks(cuts, share, func(p gocore.Pass, c gocore.Chunk, end int) error {
		return gocore.AnswerMatrices(context.Background(), p, mats.Slice(c.First, end), c)
	})
}

func stackReducer(mats gocore.Stack, cuts ...int) gocore.Reducer {
	return cachedReducer(mats, 0, cuts...)
}

func TestCachedMatricesAreNotReadAgainAndChangeNoBit(t *testing.T) {
	for _, size := range [][2]int{{3, 3700}, {22, 150}, {161, 18}} {
		ctx, d, count := context.Background(), size[0], size[1]
		mats := spreadStack(count, d)
		want, _, err := gocore.MeanChunked(ctx, d, stackReducer(mats, 0, count), "logdet", nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, share := range []float64{0.6, 1, 3} {
			s := gocore.DefaultSettings()
			if share > 1 { // room for every block
				s.Callback = func(*mat.SymDense, gocore.Record) error { clear(mats.Data); return nil }
			}
			got, _, err := gocore.MeanChunked(ctx, d, cachedReducer(mats, share, 0, count), "logdet", s)
			if err != nil || !mat.Equal(got, want) {
				t.Errorf("d = %d with a share of %g: the means differ, or %v", d, share, err)
			}
		}
	}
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
	const n, d = 3000, 30
	ctx, rng := context.Background(), testkit.Rand(3)
	x, weights := testkit.Normal(rng, n, d), make([]float64, n)
	for i := range weights { // only the last chunk has weights of its own
		floats.Scale(math.Exp(0.4*rng.NormFloat64()), x.RawRowView(i))
		if weights[i] = 1; i >= 50 {
			weights[i] = float64(rng.IntN(4))
		}
	}
	reducer := func(share float64) gocore.Reducer {
		return inChunks([]int{0, 0, 50, n}, share, func(p gocore.Pass, c gocore.Chunk, end int) error {
			if end == 0 {
				return gocore.AnswerSamples(ctx, p, nil, c)
			}
			if end == n {
				c.Weights = weights[c.First:]
			}
			return gocore.AnswerSamples(ctx, p, x.Slice(c.First, end, 0, d), c)
		})
	}
	for _, family := range []string{"gauss", "t", "tyler", "kotz"} {
		l, o := gocore.Likelihood{Family: family}, gocore.EstimateOptions{Penalty: gocore.Penalty{Beta: 2}, PriorName: "robust"}
		got, err := gocore.OptlikChunked(ctx, d, reducer(0), l, o, nil)
		cached, second := gocore.OptlikChunked(ctx, d, reducer(1), l, o, nil)
		o.Weights = weights
		want, third := gocore.Optlik(ctx, x, l, o, nil)
		if err = cmp.Or(err, second, third); err != nil {
			t.Fatal(family, err)
		}
		if gap := testkit.Gap(got.Scatter, want.Scatter); !(gap < 1e-8) {
			t.Errorf("%s: the estimates differ by %g", family, gap)
		}
		if !mat.Equal(got.Scatter, cached.Scatter) {
			t.Errorf("%s: a cache changes the estimate", family)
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
		return mean(func(p gocore.Pass) error {
			return gocore.AnswerMatrices(ctx, p, s, gocore.Chunk{First: first, Weights: weights})
		})
	}
	spoiling := func(spoil func(p *gocore.Pass)) error {
		return mean(func(p gocore.Pass) error { spoil(&p); return stackReducer(mats, 0, 4)(p) })
	}
	for want, err := range map[string]error{
		"reduce is missing":      mean(nil),
		"mats is empty":          mean(stackReducer(mats, 0, 0)),
		"pass on the solver's":   spoiling(func(p *gocore.Pass) { p.Query = p.Query[:len(p.Query)-1] }),
		"this query needs":       spoiling(func(p *gocore.Pass) { p.Sums = p.Sums[1:] }),
		"contradict each other":  spoiling(func(p *gocore.Pass) { p.Maxima = slices.Clone(p.Maxima) }),
		"comes from spdreg 9":    spoiling(func(p *gocore.Pass) { p.Query[slices.Index(p.Query, float64(gocore.Version[0]))] = '9' }),
		"is for chunks of mats":  mean(func(p gocore.Pass) error { return gocore.AnswerSamples(ctx, p, x, gocore.Chunk{}) }),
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
	if err := mean(func(gocore.Pass) error { return lost }); !errors.Is(err, lost) {
		t.Errorf("got %v, want the reducer's own error", err)
	}
}
