package solve

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// scalarProblem iterates u ← next(u) on u = log x, with objective u² and residual |u|.
func scalarProblem(start float64, next func(u float64) float64) Problem {
	matrix := func(u float64) linalg.Mat { return linalg.View([]float64{math.Exp(u)}, 1, 1, 1) }
	return Problem{
		Method: "test", Dim: 1,
		Start: func(*par.Team) (linalg.Mat, error) { return matrix(start), nil },
		Step: func(_ *par.Team, x Iterate) (Step, error) {
			u := x.LogDet()
			return Step{Residual: math.Abs(u), Objective: u * u, Next: matrix(next(u))}, nil
		},
	}
}

func run(t *testing.T, s *Settings, p Problem) (x float64, info Info, err error) {
	err = par.Run(t.Context(), func(team *par.Team) error {
		result, err := Run(team, s, p)
		x, info = result.X.Data[0], result.Info
		return err
	})
	return x, info, err
}

func slowly(u float64) float64 { return u - math.Tanh(u)/50 }

func TestAccelerationIsFasterAndNeverRaisesTheObjective(t *testing.T) {
	for _, start := range []float64{-6, 0.5, 3} {
		plain := &Settings{Tol: 1e-10, MaxIter: 5000}
		_, slow, _ := run(t, plain, scalarProblem(start, slowly))
		x, fast, err := run(t, Defaults(), scalarProblem(start, slowly))
		if err != nil || fast.Status != Converged || math.Abs(x-1) > 2e-10 || 3*fast.Iterations > slow.Iterations {
			t.Errorf("from %g: x = %g after %d iterations (%d plain), %v", start, x, fast.Iterations, slow.Iterations, err)
		}
		for i := 1; i < len(fast.History); i++ {
			if fast.History[i].Objective > fast.History[i-1].Objective+1e-14 {
				t.Errorf("from %g: the objective rose at iteration %d", start, i+1)
			}
		}
	}
}

func TestThePlainIterationTakesExactlyItsSteps(t *testing.T) {
	x, info, _ := run(t, &Settings{MaxIter: 3}, scalarProblem(8, func(u float64) float64 { return u / 2 }))
	if info.Status != MaxIter || len(info.History) != 3 || math.Abs(x-math.E) > 1e-14 || math.Abs(info.Residual-1) > 1e-14 {
		t.Errorf("x = %g, %+v", x, info)
	}
}

func TestTheFloorIsNoiseAndNotSlowness(t *testing.T) {
	noisy := func(u float64) float64 { return u/2 + 1e-7*math.Sin(1e15*u+1) }
	_, info, _ := run(t, &Settings{MaxIter: 500}, scalarProblem(1, noisy))
	if info.Status != RoundingFloor || info.Residual > 1e-6 {
		t.Errorf("noisy map: %v at %g", info.Status, info.Residual)
	}
	crawling := func(u float64) float64 { return u * (1 - 1e-4) }
	_, info, _ = run(t, &Settings{MaxIter: 500}, scalarProblem(1e-6, crawling))
	if info.Status != MaxIter {
		t.Errorf("slow map: %v at %g", info.Status, info.Residual)
	}
}

func TestADivergentMapHasNoSolution(t *testing.T) {
	if _, _, err := run(t, &Settings{MaxIter: 99}, scalarProblem(-1, func(u float64) float64 { return 2 * u })); !errors.Is(err, fault.NoSolution) {
		t.Errorf("got %v", err)
	}
}

func TestCallbacksSeeTheCallersUnitsAndCanStop(t *testing.T) {
	failure := errors.New("the callback's own")
	for _, answer := range []error{api.ErrStop, failure} {
		var seen float64
		p := scalarProblem(0, func(u float64) float64 { return u / 2 })
		p.Units = []float64{10}
		x, info, err := run(t, &Settings{MaxIter: 9, Start: mat.NewDense(1, 1, []float64{1600}), Callback: func(x *mat.SymDense, r Record) error {
			seen = x.At(0, 0)
			if r.Iteration == 2 {
				return answer
			}
			return nil
		}}, p)
		if math.Abs(seen-200) > 1e-11 {
			t.Errorf("the callback saw %g, want 200", seen)
		}
		if errors.Is(answer, api.ErrStop) && (err != nil || info.Status != Stopped || x != seen) {
			t.Errorf("stopping gave %g, %v, %v", x, info.Status, err)
		}
		if errors.Is(answer, failure) && !errors.Is(err, failure) {
			t.Errorf("failing gave %v", err)
		}
	}
}
