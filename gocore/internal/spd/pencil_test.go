package spd

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/internal/testkit"
)

// randomPoint returns a well-conditioned point whose channel i is in units of 10^(decades·uᵢ), for fixed uᵢ in [−1, 1].
func randomPoint(t *par.Team, seed uint64, d int, decades float64) Point {
	units := t.Raw(d)
	for i, rank := range testkit.Rand(9).Perm(d) {
		units[i] = math.Pow(10, decades*(2*float64(rank)/float64(d-1)-1))
	}
	raw := testkit.SPD(testkit.Rand(seed), d, 20).RawMatrix()
	p, _ := NewPoint(t, linalg.Rescaled(t, linalg.View(raw.Data, d, d, d), units))
	return p
}

func TestPencilIsTheSameFromEitherEnd(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		for _, d := range []int{2, 3, 7, 20} {
			for _, decades := range []float64{0, 1, 3, 8, 30} {
				a, b := randomPoint(team, 1, d, decades), randomPoint(team, 2, d, -decades)
				there, back := NewPencil(team, a, b), NewPencil(team, b, a)
				alone, semidefinite := PencilLogs(team, a, b), SemidefinitePencil(team, a, b.X, d)
				for k, u := range there.Logs {
					for _, other := range []float64{-back.Logs[d-1-k], alone.Logs[k], semidefinite.Logs[k]} {
						if gap := math.Abs(u - other); !(gap <= 4*(there.Error+back.Error) && there.Error < 1e-9) {
							t.Errorf("d=%d, %g decades: logarithm %d is %v and %v, with error %g", d, decades, k, u, other, there.Error)
						}
					}
				}
				for _, share := range []float64{0, 0.3, 1} {
					if !Near(there.Geodesic(team, share), back.Geodesic(team, 1-share), 1e-9) {
						t.Errorf("d=%d, %g decades: the geodesics differ at %g", d, decades, share)
					}
				}
				slopes := floats.ScaleTo(make([]float64, d), -1, back.Logs)
				slices.Reverse(slopes)
				gradient, other := there.Gradient(team, slopes), back.BaseGradient(team, back.Logs)
				if gap := linalg.Norm(b.WhitenGradient(team, linalg.Sum(team, 1, gradient, -1, other))); !(gap < 1e-8) {
					t.Errorf("d=%d, %g decades: the gradients differ by %g", d, decades, gap)
				}
			}
		}
	})
}

func TestDerivativesAgreeWithDifferences(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		const d, h = 5, 1e-5
		a, b, v, z := randomPoint(team, 1, d, 0), randomPoint(team, 2, d, 0), randomPoint(team, 3, d, 0).X, randomPoint(team, 4, d, 0).X
		slope := func(f func(x Point) linalg.Mat) linalg.Mat {
			above, _ := NewPoint(team, linalg.Sum(team, 1, b.X, h, v))
			below, _ := NewPoint(team, linalg.Sum(team, 1, b.X, -h, v))
			return linalg.Sum(team, 0.5/h, f(above), -0.5/h, f(below))
		}
		root := slope(func(x Point) linalg.Mat { return SpectrumOf(team, x.X).Function(team, spectral.Sqrt) })
		testkit.Near(t, "root", SpectrumOf(team, b.X).Derivative(team, spectral.Sqrt, v).Dense(), root.Dense(), 1e-7)
		log := slope(func(x Point) linalg.Mat { return a.Log(team, x).Function(team, spectral.Power(1)) })
		got, want := linalg.Dot(NewPencil(team, a, b).LogGradient(team, z), v), linalg.Dot(log, z)
		testkit.Near(t, "logarithm", mat.NewDense(1, 1, []float64{got}), mat.NewDense(1, 1, []float64{want}), 1e-7)
	})
}

func TestSemidefinitePencilRebuildsItsMatrix(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		const d, rank = 6, 4
		for _, decades := range []float64{0, 8} {
			half := randomPoint(team, 2, d, -decades).L.Slice(0, d, 0, rank)
			s := linalg.SymMul(team, half, half.T())
			p := SemidefinitePencil(team, randomPoint(team, 1, d, decades), s, rank)
			if !math.IsInf(p.Logs[d-rank-1], -1) || !(p.Error < 1e-10) || !Near(s, p.Matrix(team, p.Logs), 1e-10) {
				t.Errorf("%g decades: logarithms %v with error %g do not rebuild the matrix", decades, p.Logs, p.Error)
			}
		}
	})
}
