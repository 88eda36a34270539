package descent

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/internal/testkit"
)

const order = 4

var spectrum = []float64{0.1, 0.8, 1.5, 7}

// clipped returns the matrix with the data's eigenvectors, and their eigenvalues kept between two bounds.
func clipped(low, high float64) *mat.Dense {
	values := make([]float64, order)
	for i, v := range spectrum {
		values[i] = min(max(v, low), high)
	}
	return testkit.WithSpectrum(testkit.Rand(1), values)
}

func view(m *mat.Dense) linalg.Mat { return linalg.View(m.RawMatrix().Data, order, order, order) }

var data = view(clipped(0, math.Inf(1)))

// gaussian is tr(SX⁻¹) + logdet X. Its minimiser under bounds on the eigenvalues is S, clipped.
func gaussian(s linalg.Mat) Objective {
	return func(t *par.Team, x spd.Point) Value {
		inverse := x.Inverse(t)
		fit := linalg.Dot(s, inverse)
		return Value{
			F: fit + x.LogDet(), Size: fit + order, Noise: 1e-15 * (fit + x.Condition(t)),
			Gradient: linalg.Sum(t, 1, inverse, -1, linalg.Congruence(t, inverse, s)),
		}
	}
}

func identityJob(t *par.Team) Job {
	identity, _ := spd.NewPoint(t, linalg.Identity(t, order))
	return Job{Settings: *solve.Defaults(), Start: identity.X, Typical: identity}
}

func TestSolversReachTheKnownMinimiser(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		f, job, free := gaussian(data), identityJob(team), clipped(0, math.Inf(1))
		width, _ := spd.NewPoint(team, linalg.Scaled(team, 1.5, job.Start))
		largest, _ := gauge.KyFan(1)
		factored := func(t *par.Team, job Job) (solve.Result, error) {
			job.Factored = true
			return LBFGS(f)(t, job)
		}
		for name, c := range map[string]struct {
			solver Solver
			want   *mat.Dense
		}{
			"gradient":    {Gradient(f), free},
			"conjugate":   {Conjugate(f), free},
			"lbfgs":       {LBFGS(f), free},
			"factored":    {factored, free},
			"cccp":        {CCCP("cccp", f, false, Majoriser{S: data}.Step), free},
			"proximal":    {Proximal("pgd", f, spectral.Ball{Gauge: largest, Radius: math.Ln2}, job.Typical), clipped(0.5, 2)},
			"frank-wolfe": {FrankWolfe(f, Interval{linalg.Scaled(team, 0.5, job.Start), width}), clipped(0.5, 2)},
			"multipliers": {Multipliers(&traceBound{f: f, bound: 3}), nil},
		} {
			result, err := c.solver(team, job)
			if err != nil || !result.Info.Converged() {
				t.Fatalf("%s: %v, %v", name, result.Info.Status, err)
			}
			if c.want != nil {
				testkit.Near(t, name, result.X.Dense(), c.want, 1e-8)
				continue
			}
			// On the bound, the gradient is a negative multiple of the constraint's, which is I.
			x, _ := spd.NewPoint(team, result.X)
			gradient := f(team, x).Gradient
			multiplier := -linalg.Trace(gradient) / order
			testkit.Near(t, name, gradient.Dense(), linalg.Scaled(team, -multiplier, job.Start).Dense(), 1e-7)
			if !(multiplier > 0 && math.Abs(linalg.Trace(x.X)-3) < 1e-8) {
				t.Errorf("%s: trace %g, multiplier %g", name, linalg.Trace(x.X), multiplier)
			}
		}
	})
}

// traceBound is f under tr X ≤ bound.
type traceBound struct {
	f                       Objective
	bound, multiplier, next float64
}

func (b *traceBound) Exact(t *par.Team, x spd.Point) Value { return b.f(t, x) }
func (b *traceBound) Constrained() bool                    { return true }

func (b *traceBound) Excess(_ *par.Team, x spd.Point) float64 {
	return max(linalg.Trace(x.X)/b.bound-1, 0)
}

func (b *traceBound) Smoothed(t *par.Team, x spd.Point, softness float64) Value {
	v, over := b.f(t, x), linalg.Trace(x.X)-b.bound
	b.next = max(b.multiplier+over/softness, 0)
	v.F += b.next*over - softness/2*(b.next-b.multiplier)*(b.next-b.multiplier)
	v.Noise += 1e-15 / softness
	linalg.AddDiagonal(v.Gradient, b.next)
	return v
}

func (b *traceBound) Accept() (moved float64) {
	moved, b.multiplier = math.Abs(b.next-b.multiplier)*b.bound, b.next
	return moved
}

func TestAnUnboundedObjectiveHasNoSolution(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		f := gaussian(linalg.New(team, order, order)) // logdet X
		for _, solver := range []Solver{Gradient(f), Conjugate(f), LBFGS(f)} {
			if result, err := solver(team, identityJob(team)); !errors.Is(err, fault.NoSolution) {
				t.Errorf("%s: %v, %v", result.Info.Method, result.Info.Status, err)
			}
		}
	})
}

func TestAWrongGradientStalls(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		uphill := func(t *par.Team, x spd.Point) Value {
			v := gaussian(data)(t, x)
			linalg.Scale(v.Gradient, -1)
			return v
		}
		if result, err := LBFGS(uphill)(team, identityJob(team)); err != nil || result.Info.Status != solve.Stalled {
			t.Errorf("%v, %v", result.Info.Status, err)
		}
	})
}

func TestASecondSolverContinuesTheFirstOnesHistory(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		f := gaussian(data)
		result, err := Then(Gradient(f), 3, LBFGS(f))(team, identityJob(team))
		info := result.Info
		if err != nil || !info.Converged() || info.Method != "rgd, then lbfgs" || len(info.History) != info.Iterations {
			t.Fatalf("%+v, %v", info, err)
		}
		for i, record := range info.History[1:] {
			if record.Iteration != i+2 || record.Objective > info.History[i].Objective+1e-13 {
				t.Errorf("%+v follows %+v", record, info.History[i])
			}
		}
	})
}

// Under the penalty weight·tr X, the search must find the weight at which the trace meets its bound.
func TestTheWeightSearchEndsOnTheEdgeOrInside(t *testing.T) {
	testkit.Run(t, func(team *par.Team) {
		f := gaussian(data)
		penalised := func(_ *par.Team, weight float64) Solver {
			return LBFGS(func(t *par.Team, x spd.Point) Value {
				v := f(t, x)
				v.F += weight * linalg.Trace(x.X)
				linalg.AddDiagonal(v.Gradient, weight)
				return v
			})
		}
		for _, bound := range []float64{3, 100} {
			gap := func(_ *par.Team, x spd.Point) float64 { return math.Log(linalg.Trace(x.X) / bound) }
			result, err := WeightSearch(f, gap, penalised)(team, identityJob(team))
			if got := linalg.Trace(result.X); err != nil || !result.Info.Converged() || math.Abs(got-min(bound, linalg.Trace(data))) > 1e-8 {
				t.Errorf("bound %g: trace %g, %v, %v", bound, got, result.Info.Status, err)
			}
		}
	})
}
