package linalg_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

type specimen struct {
	name string
	a    *mat.Dense
}

func (s specimen) view() linalg.Mat {
	raw := s.a.RawMatrix()
	return linalg.View(raw.Data, raw.Rows, raw.Cols, raw.Stride)
}

func symmetricFrom(d int, entry func(i, j int) float64) *mat.Dense {
	a := mat.NewDense(d, d, nil)
	for i := range d {
		for j := range i + 1 {
			a.Set(i, j, entry(i, j))
			a.Set(j, i, a.At(i, j))
		}
	}
	return a
}

// specimens returns symmetric matrices that are known to trouble eigensolvers.
func specimens(rng *rand.Rand, d int) []specimen {
	spectrum := func(value func(i float64) float64) *mat.Dense {
		values := make([]float64, d)
		for i := range values {
			values[i] = value(float64(i))
		}
		return testkit.WithSpectrum(rng, values)
	}
	tridiagonal := func(diag, off func(i int) float64) *mat.Dense {
		return symmetricFrom(d, func(i, j int) float64 { return [...]float64{diag(i), off(i), 0}[min(i-j, 2)] })
	}
	normal := func(scale float64) *mat.Dense {
		return symmetricFrom(d, func(int, int) float64 { return scale * rng.NormFloat64() })
	}
	always := func(x float64) func(int) float64 { return func(int) float64 { return x } }
	glued := func(glue float64) *mat.Dense {
		return tridiagonal(func(i int) float64 { return math.Abs(float64(i%11 - 5)) },
			func(i int) float64 { return [...]float64{glue, 1}[min(i%11, 1)] })
	}
	n := float64(d)
	return []specimen{
		{"normal", normal(1)},
		{"huge", normal(1e300)},
		{"tiny", normal(1e-300)},
		{"zero", normal(0)},
		{"ones", symmetricFrom(d, func(int, int) float64 { return 1 })},
		{"diagonal", tridiagonal(func(i int) float64 { return float64(i*7%5 - 2) }, always(0))},
		{"clustered", spectrum(func(i float64) float64 { return 1 + i*1e-15 })},
		{"two clusters", spectrum(func(i float64) float64 { return math.Mod(i, 2) + i*1e-10 })},
		{"repeated", spectrum(func(i float64) float64 { return math.Mod(i, 3) - 1 })},
		{"rank deficient", spectrum(func(i float64) float64 { return max(0, 3-i) })},
		{"geometric", spectrum(func(i float64) float64 { return math.Pow(1e-20, i/n) })},
		{"hilbert", symmetricFrom(d, func(i, j int) float64 { return 1 / float64(i+j+1) })},
		{"graded", symmetricFrom(d, func(i, j int) float64 { return rng.NormFloat64() * math.Pow(1e70, float64(i+j)/n) })},
		{"graded couplings", tridiagonal(always(0), func(i int) float64 { return math.Pow(1e-200, float64(i)/n) })},
		{"wild", symmetricFrom(d, func(int, int) float64 { return rng.NormFloat64() * math.Pow(1e-100, 3*rng.Float64()) })},
		{"wilkinson", tridiagonal(func(i int) float64 { return math.Abs(float64(i) - (n-1)/2) }, always(1))},
		{"glued", glued(1e-8)},
		{"barely glued", glued(1e-14)},
		{"laplacian", tridiagonal(always(2), always(-1))},
		{"path", tridiagonal(always(0), always(1))},
		{"sparse", symmetricFrom(d, func(int, int) float64 { return float64(rng.IntN(d+1) / d) })},
	}
}

func roundoff(d int) float64 { return (30 + 2*float64(d)) * linalg.Epsilon }

func checkOrthonormal(t *testing.T, what string, vectors linalg.Mat) {
	t.Helper()
	var gram mat.Dense
	gram.Mul(vectors.Dense(), vectors.Dense().T())
	testkit.Near(t, what+", orthogonality", &gram, mat.NewDiagDense(vectors.Rows, slices.Repeat([]float64{1}, vectors.Rows)), roundoff(vectors.Rows))
}

// checkFactors tests a = leftᵀ·diag(values)·right.
func checkFactors(t *testing.T, s specimen, values []float64, left, right linalg.Mat) {
	t.Helper()
	d := len(values)
	what := fmt.Sprintf("%s, d=%d", s.name, d)
	var product mat.Dense
	product.Product(left.Dense().T(), mat.NewDiagDense(d, values), right.Dense())
	testkit.Near(t, what+", residual", &product, s.a, roundoff(d))
	checkOrthonormal(t, what, left)
	if &right.Data[0] != &left.Data[0] {
		checkOrthonormal(t, what, right)
	}
}

