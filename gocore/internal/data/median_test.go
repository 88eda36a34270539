package data

import (
	"math"
	"slices"
	"testing"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestWeightedMedianIsThatOfRepeats(t *testing.T) {
	rng := testkit.Rand(4)
	testkit.Run(t, func(team *par.Team) {
		for trial := range 2000 {
			var values, weights, repeated []float64
			for range 1 + trial%23 {
				value, count := float64(rng.IntN(1+trial%50)), 1+rng.IntN(3)
				values, weights = append(values, value), append(weights, float64(count)/7)
				repeated = append(repeated, slices.Repeat([]float64{value}, count)...)
			}
			shuffled := slices.Clone(repeated)
			slices.Sort(repeated)
			want := (repeated[(len(repeated)-1)/2] + repeated[len(repeated)/2]) / 2
			if got := Median(team, values, weights); got != want {
				t.Fatalf("the median of %v is %g, not %g", repeated, want, got)
			}
			if got := plainMedian(team, shuffled, make([]float64, len(shuffled))); got != want {
				t.Fatalf("the plain median of %v is %g, not %g", repeated, want, got)
			}
		}
	})
}

func TestMiddleMeanSplitsTheWeightsAtItsEnds(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		// Of the weight 9, the part from 3 to 6 holds the values 1, 4 and 10.
		got := MiddleMean(team, []float64{10, -50, 1, 4, 1e9}, []float64{3, 2, 2, 1, 1})
		if math.Abs(got-5) > 1e-12 {
			t.Errorf("got %g", got)
		}
	})
}
