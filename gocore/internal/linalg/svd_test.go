package linalg_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestSVDOnHardMatrices(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{1, 2, 3, 8, 13, 33, 70} {
			rng := testkit.Rand(uint64(d))
			for _, s := range specimens(rng, d) {
				for j := range d - 1 { // a shear breaks the symmetry and keeps the rank
					s.a.Set(0, j, s.a.At(0, j)+s.a.At(d-1, j))
				}
				s.a.Set(0, d-1, s.a.At(0, d-1)+s.a.At(d-1, d-1))
				var oracle mat.SVD
				if !oracle.Factorize(s.a, mat.SVDNone) {
					t.Fatal("gonum did not converge")
				}
				want := oracle.Values(nil)
				slices.Reverse(want)
				testkit.Run(t, func(team *par.Team) {
					values, left, right := linalg.SVD(team, s.view())
					checkValues(t, s, values, want)
					checkFactors(t, s, values, left, right)
					if alone, leftAlone := linalg.LeftSVD(team, s.view()); !sameBits(alone, values) || !sameBits(leftAlone.Data, left.Data) {
						t.Errorf("%s, d=%d: LeftSVD differs from SVD", s.name, d)
					}
					checkValues(t, s, linalg.SingularValues(team, s.view().T()), want)
				})
			}
		}
	})
}

// An orthogonal matrix with scaled rows or columns has the scales as its singular values.
func TestSingularValuesKeepRelativeAccuracy(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, c := range []struct {
			d      int
			spread float64
		}{{2, 1e300}, {5, 1e300}, {40, 1e300}, {40, 1e5}, {40, 1e14}} {
			d, rng := c.d, testkit.Rand(uint64(c.d))
			var qr mat.QR
			var q mat.Dense
			qr.Factorize(testkit.Normal(rng, d, d))
			qr.QTo(&q)
			scales := make([]float64, d)
			for i, rank := range rng.Perm(d) {
				scales[i] = math.Pow(c.spread, float64(rank)/float64(d-1)-0.5)
			}
			a := specimen{a: &q}.view()
			linalg.ScaleRows(a, scales)
			slices.Sort(scales)
			testkit.Run(t, func(team *par.Team) {
				for _, m := range []linalg.Mat{a, a.T()} {
					for i, x := range linalg.SingularValues(team, m) {
						if !(math.Abs(x/scales[i]-1) < 1e-12) {
							t.Errorf("d=%d: value %d is %g, not %g", d, i, x, scales[i])
						}
					}
				}
			})
		}
	})
}

// Rows in a few units make bands. Plain sweeps of rotations, with no products, are the reference.
func TestSingularValuesOfRowsInSeveralUnits(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, units := range [][]float64{{1, 1e-2}, {1, 1e-4, 1e-8}, {1e-5, 1e-11, 1e-13}, {1e100, 1, 1e-100}, {1, 1, 1, 1, 1, 1, 1, 1, 1e-9}} {
			for _, d := range []int{10, 27} {
				a := specimen{a: testkit.Normal(testkit.Rand(uint64(d)), d, d)}.view()
				for i := range d {
					floats.Scale(units[i%len(units)], a.Row(i))
				}
				want := rotatedLengths(mat.DenseCopyOf(a.Dense()))
				testkit.Run(t, func(team *par.Team) {
					for _, m := range []linalg.Mat{a, a.T()} {
						for i, x := range linalg.SingularValues(team, m) {
							if !(math.Abs(x/want[i]-1) < 1e-12) {
								t.Errorf("units %v, d=%d: value %d is %g, not %g", units, d, i, x, want[i])
							}
						}
					}
				})
			}
		}
	})
}

// rotatedLengths makes the rows of a orthogonal, and returns their ascending lengths.
func rotatedLengths(a *mat.Dense) (lengths []float64) {
	d, _ := a.Dims()
	for range 20 {
		for i := range d {
			for j := range i {
				x, y := a.RawRowView(i), a.RawRowView(j)
				sin, cos := math.Sincos(math.Atan(2*floats.Dot(x, y)/(floats.Dot(x, x)-floats.Dot(y, y))) / 2)
				for k := range x {
					x[k], y[k] = cos*x[k]+sin*y[k], cos*y[k]-sin*x[k]
				}
			}
		}
	}
	for i := range d {
		lengths = append(lengths, floats.Norm(a.RawRowView(i), 2))
	}
	slices.Sort(lengths)
	return lengths
}

func TestDecompositionsOfNonFiniteMatricesAreNaN(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{1, 3, 40} {
			for _, x := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
				for _, j := range []int{0, d - 1} {
					testkit.Run(t, func(team *par.Team) {
						a := linalg.Identity(team, d)
						a.Set(0, j, x)
						a.Set(j, 0, x)
						values, vectors := linalg.Eigen(team, a)
						singular, left, right := linalg.SVD(team, a)
						if !allNaN(slices.Concat(values, vectors.Data, linalg.Eigenvalues(team, a), singular, left.Data, right.Data)) {
							t.Errorf("d=%d: %v at (0, %d) left numbers", d, x, j)
						}
					})
				}
			}
		}
	})
}
