package data

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func load(t *testing.T, team *par.Team, x linalg.Mat, weights []float64) *Rows {
	t.Helper()
	table := NewTable(x)
	table.Entries, table.Weights = WithGaps, weights
	rows, err := table.Load(team)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestOriginalsAreTheFirstEqualRows(t *testing.T) {
	rng, counts, measures := testkit.Rand(2), normalMat(500, 4), normalMat(500, 12)
	for k := range counts.Data {
		counts.Data[k] = float64(rng.IntN(4))
	}
	for range 200 { // whole copies, and rows that differ in their last entry alone
		copy(measures.Row(rng.IntN(500)), measures.Row(rng.IntN(500))[:11+rng.IntN(2)])
	}
	checkOriginals(t, counts)
	checkOriginals(t, measures)
}

func checkOriginals(t *testing.T, x linalg.Mat) {
	t.Helper()
	testkit.Run(t, func(team *par.Team) {
		for i, got := range Originals(team, x, linalg.Indices(x.Rows)) {
			want := 0
			for !slices.Equal(x.Row(want), x.Row(i)) {
				want++
			}
			if got != want {
				t.Fatalf("row %d is a copy of %d, not of %d", i, want, got)
			}
		}
	})
}

func TestRepeatsJoinCopiesAcrossGaps(t *testing.T) {
	for _, n := range []int{100, 20000} {
		x := normalMat(n, 3)
		for i := 0; i < n; i += 20 {
			copy(x.Row(i), []float64{1, 2, 3})
			copy(x.Row(i+1), []float64{1, math.NaN(), 3})
			copy(x.Row(i+2), []float64{1, 2, 3})
			copy(x.Row(i+3), []float64{0, 0, 0})
			copy(x.Row(i+4), []float64{math.Copysign(0, -1), math.NaN(), 0})
		}
		testkit.Run(t, func(team *par.Team) {
			got := load(t, team, x, nil).Repeats(team)
			if got[0].Count != 3*n/20 || math.Abs(got[0].Share-0.15) > 1e-12 || got[1].Count != n/10 || got[2].Count != 1 {
				t.Errorf("of %d rows: %+v", n, got)
			}
		})
	}
}

func TestEveryRepeatedRowIsLimited(t *testing.T) {
	const n, safe = 3000, 0.01
	for _, counts := range [][]int{{900}, {600, 600}, {1500, 300, 200}, {300, 280, 250, 200, 200, 150, 150, 120, 100}} {
		x, next := normalMat(n, 3), 0
		for _, count := range counts {
			for i := range count {
				copy(x.Row(next+i), x.Row(next))
			}
			next += count
		}
		testkit.Run(t, func(team *par.Team) {
			rows := load(t, team, x, nil)
			shares := rows.Reweighted(team, rows.Repeats(team).Limited(safe)).InMemory().Shares(team)
			for _, count := range counts {
				if share := floats.Sum(shares[:count]); share < 0.999*safe || share > 1.5*safe {
					t.Errorf("among %v, the row with %d copies keeps the share %g", counts, count, share)
				}
				shares = shares[count:]
			}
		})
	}
}

func TestDecayingWeightsAreNoRepeats(t *testing.T) {
	weights := make([]float64, 300)
	for i := range weights {
		weights[i] = math.Pow(0.9, float64(i))
	}
	testkit.Run(t, func(team *par.Team) {
		if limited := load(t, team, normalMat(len(weights), 50), weights).Repeats(team).Limited(0.001); len(limited) > 0 {
			t.Errorf("%d rows are limited", len(limited))
		}
	})
}
