package data

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

// Passes read beyond the end of a short row. What they meet there must not count.
func TestShortRowsHaveTheirOwnRangeAndMean(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		for d := 1; d <= 9; d++ {
			for _, n := range []int{1, 2, 8, 163, 1024, 1333} {
				for _, step := range []int{d, d + 1} {
					x := linalg.View(linalg.Filled(team, (n-1)*step+d, math.NaN()), n, d, step)
					linalg.Copy(team, x, normalMat(n, d))
					rows, columns := load(t, team, x, nil), linalg.Clone(team, x.T())
					p := rows.Profile(team)
					for j, mean := range (Mean{Frame: Origin(team, d)}).Of(team, rows) {
						column := columns.Row(j)
						if p.Low[j] != floats.Min(column) || p.High[j] != floats.Max(column) || !(math.Abs(mean-floats.Sum(column)/float64(n)) < 1e-14) {
							t.Fatalf("column %d of %d×%d in steps of %d has the range [%g, %g] and the mean %g", j, n, d, step, p.Low[j], p.High[j], mean)
						}
					}
				}
			}
		}
	})
}
