package estimate

import (
	"fmt"
	"testing"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func benchmarkBatch(b *testing.B, estimator string, k, n, d int) {
	b.Run(fmt.Sprintf("%s/%dx%dx%d", estimator, k, d, n), func(b *testing.B) {
		values := testkit.Normal(testkit.Rand(0), k*d, n).RawMatrix().Data
		x := data.Runs{Doubles: values, Count: k, Rows: n, Cols: d, RunStep: n * d, RowStep: 1, ColStep: n}
		for b.Loop() {
			testkit.Run(b, func(team *par.Team) {
				if err := Batch(team, x, BatchOptions{Estimator: estimator}, func(*par.Team, int, RunEstimate) {}); err != nil {
					b.Fatal(err)
				}
			})
		}
	})
}

func BenchmarkBatch(b *testing.B) {
	benchmarkBatch(b, "sample", 576, 500, 22)
	benchmarkBatch(b, "sample", 200, 480, 64)
	benchmarkBatch(b, "sample", 1000, 256, 8)
	benchmarkBatch(b, "blend", 100, 500, 22)
	benchmarkBatch(b, "blend", 1, 252, 64)
	benchmarkBatch(b, "blend", 1, 252, 2000)
}
