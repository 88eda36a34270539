package spd

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

// spoilers each turn an SPD matrix of order d into a bad one.
var spoilers = []struct {
	kind    fault.Kind
	message func(d int) string
	spoil   func(a *mat.Dense, d int)
}{
	{fault.Input, func(int) string { return "non-finite value in matrix 9" }, func(a *mat.Dense, d int) { a.Set(0, d-1, math.NaN()) }},
	{fault.Input, func(int) string { return "non-finite value in matrix 9" }, func(a *mat.Dense, d int) { a.Set(d-1, d-1, math.Inf(1)) }},
	{fault.Input, func(int) string { return "not symmetric" }, func(a *mat.Dense, _ int) { a.Set(0, 1, a.At(0, 1)+1e-5) }},
	{fault.NotPositiveDefinite, func(int) string { return "indefinite" }, func(a *mat.Dense, _ int) { a.Set(1, 1, -1) }},
	{fault.NotPositiveDefinite, func(int) string { return "indefinite" }, func(a *mat.Dense, _ int) { a.Set(0, 1, 9); a.Set(1, 0, 9) }},
	{fault.NotPositiveDefinite, func(int) string { return "channel 1 has no variance" }, func(a *mat.Dense, d int) {
		a.SetRow(1, make([]float64, d))
		a.SetCol(1, make([]float64, d))
	}},
	{fault.NotPositiveDefinite, func(d int) string { return fmt.Sprintf("rank %d of %d", d-1, d) }, func(a *mat.Dense, d int) {
		g := mat.DenseCopyOf(a.Slice(0, d, 0, d-1))
		a.Mul(g, g.T())
	}},
}

func TestCheckNamesTheFirstBadMatrixInAnyUnits(t *testing.T) {
	const count, bad = 12, 9
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(1)
		for _, d := range []int{2, 3, 8, 21, 161} {
			for _, spoiler := range spoilers {
				s := Stack{Data: make([]float64, count*d*d), Count: count, Dim: d, Stride: d}
				units := make([]float64, d)
				for i := range units {
					units[i] = math.Pow(10, 200*rng.Float64()-100)
				}
				good := testkit.SPD(rng, d, 10)
				for i := range count {
					a := mat.DenseCopyOf(good)
					if i >= bad {
						spoiler.spoil(a, d)
					}
					Raw(s, i).Dense().Apply(func(r, c int, x float64) float64 { return x * units[r] * units[c] }, a)
				}
				testkit.Run(t, func(team *par.Team) {
					if _, err := Check(team, "mats", s.Slice(0, bad)); err != nil {
						t.Errorf("order %d: refused good matrices: %v", d, err)
					}
					_, err := Check(team, "mats", Part(s, 2, count))
					if !errors.Is(err, spoiler.kind) || !strings.HasPrefix(err.Error(), "mats[9] ") || !strings.Contains(err.Error(), spoiler.message(d)) {
						t.Errorf("order %d: got %v, want %q", d, err, spoiler.message(d))
					}
				})
			}
		}
	})
}

func TestRankFollowsTheInputsPrecision(t *testing.T) {
	a := testkit.SPD(testkit.Rand(2), 6, 1e13)
	testkit.Run(t, func(team *par.Team) {
		if _, err := DefiniteOf(team, "A", a, 6); err != nil {
			t.Errorf("float64: %v", err)
		}
		if _, err := DefiniteOf(team, "A", Rounded{a, 0x1p-23}, 6); !errors.Is(err, fault.NotPositiveDefinite) {
			t.Errorf("float32: %v", err)
		}
	})
}
