package conic

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

var inf = math.Inf(1)

func minimise(t *par.Team, linear *mat.Dense, e Eigenvalues, rows ...Row) (solve.Result, error) {
	d, _ := linear.Dims()
	p := &Problem{
		Linear: linalg.View(linear.RawMatrix().Data, d, d, d), Eigenvalues: e, Rows: rows,
		Forces: t.Floats(len(rows)), Above: linalg.New(t, d, d), Below: linalg.New(t, d, d),
	}
	identity, _ := spd.NewPoint(t, linalg.Identity(t, d))
	job := descent.Job{Settings: *solve.Defaults(), Start: identity.X, Typical: identity}
	return Solver(p, func(*par.Team, spd.Point) float64 { return 0 })(t, job)
}

func entry(i, j int32) []Cell { return []Cell{{I: i, J: j, Factor: 1}} }

// At the graphical lasso's solution, X⁻¹ − S is the penalty times a subgradient of |X| off the diagonal, and zero on it.
func TestTheGraphicalLassoMeetsItsOptimalityConditions(t *testing.T) {
	const d, penalty = 6, 0.2
	s := testkit.SPD(testkit.Rand(2), d, 10)
	var rows []Row
	for i := range int32(d) {
		for j := range i {
			rows = append(rows, Row{Cells: entry(i, j), Weight: 2 * penalty, Low: -inf, High: inf})
		}
	}
	testkit.Run(t, func(team *par.Team) {
		result, err := minimise(team, s, Eigenvalues{Barrier: 1, High: inf}, rows...)
		var slack mat.Dense
		if err != nil || !result.Info.Converged() || slack.Inverse(result.X.Dense()) != nil {
			t.Fatalf("%v, %v", result.Info.Status, err)
		}
		slack.Sub(&slack, s)
		zeros := 0
		for i := range d {
			for j := range i + 1 {
				miss := math.Abs(slack.At(i, j) - math.Copysign(penalty, result.X.At(i, j)))
				if i == j {
					miss = math.Abs(slack.At(i, j))
				} else if result.X.At(i, j) == 0 {
					miss, zeros = math.Abs(slack.At(i, j))-penalty, zeros+1
				}
				if miss > 1e-8 {
					t.Errorf("entry (%d, %d) misses by %g", i, j, miss)
				}
			}
		}
		if zeros == 0 || zeros == len(rows) {
			t.Errorf("%d exact zeros of %d", zeros, len(rows))
		}
	})
}

// ½‖X‖² − ⟨C, X⟩ is least at C with its eigenvalues clipped.
func TestAProjectionClipsTheEigenvalues(t *testing.T) {
	with := func(values ...float64) *mat.Dense { return testkit.WithSpectrum(testkit.Rand(3), values) }
	for _, c := range []struct {
		bounds Eigenvalues
		want   *mat.Dense
		flags  api.Flags
	}{
		{Eigenvalues{Curvature: 1, High: inf}, with(0, 1, 4), api.FlagAtSingular},
		{Eigenvalues{Curvature: 1, Low: 0.5, High: 2}, with(0.5, 1, 2), 0},
		{Eigenvalues{Curvature: 1, High: inf, Ratio: 4}, with(15.0/17, 1, 60.0/17), 0}, // (x + 1)² + (4x − 4)² is least at 15/17
	} {
		testkit.Run(t, func(team *par.Team) {
			result, err := minimise(team, with(1, -1, -4), c.bounds)
			if err != nil || !result.Info.Converged() || result.Info.Flags != c.flags {
				t.Fatalf("%+v: %+v, %v", c.bounds, result.Info, err)
			}
			testkit.Near(t, "projection", result.X.Dense(), c.want, 1e-8)
		})
	}
}

func TestProblemsWithoutASolutionAreRefused(t *testing.T) {
	zero := mat.NewDense(2, 2, nil)
	for name, rows := range map[string][]Row{
		"unbounded":  nil,
		"infeasible": {{Cells: entry(0, 0), Low: 1, High: 1}, {Cells: entry(1, 1), Low: 1, High: 1}, {Cells: entry(1, 0), Low: 2, High: inf}},
	} {
		testkit.Run(t, func(team *par.Team) {
			result, err := minimise(team, zero, Eigenvalues{Barrier: 1, High: inf}, rows...)
			if !errors.Is(err, fault.NoSolution) {
				t.Errorf("%s: %v, %v", name, result.Info.Status, err)
			}
		})
	}
}
