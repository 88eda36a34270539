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

func systemOf(h *mat.Dense, steps int) linalg.System {
	d, _ := h.Dims()
	apply := func(t *par.Team, v linalg.Mat) linalg.Mat {
		return linalg.Mul(t, v, linalg.View(h.RawMatrix().Data, d, d, d))
	}
	return linalg.System{Apply: apply, MaxSteps: steps, Done: linalg.Within(1e-12)}
}

func TestConjugateGradientsAgreeWithGonum(t *testing.T) {
	const d = 30
	rng := testkit.Rand(1)
	h, b := testkit.SPD(rng, d, 10), testkit.Normal(rng, 1, d)
	h.Apply(func(i, j int, entry float64) float64 { return entry * float64((i+1)*(j+1)) }, h)
	var want mat.Dense
	if err := want.Solve(h, b.T()); err != nil {
		t.Fatal(err)
	}
	testkit.Run(t, func(team *par.Team) {
		solve := func(s linalg.System) (steps int) {
			x := linalg.New(team, 1, d)
			steps, solved := s.Solve(team, x, linalg.Clone(team, linalg.RowVector(b.RawRowView(0))))
			if !solved {
				t.Errorf("unsolved after %d steps", steps)
			}
			testkit.Near(t, "solution", x.Dense(), want.T(), 1e-10)
			return steps
		}
		s := systemOf(h, 500)
		plain := solve(s)
		s.Diagonal = linalg.Diagonal(team, linalg.View(h.RawMatrix().Data, d, d, d))
		if preconditioned := solve(s); preconditioned >= plain {
			t.Errorf("%d steps with the diagonal, and %d without", preconditioned, plain)
		}
	})
}

func TestConjugateGradientsReportFallingShort(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		for _, c := range []struct {
			second          float64
			maxSteps, steps int
		}{{3, 1, 1}, {-3, 9, 0}, {-1, 9, 0}, {-0.5, 9, 1}, {math.NaN(), 9, 0}} {
			x, rest := linalg.New(team, 1, 2), linalg.RowVector([]float64{1, 1})
			steps, solved := systemOf(mat.NewDense(2, 2, []float64{1, 0, 0, c.second}), c.maxSteps).Solve(team, x, rest)
			if solved || steps != c.steps || !linalg.Finite(x) {
				t.Errorf("diag(1, %g): solved is %v after %d steps, at %v", c.second, solved, steps, x.Data)
			}
		}
	})
}

// Entry i of a falling least-squares fit is the least over j <= i of the largest over k >= i of the mean of entries j to k.
func TestPoolMeetsTheMinimaxFormula(t *testing.T) {
	const n = 40
	rng := testkit.Rand(2)
	targets, weights := make([]float64, n), make([]float64, n)
	var blocks []linalg.Block
	for i := range n {
		weights[i] = 0.1 + rng.Float64()
		targets[i] = weights[i] * (rng.NormFloat64() - float64(i)/8)
		blocks = linalg.Pool(blocks, targets[i], weights[i], func(b linalg.Block) float64 { return b.Target / b.Weight })
	}
	var got []float64
	for _, b := range blocks {
		got = append(got, slices.Repeat([]float64{b.Level}, b.Size)...)
	}
	for i := range n {
		want := math.Inf(1)
		for j := range i + 1 {
			largest := math.Inf(-1)
			for k := i; k < n; k++ {
				largest = max(largest, floats.Sum(targets[j:k+1])/floats.Sum(weights[j:k+1]))
			}
			want = min(want, largest)
		}
		if math.Abs(got[i]-want) > 1e-13 {
			t.Errorf("entry %d is %v, want %v", i, got[i], want)
		}
	}
}

func TestExponentialsTakeTheLogarithmOfZero(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		if got := linalg.Exponentials(team, 0.5, []float64{math.Inf(-1), 0}); !slices.Equal(got, []float64{0, 1}) {
			t.Errorf("got %v", got)
		}
	})
}
