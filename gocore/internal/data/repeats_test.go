package data

import (
	"math"
	"testing"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestRepeatsFindsTheTwoCommonestRows(t *testing.T) {
	for _, n := range []int{100, 20000} {
		x := linalg.View(testkit.Normal(testkit.Rand(1), n, 3).RawMatrix().Data, n, 3, 3)
		for i := 0; i < n; i += 20 {
			copy(x.Row(i), []float64{0, 0, 0})
			copy(x.Row(i+1), []float64{math.Copysign(0, -1), math.NaN(), 0})
			copy(x.Row(i+2), []float64{1, 2, 3})
		}
		testkit.Run(t, func(team *par.Team) {
			rows, err := NewRows(team, Table{Mat: x, Entries: WithGaps}, nil)
			if err != nil {
				t.Fatal(err)
			}
			got := rows.Repeats(team)
			if got.Count != n/10 || math.Abs(got.Share-0.1) > 1e-12 || math.Abs(got.Next-0.05) > 1e-12 {
				t.Errorf("of %d rows: %+v", n, got)
			}
		})
	}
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
