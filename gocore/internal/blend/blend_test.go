package blend

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func fitted(t *testing.T, team *par.Team, x *mat.Dense) (Model, linalg.Mat) {
	t.Helper()
	rows, err := data.Load(team, x, elliptic.Gauss, nil, data.Reals)
	if err != nil {
		t.Fatal(err)
	}
	m, ok := Fit(team, rows, nil, Options{})
	if !ok {
		t.Fatal("the blend is out of range")
	}
	cov := linalg.Raw(team, rows.Dim(), rows.Dim())
	m.Store(team, cov, linalg.Filled(team, rows.Dim(), 1))
	return m, cov
}

func TestALongTableTendsToItsSampleCovariance(t *testing.T) {
	var x mat.Dense
	x.Mul(testkit.Normal(testkit.Rand(1), 20000, 4), testkit.Normal(testkit.Rand(2), 4, 4))
	var want mat.SymDense
	stat.CovarianceMatrix(&want, &x, nil)
	testkit.Run(t, func(team *par.Team) {
		_, cov := fitted(t, team, &x)
		testkit.Near(t, "the blend", cov.Dense(), &want, 1e-3)
	})
}

func TestTheWhiteningInvertsTheBlendOfAWideTable(t *testing.T) {
	const d = 30
	testkit.Run(t, func(team *par.Team) {
		m, cov := fitted(t, team, testkit.Normal(testkit.Rand(3), 8, d))
		whitening, ok := m.Whitening(team)
		if want, _ := mat.LogDet(cov.Dense()); !ok || math.Abs(whitening.LogDet()-want) > 1e-10 {
			t.Fatalf("the log-determinant is %g, not %g", whitening.LogDet(), want)
		}
		w := linalg.Identity(team, d)
		whitening.Whiten(team, w)
		testkit.Near(t, "the whitened blend", linalg.Congruence(team, w.T(), cov).Dense(), linalg.Identity(team, d).Dense(), 1e-10)
	})
}
