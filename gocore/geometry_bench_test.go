package gocore_test

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

// wishart returns matrices GGᵀ for d×samples matrices G of standard normal entries.
func wishart(count, d, samples int) gocore.Stack {
	rng, mats := testkit.Rand(1), gocore.NewStack(count, d)
	for i := range count {
		g := testkit.Normal(rng, d, samples)
		mat.NewDense(d, d, mats.Data[i*d*d:][:d*d]).Mul(g, g.T())
	}
	return mats
}

func BenchmarkPairwiseRiemann(b *testing.B) {
	for _, size := range [][3]int{{972, 3, 9}, {256, 24, 30}, {80, 64, 64}} {
		mats, dst := wishart(size[0], size[1], size[2]), make([]float64, size[0]*size[0])
		b.Run(fmt.Sprint(size[1]), func(b *testing.B) {
			for b.Loop() {
				if err := gocore.PairwiseDistance(b.Context(), dst, mats, nil, gocore.MetricRiemann, false); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkKarcherMean(b *testing.B) {
	for _, size := range [][3]int{{27, 3, 9}, {768, 24, 30}, {100, 100, 100}} {
		mats := wishart(size[0], size[1], size[2])
		b.Run(fmt.Sprint(size[1]), func(b *testing.B) {
			for b.Loop() {
				if _, _, err := gocore.Mean(b.Context(), mats, nil, gocore.MetricRiemann, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkTensorField(b *testing.B) {
	const count = 20000
	mats, out, features := wishart(count, 3, 9), gocore.NewStack(count, 3), make([]float64, 6*count)
	for name, work := range map[string]func() error{
		"sqrtm": func() error { return gocore.SqrtmBatch(b.Context(), out, mats) },
		"tangent": func() error {
			return gocore.TangentSpaceBatch(b.Context(), features, mats, mats.Slice(0, 1), 1, gocore.MetricRiemann)
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := work(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkPairedDistances(b *testing.B) {
	for _, metric := range []gocore.Metric{gocore.MetricRiemann, gocore.MetricLogdet} {
		for _, size := range [][2]int{{1, 3}, {5000, 3}, {500, 8}, {1, 32}, {1, 200}} {
			count, d := size[0], size[1]
			mats, dst := wishart(2*count, d, 3*d), make([]float64, count)
			b.Run(fmt.Sprintf("%s/%dx%d", metric, count, d), func(b *testing.B) {
				for b.Loop() {
					if err := gocore.DistanceBatch(b.Context(), dst, mats.Slice(0, count), mats.Slice(count, 2*count), count, metric, false); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
