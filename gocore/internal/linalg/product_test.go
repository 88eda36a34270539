package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

// awkwardOrders straddle the vector, tile, leaf and block sizes of every variant.
var awkwardOrders = []int{1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 17, 23, 24, 25, 31, 49, 100, 171}

func fromGonum(m *mat.Dense) Mat {
	raw := m.RawMatrix()
	return View(raw.Data, raw.Rows, raw.Cols, raw.Stride)
}

func inShape(shape Shape, i, j int) bool {
	return shape == General || i == j || (shape == Lower) == (j < i)
}

// operand returns a random view with gaps of NaN between its rows, and its values.
func operand(rng *rand.Rand, rows, cols int, shape Shape, transposed bool) (Mat, *mat.Dense) {
	if transposed {
		m, values := operand(rng, cols, rows, transposedShape[shape], false)
		return m.T(), mat.DenseCopyOf(values.T())
	}
	values, stride := testkit.Normal(rng, rows, cols), cols+rng.IntN(3)
	m := View(make([]float64, (rows-1)*stride+cols), rows, cols, stride).As(shape)
	for i := range m.Data {
		m.Data[i] = math.NaN()
	}
	for i := range rows {
		for j := range cols {
			if !inShape(shape, i, j) {
				values.Set(i, j, 0)
			}
			m.Set(i, j, values.At(i, j))
		}
	}
	return m, values
}

func TestGemmAgreesWithGonum(t *testing.T) {
	sizes := append([]int{270}, awkwardOrders...)
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(1)
		size, shape := func() int { return sizes[rng.IntN(len(sizes))] }, func() Shape { return Shape(rng.IntN(5) % 3) }
		for range 600 {
			m, n, k := size(), size(), size()
			a, aValues := operand(rng, m, k, shape(), rng.IntN(2) == 0)
			b, bValues := operand(rng, k, n, shape(), rng.IntN(2) == 0)
			c, want := operand(rng, m, n, General, false)
			c.Shape = shape()
			beta := []float64{0, 1, -0.5}[rng.IntN(3)]
			if beta == 0 {
				Scale(c, math.NaN())
			}
			var product mat.Dense
			product.Mul(aValues, bValues)
			testkit.Run(t, func(team *par.Team) { Gemm(team, c, 1.5, a, b, beta) })
			for i := range m {
				for j := range n {
					gap := math.Abs(c.At(i, j) - 1.5*product.At(i, j) - beta*want.At(i, j))
					if inShape(c.Shape, i, j) && !(gap < 1e-12) {
						t.Fatalf("%d×%d×%d, shapes %d %d %d: entry (%d, %d) is off by %g", m, n, k, c.Shape, a.Shape, b.Shape, i, j, gap)
					}
				}
				if i < m-1 && c.RowStep > n && !math.IsNaN(c.At(i, n)) {
					t.Fatalf("%d×%d×%d wrote past row %d", m, n, k, i)
				}
			}
		}
	})
}

func TestFactorisationsAgreeWithGonum(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range append([]int{350}, awkwardOrders...) {
			rng := testkit.Rand(uint64(d))
			a, b := testkit.SPD(rng, d, 100), testkit.Normal(rng, d, 1+rng.IntN(60))
			var (
				reference                     mat.Cholesky
				factor                        mat.TriDense
				inverse, solved, turned, back mat.Dense
			)
			reference.Factorize(mat.NewSymDense(d, a.RawMatrix().Data))
			reference.LTo(&factor)
			if inverse.Inverse(a) != nil || solved.Solve(&factor, b) != nil {
				t.Fatal("gonum failed")
			}
			turned.Product(&factor, a, factor.T())
			back.Product(factor.T(), a, &factor)
			near := func(what string, got Mat, want mat.Matrix) {
				testkit.Near(t, fmt.Sprint(what, " of order ", d), got.Dense(), want, 1e-13)
			}
			testkit.Run(t, func(team *par.Team) {
				l, _ := Cholesky(team, fromGonum(a))
				near("factor", l, &factor)
				near("congruence", Congruence(team, l, fromGonum(a)), &turned)
				near("upper congruence", Congruence(team, l.T(), fromGonum(a)), &back)
				near("general congruence", Congruence(team, l.As(General), fromGonum(a)), &turned)
				SolveLower(team, l, fromGonum(b))
				near("solution", fromGonum(b), &solved)
				got, logDet, ok := Inverse(team, fromGonum(a))
				near("inverse", got, &inverse)
				if !ok || math.Abs(logDet-reference.LogDet()) > 1e-11 {
					t.Errorf("order %d: logdet %g, want %g", d, logDet, reference.LogDet())
				}
				for _, pivot := range []float64{-1, math.NaN(), math.Inf(1)} {
					a.Set(d-1, d-1, pivot)
					if _, ok := Cholesky(team, fromGonum(a)); ok {
						t.Errorf("order %d: accepted the diagonal entry %g", d, pivot)
					}
				}
			})
		}
	})
}

func TestElementwiseAgreesWithGonum(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(2)
		for _, rows := range awkwardOrders {
			for _, cols := range awkwardOrders {
				a, aValues := operand(rng, rows, cols, General, false)
				b, want := operand(rng, rows, cols, General, true)
				testkit.Run(t, func(team *par.Team) {
					want.Scale(2, want)
					want.Sub(want, aValues)
					got := Sum(team, -1, a, 2, Clone(team, b))
					testkit.Near(t, "sum", got.Dense(), want, 1e-15)
					for _, unit := range []float64{1, 1e-200, 1e200} {
						if norm := Norm(Sum(team, unit, got, 0, got)) / unit; !(math.Abs(norm/mat.Norm(want, 2)-1) < 1e-13) {
							t.Errorf("%d×%d in units of %g: norm %g, want %g", rows, cols, unit, norm, mat.Norm(want, 2))
						}
					}
				})
			}
		}
	})
}

func BenchmarkGemm(b *testing.B) {
	for _, d := range []int{24, 100, 500, 2000} {
		b.Run(fmt.Sprint(d), func(b *testing.B) {
			rng, least := testkit.Rand(1), time.Hour
			x, y := fromGonum(testkit.Normal(rng, d, d)), fromGonum(testkit.Normal(rng, d, d))
			testkit.Run(b, func(team *par.Team) {
				c := Raw(team, d, d)
				for b.Loop() {
					start := time.Now()
					Gemm(team, c, 1, x, y, 0)
					least = min(least, time.Since(start))
				}
			})
			b.ReportMetric(float64(least), "least-ns")
			b.ReportMetric(2*math.Pow(float64(d), 3)/float64(least), "Gflop/s")
		})
	}
}

// BenchmarkPeak runs the product's tile within the level-1 cache, which is the processor's limit.
func BenchmarkPeak(b *testing.B) {
	const depth = 128
	rows, cols := kernel.TileSize()
	testkit.Run(b, func(team *par.Team) {
		x, y, c := team.Floats(rows*depth), team.Floats(depth*cols), team.Floats(rows*cols)
		for b.Loop() {
			kernel.Tile(c, x, y, rows, cols, depth, cols, 1, rows, cols, 1, 0)
		}
	})
	b.ReportMetric(float64(2*rows*cols*depth*b.N)/float64(b.Elapsed()), "Gflop/s")
}
