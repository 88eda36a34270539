package estimate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/testkit"
)

func benchmark(b *testing.B, x mat.Matrix, work func(t *par.Team, rows *data.Rows) error) {
	for b.Loop() {
		testkit.Run(b, func(team *par.Team) {
			rows, err := data.Load(team, x, Likelihood{}, nil, data.WithGaps)
			if err == nil {
				err = work(team, rows)
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}

func optlikAt(o Options) func(*par.Team, *data.Rows) error {
	return func(t *par.Team, rows *data.Rows) error {
		_, err := Optlik(t, rows, Likelihood{}, o, nil)
		return err
	}
}

func BenchmarkTyler(b *testing.B) {
	benchmark(b, testkit.Normal(testkit.Rand(5), 1000, 64), func(t *par.Team, rows *data.Rows) error {
		_, err := Tyler(t, rows, TylerOptions{Location: make([]float64, 64)}, nil)
		return err
	})
}

func BenchmarkFewRows(b *testing.B) {
	benchmark(b, testkit.Normal(testkit.Rand(5), 252, 2000), optlikAt(Options{Penalty: shrink.Penalty{Beta: 5}}))
}

func BenchmarkGaps(b *testing.B) {
	rng := testkit.Rand(5)
	x := testkit.Normal(rng, 200, 64)
	x.Apply(func(_, _ int, v float64) float64 {
		if rng.IntN(5) == 0 {
			return math.NaN()
		}
		return v
	}, x)
	benchmark(b, x, optlikAt(Options{Penalty: shrink.Penalty{Beta: 5}, OmitMissing: true}))
}
