package data

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestEveryLayoutReadsAsItsStepsSay(t *testing.T) {
	const n, d = 37, 11
	doubles, singles := make([]float64, 8000), make([]float32, 8000)
	for k := range doubles {
		doubles[k], singles[k] = float64(k), float32(k)
	}
	testkit.Run(t, func(team *par.Team) {
		for _, steps := range [][2]int{{d, 1}, {1, n}, {1, 1}, {-d, 1}, {1, -n}, {2, 3 * n / 4}, {0, 1}} {
			for _, x := range []Runs{{Doubles: doubles}, {Singles: singles}, {Doubles: doubles, Complex: true}, {Singles: singles, Complex: true}} {
				x.Count, x.Rows, x.Cols, x.RowStep, x.ColStep, x.Starts = 2, n, d, steps[0], steps[1], []int64{900, 1000}
				if err := x.Check(); err != nil {
					t.Fatal(err)
				}
				rows, parts := x.Table(1).Mat(team), x.Entries().Parts()
				for i := range n {
					for j, got := range rows.Row(i) {
						if want := (1000+i*x.RowStep+j/parts*x.ColStep)*parts + j%parts; got != float64(want) {
							t.Fatalf("with the steps %v, entry (%d, %d) is %g, not %d", steps, i, j, got, want)
						}
					}
				}
			}
		}
	})
}

func TestTheProfileSortsColumnsByTheRowsThatHaveWeight(t *testing.T) {
	nan := math.NaN()
	table := NewTable(linalg.View([]float64{
		1, 0.3, nan, 5,
		math.Inf(1), 9, 9, 9,
		2, math.Nextafter(0.3, 1), 7, 5,
		nan, 0.3, nan, 5,
	}, 4, 4, 4))
	table.Weights = []float64{1, 0, 1, 1}
	testkit.Run(t, func(team *par.Team) {
		if _, err := table.Profile(team); err == nil || !strings.Contains(err.Error(), "NaN in column 2") {
			t.Errorf("without gaps: %v", err)
		}
		table.Entries = WithGaps
		p, err := table.Profile(team)
		if err != nil {
			t.Fatal(err)
		}
		c := p.Columns([]float64{0, 0.3, 0, 4}, WithGaps)
		if got := fmt.Sprint(p.Counts, c.Varying, c.Constant, c.Unknown); got != "[2 3 1 3] [0 3] [1] [2]" {
			t.Errorf("got %s", got)
		}
	})
}