func checkValues(t *testing.T, s specimen, got, want []float64) {
	t.Helper()
	d := len(want)
	if !slices.IsSorted(got) {
		t.Errorf("%s, d=%d: values out of order", s.name, d)
	}
	testkit.Near(t, fmt.Sprintf("%s, d=%d, values", s.name, d), mat.NewVecDense(d, got), mat.NewVecDense(d, want), roundoff(d))
}

// gonumEigenvalues asks for vectors too, since gonum panics without them when it has to rescale a block.
func gonumEigenvalues(t *testing.T, a *mat.Dense) []float64 {
	t.Helper()
	var oracle mat.EigenSym
	if !oracle.Factorize(mat.NewSymDense(a.RawMatrix().Rows, a.RawMatrix().Data), true) {
		t.Fatal("gonum did not converge")
	}
	return oracle.Values(nil)
}

func sameBits(x, y []float64) bool {
	return slices.EqualFunc(x, y, func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) })
}

func allNaN(x []float64) bool { return floats.Count(math.IsNaN, x) == len(x) }

// solveTogether returns the results of EigenMany and of EigenvaluesSquares.
func solveTogether(team *par.Team, batch []specimen) (values [][]float64, vectors []linalg.Mat, grouped [][]float64) {
	var mats []linalg.Mat
	for _, s := range batch {
		mats = append(mats, s.view())
	}
	values, vectors = linalg.EigenMany(team, mats)
	d := mats[0].Rows
	layout := linalg.LayoutFor(d)
	for part := range slices.Chunk(mats, layout.Width()) {
		var stack []float64
		for _, m := range part {
			stack = append(stack, m.Data...)
		}
		g := linalg.NewGroup(team, layout)
		layout.Load(team, g, team.Raw(linalg.MaxWidth), stack, len(part), d)
		all := linalg.View(linalg.EigenvaluesSquares(team, layout.Squares(team, g.Entries, linalg.General)), d, layout.Width(), layout.Width())
		for lane := range part {
			grouped = append(grouped, mat.Col(nil, lane, all.Dense()))
		}
	}
	return values, vectors, grouped
}

func TestEigenOnHardMatrices(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{1, 2, 3, 4, 7, 8, 16, 17, 21, 26, 27, 33, 64, 99, 170} {
			for _, s := range specimens(testkit.Rand(uint64(d)), d) {
				testkit.Run(t, func(team *par.Team) {
					want := gonumEigenvalues(t, s.a)
					values, vectors := linalg.Eigen(team, s.view())
					checkValues(t, s, values, want)
					checkFactors(t, s, values, vectors, vectors)
					checkValues(t, s, linalg.Eigenvalues(team, s.view().T()), want)
					testkit.Near(t, s.name+", recomposed", linalg.Recompose(team, values, vectors).Dense(), s.a, roundoff(d))
				})
			}
		}
	})
}

// Pairs and triples of eigenvalues at every gap cross the limit at which one method hands over to another.
func TestEigenAtEveryGap(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(5)
		for gap := 1e-2; gap > 1e-17; gap /= 3 {
			d := 17 + rng.IntN(24)
			values := testkit.Normal(rng, 1, d).RawRowView(0)
			values[1], values[3], values[4] = values[0]+gap, values[2]+gap, values[2]-gap
			s := specimen{fmt.Sprint("gap ", gap), testkit.WithSpectrum(rng, values)}
			slices.Sort(values)
			testkit.Run(t, func(team *par.Team) {
				found, vectors := linalg.Eigen(team, s.view())
				checkFactors(t, s, found, vectors, vectors)
				checkValues(t, s, linalg.Eigenvalues(team, s.view()), values)
			})
		}
	})
}

func TestLanesAreRightAndIgnoreTheirNeighbours(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{1, 2, 3, 4, 5, 6, 9, 22, 45, 60} {
			rng := testkit.Rand(uint64(d))
			all := specimens(rng, d)
			for _, x := range []float64{math.NaN(), math.Inf(1)} {
				all = append(all, specimen{"broken", symmetricFrom(d, func(i, j int) float64 { return [...]float64{x, 1}[min(1, d-1-i+j)] })})
			}
			rng.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
			for batch := range slices.Chunk(all, linalg.MaxWidth) {
				testkit.Run(t, func(team *par.Team) { checkBatch(t, team, batch) })
			}
		}
	})
}

func TestEigenOfSquares(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{1, 2, 3, 4, 11, 20} {
			all := specimens(testkit.Rand(uint64(d)), d)
			for _, width := range []int{1, linalg.MaxWidth} {
				for batch := range slices.Chunk(all, width) {
					testkit.Run(t, func(team *par.Team) { checkSquaresBatch(t, team, batch, width) })
				}
			}
		}
	})
}

