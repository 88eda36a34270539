package moments

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestMomentsAreGonums(t *testing.T) {
	const d = 40
	for _, n := range []int{50, 3000} { // one span, and several
		rng := testkit.Rand(1)
		x, weights := testkit.Normal(rng, n, d), make([]float64, n)
		floats.AddConst(100, x.RawMatrix().Data)
		for i := range weights {
			weights[i] = float64(rng.IntN(4))
		}
		total := floats.Sum(weights)
		var want mat.SymDense
		stat.CovarianceMatrix(&want, x, weights)
		want.ScaleSym((total-1)/total, &want)

		table := data.NewTable(linalg.View(x.RawMatrix().Data, n, d, d))
		table.Weights = floats.ScaleTo(weights, 1/total, weights)
		testkit.Run(t, func(team *par.Team) {
			m, err := Of(team, table, nil)
			if err != nil {
				t.Fatal(err)
			}
			testkit.Near(t, "the covariance", m.Cov.Dense(), &want, 1e-12)
		})
	}
}

func TestAFactorWhitensItself(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		f := FactorOfRows(team, linalg.View(testkit.Normal(testkit.Rand(2), 4, 9).RawMatrix().Data, 4, 9, 9), 4)
		w := linalg.Identity(team, 9)
		f.Whiten(team, w)
		testkit.Near(t, "the whitened factor", linalg.Congruence(team, w.T(), f.Matrix(team)).Dense(), linalg.Identity(team, 9).Dense(), 1e-12)
		if want, _ := mat.LogDet(f.Matrix(team).Dense()); math.Abs(f.LogDet()-want) > 1e-12 {
			t.Errorf("the log-determinant is %g, not %g", f.LogDet(), want)
		}
	})
}
