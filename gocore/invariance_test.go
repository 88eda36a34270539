package gocore_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"spdreg/gocore"
	"spdreg/gocore/internal/testkit"
)

func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "25", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

type symmetry func(a mat.Matrix) *mat.Dense

func congruenceBy(g mat.Matrix) symmetry {
	return func(a mat.Matrix) *mat.Dense {
		var out mat.Dense
		out.Product(g, a, g.T())
		return &out
	}
}

func inverted(a mat.Matrix) *mat.Dense {
	var out mat.Dense
	if err := out.Inverse(a); err != nil {
		panic(err)
	}
	return &out
}

// symmetries of the cone leave the S-divergence alone, and commute with its mean.
// Each row returns a map and its inverse.
var symmetries = map[string]func(rng *rand.Rand, d int) (forth, back symmetry){
	"inversion": func(*rand.Rand, int) (symmetry, symmetry) { return inverted, inverted },
	"congruence": func(rng *rand.Rand, d int) (symmetry, symmetry) {
		var g mat.Dense
		g.Mul(testkit.SPD(rng, d, 5), testkit.SPD(rng, d, 5))
		return congruenceBy(&g), congruenceBy(inverted(&g))
	},
	"permutation": func(rng *rand.Rand, d int) (symmetry, symmetry) {
		var g mat.Dense
		g.Permutation(d, rng.Perm(d))
		return congruenceBy(&g), congruenceBy(g.T())
	},
	"scale": func(rng *rand.Rand, d int) (symmetry, symmetry) {
		return inUnits(slices.Repeat([]float64{math.Pow(10, 280*rng.Float64()-140)}, d))
	},
	"channel units": func(rng *rand.Rand, d int) (symmetry, symmetry) {
		units := make([]float64, d)
		for i := range units {
			units[i] = math.Pow(10, 280*rng.Float64()-140)
		}
		return inUnits(units)
	},
}

func inUnits(units []float64) (forth, back symmetry) {
	inverses := make([]float64, len(units))
	for i, unit := range units {
		inverses[i] = 1 / unit
	}
	return congruenceBy(mat.NewDiagDense(len(units), units)), congruenceBy(mat.NewDiagDense(len(units), inverses))
}

func mustStack(mats ...mat.Matrix) gocore.Stack {
	s, err := gocore.StackOf(mats...)
	if err != nil {
		panic(err)
	}
	return s
}

func TestDivergenceAndMeanRespectTheConesSymmetries(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		for name, draw := range symmetries {
			t.Run(name, rapid.MakeCheck(func(r *rapid.T) {
				d, count := rapid.IntRange(1, 18).Draw(r, "d"), rapid.IntRange(3, 19).Draw(r, "count")
				rng := testkit.Rand(rapid.Uint64().Draw(r, "seed"))
				forth, back := draw(rng, d)
				var mats, images []mat.Matrix
				for range count {
					a := testkit.SPD(rng, d, 100)
					mats, images = append(mats, a), append(images, forth(a))
				}
				measure := func(mats []mat.Matrix) (*mat.Dense, *mat.SymDense) {
					s, pairs := mustStack(mats...), mat.NewDense(count, count, nil)
					if err := gocore.SDivBatch(t.Context(), pairs.RawMatrix().Data, s, s, 1); err != nil {
						r.Fatal(err)
					}
					mean, info, err := gocore.KarcherFP(t.Context(), s, nil, nil)
					if err != nil || !info.Converged() {
						r.Fatal(info, err)
					}
					return pairs, mean
				}
				pairs, mean := measure(mats)
				imagePairs, imageMean := measure(images)
				testkit.Near(r, "divergences", imagePairs, pairs, 1e-10)
				testkit.Near(r, "their symmetry", imagePairs.T(), imagePairs, 0)
				testkit.Near(r, "mean", back(imageMean), mean, 1e-8)
			}))
		}
	})
}

func TestSquareRootInvertsSquaring(t *testing.T) {
	testkit.EachKernel(t, rapid.MakeCheck(func(r *rapid.T) {
		root := testkit.SPD(testkit.Rand(rapid.Uint64().Draw(r, "seed")), rapid.IntRange(1, 30).Draw(r, "d"), 30)
		root.Scale(math.Pow(10, rapid.Float64Range(-140, 140).Draw(r, "unit")), root)
		var square mat.Dense
		square.Mul(root, root)
		got, info, err := gocore.SqrtCCCP(r.Context(), &square, nil)
		if err != nil || !info.Converged() {
			r.Fatal(info, err)
		}
		testkit.Near(r, "root", got, root, 1e-8)
	}))
}

func TestSquareRootOfASingularMatrixReachesTheTolerance(t *testing.T) {
	for _, size := range [][2]int{{3, 1}, {12, 4}, {20, 19}} {
		g := testkit.Normal(testkit.Rand(4), size[0], size[1])
		var a, square mat.Dense
		a.Mul(g, g.T())
		root, info, err := gocore.SqrtCCCP(t.Context(), &a, nil)
		if err != nil || info.Status != gocore.StatusConverged {
			t.Fatalf("rank %d of %d: %v at %g, %v", size[1], size[0], info.Status, info.Residual, err)
		}
		square.Mul(root, root)
		testkit.Near(t, "square", &square, &a, 1.01e-10)
	}
}

func TestResultsDoNotDependOnTheThreadCount(t *testing.T) {
	defer gocore.SetNumThreads(0)
	for _, size := range [][2]int{{300, 12}, {3, 170}} {
		rng, mats := testkit.Rand(3), make([]mat.Matrix, size[0])
		for i := range mats {
			mats[i] = testkit.SPD(rng, size[1], 4)
		}
		s := mustStack(mats...)
		var first []float64
		for _, threads := range []int{1, 2, 5} {
			gocore.SetNumThreads(threads)
			results := make([]float64, s.Count*s.Count)
			if err := gocore.SDivBatch(t.Context(), results, s, s, 1); err != nil {
				t.Fatal(err)
			}
			mean, _, err := gocore.KarcherFP(t.Context(), s, nil, &gocore.Settings{MaxIter: 3, Accelerate: true})
			if err != nil {
				t.Fatal(err)
			}
			if results = append(results, mean.RawSymmetric().Data...); first == nil {
				first = results
			}
			if !slices.Equal(results, first) {
				t.Errorf("%d matrices of order %d: %d threads give other bits than one", size[0], size[1], threads)
			}
		}
	}
}