// checkSquaresBatch fills the spare lanes with NaN.
func checkSquaresBatch(t *testing.T, team *par.Team, batch []specimen, width int) {
	d := batch[0].view().Rows
	load := func() linalg.Squares {
		a := linalg.Squares{Data: slices.Repeat([]float64{math.NaN()}, d*d*width), Dim: d, Width: width}
		for lane, s := range batch {
			a.SetLane(team, lane, s.view())
		}
		return a
	}
	values, vectors := linalg.EigenSquares(team, load())
	alone := linalg.EigenvaluesSquares(team, load())
	for lane := range width {
		own, ownAlone := mat.Col(nil, lane, mat.NewDense(d, width, values)), mat.Col(nil, lane, mat.NewDense(d, width, alone))
		if lane >= len(batch) {
			if !allNaN(own) || !allNaN(ownAlone) {
				t.Errorf("NaN gave %v and %v", own, ownAlone)
			}
			continue
		}
		checkFactors(t, batch[lane], own, vectors.Lane(team, lane), vectors.Lane(team, lane))
		slices.Sort(ownAlone)
		checkValues(t, batch[lane], ownAlone, gonumEigenvalues(t, batch[lane].a))
	}
}

// Jacobi's method on the Cholesky factor is the reference, as it has relative accuracy.
func TestClosedFormsKeepTheDigitsOfGradedValues(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(4)
		for trial := range 1000 {
			d := 2 + trial%2
			core, units := testkit.SPD(rng, d, 10), make([]float64, d)
			for i := range units {
				units[i] = math.Pow(1e6, rng.Float64())
			}
			a := specimen{a: symmetricFrom(d, func(i, j int) float64 { return units[i] * core.At(i, j) * units[j] })}.view()
			testkit.Run(t, func(team *par.Team) {
				values, _ := linalg.EigenSquares(team, linalg.SquaresOf(team, a, linalg.MaxWidth))
				got := mat.Col(nil, 0, mat.NewDense(d, linalg.MaxWidth, values))
				slices.Sort(got)
				l, _ := linalg.Cholesky(team, a)
				for i, root := range linalg.SingularValues(team, l) {
					if !(math.Abs(got[i]/(root*root)-1) < 1e-13) {
						t.Fatalf("units %v: eigenvalue %d is %v, not %v", units, i, got[i], root*root)
					}
				}
			})
		}
	})
}

func checkBatch(t *testing.T, team *par.Team, batch []specimen) {
	t.Helper()
	values, vectors, grouped := solveTogether(team, batch)
	for i, s := range batch {
		if s.name == "broken" {
			if !allNaN(values[i]) || !allNaN(vectors[i].Data) || !allNaN(grouped[i]) {
				t.Errorf("a matrix that is not finite gave %v and %v", values[i], grouped[i])
			}
			continue
		}
		want := gonumEigenvalues(t, s.a)
		checkValues(t, s, values[i], want)
		checkValues(t, s, grouped[i], want)
		checkFactors(t, s, values[i], vectors[i], vectors[i])
		loneValues, loneVectors, loneGrouped := solveTogether(team, slices.Repeat(batch[i:i+1], len(batch)))
		if !sameBits(values[i], loneValues[0]) || !sameBits(vectors[i].Data, loneVectors[0].Data) || !sameBits(grouped[i], loneGrouped[0]) {
			t.Errorf("%s, d=%d: the result depends on its neighbours", s.name, len(want))
		}
	}
}

func TestClosedFormOfOrderThreeSeparatesCloseValues(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(3)
		for range 500 {
			batch := make([]specimen, linalg.MaxWidth)
			for i := range batch {
				gap := func() float64 { return rng.NormFloat64() * math.Pow(1e-18, float64(rng.IntN(2))*rng.Float64()) }
				centre := rng.NormFloat64()
				batch[i] = specimen{"close", testkit.WithSpectrum(rng, []float64{centre + gap(), centre, centre + gap()})}
			}
			testkit.Run(t, func(team *par.Team) {
				values, vectors, grouped := solveTogether(team, batch)
				for i, s := range batch {
					checkFactors(t, s, values[i], vectors[i], vectors[i])
					testkit.Near(t, s.name, mat.NewVecDense(3, values[i]), mat.NewVecDense(3, gonumEigenvalues(t, s.a)), 10*linalg.Epsilon)
					testkit.Near(t, s.name, mat.NewVecDense(3, grouped[i]), mat.NewVecDense(3, gonumEigenvalues(t, s.a)), 10*linalg.Epsilon)
				}
			})
		}
	})
}

