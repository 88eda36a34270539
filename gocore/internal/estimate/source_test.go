package estimate

import (
	"math"
	"slices"
	"testing"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/blend"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/testkit"
)

// chunked adds up the sums of parts, as a remote source does.
type chunked struct {
	*data.Rows // the whole, for the range and the medians
	parts      []*data.Rows
	failure    error
}

func (chunked) InMemory() *data.Rows { return nil }

func (c chunked) Sum(t *par.Team, term data.Term[*data.Rows]) error {
	sums, _ := data.ResultsOf(term)
	total, part := make([]float64, sums.Len()), make([]float64, sums.Len())
	for _, rows := range c.parts {
		own := data.RowTerms.Decode(data.NameOf(term), data.Encode(nil, term))
		data.Evaluate(t, rows, rows.Dim(), own)
		results, _ := data.ResultsOf(own)
		results.Store(t, part)
		floats.Add(total, part)
	}
	sums.Load(t, total)
	return c.failure
}

func split(t *testing.T, team *par.Team, x *mat.Dense, weights []float64, cuts ...int) chunked {
	t.Helper()
	n, d := x.Dims()
	piece := func(lo, hi int) *data.Rows {
		table := data.NewTable(linalg.View(x.RawMatrix().Data, n, d, d).Slice(lo, hi, 0, d))
		table.Weights = weights[lo:hi]
		samples, err := table.Load(team)
		if err != nil {
			t.Fatal(err)
		}
		return samples
	}
	c := chunked{Rows: piece(0, n)}
	for i := range cuts[1:] {
		c.parts = append(c.parts, piece(cuts[i], cuts[i+1]))
	}
	return c
}

func TestChunksGiveTheEstimateOfTheWhole(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(2)
		x, weights := testkit.Normal(rng, 300, 9), make([]float64, 300)
		for i := 10; i < len(weights); i++ {
			weights[i] = 7 * rng.Float64()
			floats.Scale(math.Exp(rng.NormFloat64()/2), x.RawRowView(i))
		}
		for _, l := range []Likelihood{{}, {Family: "t"}, {Family: "tyler"}, {Family: "kotz", A: 3, Kappa: 2}} {
			testkit.Run(t, func(team *par.Team) {
				source := split(t, team, x, weights, 0, 10, 10, 11, 230, 300)
				o := Options{Penalty: shrink.Penalty{Beta: 3}, PriorName: "robust"}
				want, err := Optlik(team, source.Rows, l, o, nil)
				got, chunkErr := Optlik(team, source, l, o, nil)
				if err != nil || chunkErr != nil || !got.Info.Converged() {
					t.Fatal(l, err, chunkErr)
				}
				testkit.Near(t, l.Family, got.Scatter, want.Scatter, 1e-9)
			})
		}
	})
}

func TestTheBlendIsThePriorOfRowsInMemoryAlone(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		weights, o := slices.Repeat([]float64{1}, 20), Options{Penalty: shrink.Penalty{Beta: 3}, PriorName: "blend"}
		source := split(t, team, testkit.Normal(testkit.Rand(4), 20, 40), weights, 0, 20)
		e, err := Optlik(team, source.Rows, Likelihood{}, o, nil)
		want, ok := blend.Of(team, source.Rows, source.Profile(team).Columns(nil, data.Reals), nil, blend.Options{})
		if err != nil || !ok {
			t.Fatal(err, ok)
		}
		testkit.Near(t, "the prior", e.Prior, want.Covariance.Dense(), 1e-12)
		_, err = Optlik(team, source, Likelihood{}, o, nil)
		if !errors.Is(err, shrink.ErrBlendPrior) {
			t.Errorf("chunks got %v", err)
		}
	})
}

func TestAFailingSourceEndsTheSolve(t *testing.T) {
	lost := errors.New("a worker is lost")
	err := par.Run(t.Context(), func(team *par.Team) error {
		source := split(t, team, testkit.Normal(testkit.Rand(3), 4, 2), []float64{1, 1, 1, 1}, 0, 4)
		source.failure = lost
		_, err := Optlik(team, source, Likelihood{Family: "t"}, Options{}, nil)
		return err
	})
	if !errors.Is(err, lost) {
		t.Errorf("got %v", err)
	}
}
