package gocore_test

import (
	"context"
	"fmt"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

// BenchmarkSingle makes a call for each of 200 small covariances, as benchmarks/single.cpp does from C.
func BenchmarkSingle(b *testing.B) {
	const calls = 200
	ctx := context.Background()
	for _, d := range []int{3, 8} {
		rng, stack, dst := testkit.Rand(0), gocore.NewStack(calls+1, d), gocore.NewStack(1, d)
		var mats []*mat.SymDense
		for i := range stack.Count {
			samples := mat.NewDense(d, 3*d, nil)
			samples.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, samples)
			var gram mat.Dense
			gram.Mul(samples, samples.T())
			copy(stack.Data[i*d*d:], gram.RawMatrix().Data)
			mats = append(mats, stack.At(i))
		}
		run := func(name string, call func(i int) error) {
			b.Run(fmt.Sprint(name, "/", d), func(b *testing.B) {
				b.ReportAllocs()
				least := time.Duration(math.MaxInt64)
				for b.Loop() {
					began := time.Now()
					for i := range calls {
						if err := call(i); err != nil {
							b.Fatal(err)
						}
					}
					least = min(least, time.Since(began))
				}
				b.ReportMetric(float64(least), "least-ns")
			})
		}
		run("logm", func(i int) error { return gocore.LogmBatch(ctx, dst, stack.Slice(i, i+1)) })
		run("distance", func(i int) error {
			_, err := gocore.Distance(ctx, mats[i], mats[i+1], gocore.MetricRiemann)
			return err
		})
		run("sdiv", func(i int) error {
			_, err := gocore.SDiv(ctx, mats[i], mats[i+1])
			return err
		})
	}
}
