package solve

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestFactsGiveVerdicts(t *testing.T) {
	for _, c := range []struct {
		facts Step
		want  api.Status
	}{
		{Step{Residual: 1e-12}, Converged},
		{Step{Residual: 1e-12, NoGain: true}, Converged},
		{Step{Residual: 1e-12, Unsettled: true}, MaxIter},
		{Step{Residual: 1e-12, Unsettled: true, NoGain: true}, Stalled},
		{Step{Residual: 1e-8}, MaxIter},
		{Step{Residual: math.NaN()}, MaxIter},
		{Step{Residual: 1e-8, Floor: true}, RoundingFloor},
		{Step{Residual: 1e-8, Floor: true, NoGain: true}, Stalled},
	} {
		report := NewReport(&Settings{Tol: 1e-10}, "test")
		if !report.Ends(c.facts) || report.Status != c.want {
			t.Errorf("%+v gives %v, want %v", c.facts, report.Status, c.want)
		}
	}
}

func TestAReviewNeverRaisesAVerdictNorHidesAStop(t *testing.T) {
	for before, want := range map[api.Status]api.Status{Converged: RoundingFloor, MaxIter: MaxIter, Stopped: Stopped, Stalled: Stalled} {
		info := Info{Status: before}
		Review(&info, Step{Floor: true})
		if info.Status != want {
			t.Errorf("%v became %v", before, info.Status)
		}
	}
}

func TestATallyDoesNotDependOnTheOrder(t *testing.T) {
	reports := []Info{
		{Method: "short", Iterations: 2, Residual: 1e-3, Status: Stalled},
		{Method: "first", Iterations: 9, Flags: StationaryOnly},
		{Method: "second", Iterations: 9, Status: MaxIter},
	}
	for _, order := range [][]int{{0, 1, 2}, {2, 1, 0}, {2, 0, 1}} {
		var tally Tally
		for _, i := range order {
			tally.Add(i, reports[i])
		}
		if w := tally.Worst; w.Method != "first" || w.Status != Stalled || w.Residual != 1e-3 || w.Flags != StationaryOnly {
			t.Errorf("order %v: %+v", order, w)
		}
	}
}

func TestTrialsAreJudgedByTheObjectiveUntilNoiseHidesIt(t *testing.T) {
	for trial, want := range map[Trial]bool{
		{Rise: -1, Noise: 1e-9, Slope: -2, Left: 9, Allowed: 1}:    true,
		{Rise: -1e-6, Noise: 1e-9, Slope: -2, Left: 0, Allowed: 1}: false, // far less than the slope foretold
		{Rise: 1e-6, Noise: 1e-9, Left: 0, Allowed: 1}:             false,
		{Rise: 1e-10, Noise: 1e-9, Left: 0.5, Allowed: 1}:          true,
		{Rise: -1e-10, Noise: 1e-9, Left: 2, Allowed: 1}:           false,
		{Rise: math.NaN(), Noise: 1e-9, Left: 0, Allowed: 1}:       false,
	} {
		if trial.Accepted() != want {
			t.Errorf("%+v: want %v", trial, want)
		}
	}
}

// BFGS maps the newest change of gradient to its step, and recovers a Hessian from conjugate steps.
func TestSecantsInvertTheHessianOfAQuadratic(t *testing.T) {
	const n = 5
	rng := testkit.Rand(1)
	hessian := testkit.SPD(rng, n, 100)
	var eigen mat.EigenSym
	var steps mat.Dense
	eigen.Factorize(mat.NewSymDense(n, hessian.RawMatrix().Data), true)
	eigen.VectorsTo(&steps)
	times := func(v []float64) []float64 {
		image := mat.NewVecDense(n, nil)
		image.MulVec(hessian, mat.NewVecDense(n, v))
		return image.RawVector().Data
	}
	testkit.Run(t, func(team *par.Team) {
		memory := NewSecants(team, n, n)
		for k := range n + 2 { // so that the ring wraps
			s := mat.Col(nil, k%n, &steps)
			memory.Learn(s, times(s))
		}
		want := testkit.Normal(rng, 1, n).RawRowView(0)
		if memory.Learn(want, floats.ScaleTo(make([]float64, n), -1, want)) {
			t.Error("a pair of negative curvature was kept")
		}
		got := times(want)
		memory.Solve(team, got, func() {})
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}