// The small eigenvalues of D·C·D are the reciprocals of the large ones of D⁻¹·C⁻¹·D⁻¹,
// so agreement at every rank shows relative accuracy.
func TestGradedEigenvaluesKeepRelativeAccuracy(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for _, d := range []int{2, 3, 10, 40, 170} {
			for _, spread := range []float64{1e4, 1e8, 1e40, 1e290} {
				rng := testkit.Rand(uint64(d))
				core, units := testkit.SPD(rng, d, 10), rng.Perm(d)
				var inverse mat.Dense
				if err := inverse.Inverse(core); err != nil {
					t.Fatal(err)
				}
				unit := func(i int) float64 { return math.Pow(spread, float64(units[i])/float64(d-1)-0.5) }
				testkit.Run(t, func(team *par.Team) {
					values, _, _ := solveTogether(team, []specimen{
						{a: symmetricFrom(d, func(i, j int) float64 { return unit(i) * core.At(i, j) * unit(j) })},
						{a: symmetricFrom(d, func(i, j int) float64 { return inverse.At(i, j) / unit(i) / unit(j) })},
					})
					for i, x := range values[0] {
						if product := x * values[1][d-1-i]; !(math.Abs(product-1) < 1e-12) {
							t.Fatalf("d=%d, spread %g: eigenvalue %d times that of the inverse is %v", d, spread, i, product)
						}
					}
				})
			}
		}
	})
}

func TestLargeDecompositionsIgnoreTheThreadCount(t *testing.T) {
	defer par.SetThreads(0)
	s := specimens(testkit.Rand(1), 700)[0]
	var results [2][]float64
	for i, threads := range []int{1, 3} {
		par.SetThreads(threads)
		testkit.Run(t, func(team *par.Team) {
			values, vectors := linalg.Eigen(team, s.view())
			singular, left, right := linalg.SVD(team, s.view().Slice(0, 150, 150, 300))
			results[i] = slices.Concat(values, vectors.Data, singular, left.Data, right.Data)
			if threads > 1 {
				checkFactors(t, s, values, vectors, vectors)
			}
		})
	}
	if !sameBits(results[0], results[1]) {
		t.Error("the results differ")
	}
}

// expiring is a context that is cancelled once it has been asked often enough.
type expiring struct {
	context.Context
	looks int
}

func (c *expiring) Err() error {
	if c.looks--; c.looks < 0 {
		return context.Canceled
	}
	return nil
}

func TestDecompositionsCanBeInterrupted(t *testing.T) {
	a := specimens(testkit.Rand(1), 400)[0].view()
	for name, work := range map[string]func(team *par.Team){
		"Eigen":       func(team *par.Team) { linalg.Eigen(team, a) },
		"Eigenvalues": func(team *par.Team) { linalg.Eigenvalues(team, a) },
		"SVD":         func(team *par.Team) { linalg.SVD(team, a) },
	} {
		err := par.Run(&expiring{t.Context(), 20}, func(team *par.Team) error { work(team); return nil })
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s returned %v", name, err)
		}
	}
}

func BenchmarkEigen(b *testing.B) {
	for _, d := range []int{3, 8, 16, 24, 32, 48, 64, 100, 200, 500} {
		rng, layout := testkit.Rand(1), linalg.LayoutFor(d)
		var mats []linalg.Mat
		var stack []float64
		for range linalg.EigenWidth(d) {
			mats = append(mats, specimen{a: symmetricFrom(d, func(int, int) float64 { return rng.NormFloat64() })}.view())
		}
		for lane := range layout.Width() {
			stack = append(stack, mats[lane%len(mats)].Data...)
		}
		testkit.Run(b, func(team *par.Team) {
			g := linalg.NewGroup(team, layout)
			layout.Load(team, g, team.Raw(linalg.MaxWidth), stack, layout.Width(), d)
			measure := func(name string, matrices int, work func()) {
				b.Run(fmt.Sprintf("%s/d=%d", name, d), func(b *testing.B) {
					for b.Loop() {
						mark := team.Mark()
						work()
						team.Release(mark)
					}
					b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*matrices), "µs/matrix")
				})
			}
			measure("one", 1, func() { linalg.Eigen(team, mats[0]) })
			measure("values", 1, func() { linalg.Eigenvalues(team, mats[0]) })
			measure("many", len(mats), func() { linalg.EigenMany(team, mats) })
			measure("group", layout.Width(), func() { linalg.EigenvaluesSquares(team, layout.Squares(team, g.Entries, linalg.General)) })
			measure("svd", 1, func() { linalg.SVD(team, mats[0]) })
		})
	}
}
