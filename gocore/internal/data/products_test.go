package data

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestTheProductsOfAPassAreGonums(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		testkit.Run(t, func(team *par.Team) {
			for _, d := range []int{1, 7, 8, 13, 24, 25, 64, narrowRow, narrowRow + 1} {
				checkTimesUpper(t, team, d)
				checkAddGram(t, team, d, d)
				checkAddGram(t, team, d, d+1)
			}
		})
	})
}

func normalMat(rows, cols int) linalg.Mat {
	return linalg.View(testkit.Normal(testkit.Rand(6), rows, cols).RawMatrix().Data, rows, cols, cols)
}

func checkTimesUpper(t *testing.T, team *par.Team, d int) {
	z, u := normalMat(19, d), normalMat(d, d).As(linalg.Upper)
	for i := range d {
		clear(u.Row(i)[:i])
	}
	var want mat.Dense
	want.Mul(z.Dense(), u.Dense())
	for _, layout := range []linalg.Mat{u, linalg.Clone(team, u.T()).T()} {
		y := linalg.Raw(team, z.Rows, d)
		if timesUpper(team, y, z, layout); !mat.EqualApprox(y.Dense(), &want, 1e-12) {
			t.Errorf("timesUpper is wrong for d = %d and a column step of %d", d, layout.ColStep)
		}
	}
}

func checkAddGram(t *testing.T, team *par.Team, d, width int) {
	wide, sum := normalMat(19, width), linalg.New(team, width, d)
	addGram(team, sum, wide)
	addGram(team, sum, wide)
	var gram mat.Dense
	gram.Mul(wide.Dense().T(), wide.Dense())
	for i := range width {
		for j := range min(i+1, d) {
			if gap := sum.At(i, j) - 2*gram.At(i, j); !(gap*gap < 1e-24) {
				t.Fatalf("addGram is off by %g at (%d, %d) of %d×%d", gap, i, j, width, d)
			}
		}
	}
}
