package linalg

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

// Other tests would pass if this method gave up on every matrix.
func TestSeparatedSpectraNeedNoFallback(t *testing.T) {
	spectra := map[string]func(share float64) float64{
		"even":          func(share float64) float64 { return 2*share - 1 },
		"decaying":      func(share float64) float64 { return math.Pow(1e-8, share) },
		"near identity": func(share float64) float64 { return 1 + 1e-9*share },
		"negative":      func(share float64) float64 { return -3 - share*share },
	}
	testkit.EachKernel(t, func(t *testing.T) {
		for name, value := range spectra {
			for _, d := range []int{9, 16, 33, 70} {
				testkit.Run(t, func(team *par.Team) {
					values := make([]float64, d)
					for i := range values {
						values[i] = value(float64(i) / float64(d))
					}
					_, basis := Eigen(team, Symmetrized(team, fromGonum(testkit.Normal(testkit.Rand(1), d, d))))
					a, out := Recompose(team, values, basis), spectrum{team.Raw(d), Raw(team, d, d)}
					r, scale := tridiagonalize(team, a, true)
					if !solveSeparated(team, out, r.diag, r.off) {
						t.Fatalf("%s, d=%d: gave up", name, d)
					}
					r.transformBack(team, out.vectors)
					var gram, back mat.Dense
					z := out.vectors.Dense()
					gram.Mul(z, z.T())
					back.Product(z.T(), mat.NewDiagDense(d, out.values), z)
					back.Scale(scale, &back)
					testkit.Near(t, name+", orthogonality", &gram, Identity(team, d).Dense(), 20*Epsilon)
					testkit.Near(t, name+", residual", &back, a.Dense(), 20*Epsilon)
				})
			}
		}
	})
}
