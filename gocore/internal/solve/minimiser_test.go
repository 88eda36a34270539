package solve

import (
	"math"
	"testing"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/testkit"
)

func scalarPoint(t *par.Team, u float64) spd.Point {
	x, _ := spd.NewPoint(t, linalg.View([]float64{math.Exp(u)}, 1, 1, 1))
	return x
}

func TestInfimaAreToldFromMinima(t *testing.T) {
	for name, c := range map[string]struct {
		f    func(u float64) float64 // of u = log x, with home at 0
		at   float64
		want Edge
	}{
		"levels off toward zero":     {math.Exp, -25, Singular},
		"levels off toward infinity": {func(u float64) float64 { return math.Exp(-u) }, 25, Infinite},
		"remote minimum":             {func(u float64) float64 { return (u + 25) * (u + 25) }, -25, Inside},
		"every point is a minimiser": {func(float64) float64 { return 1 }, -25, Inside},
		"lower on the way back":      {func(u float64) float64 { return -math.Exp(-(u + 10) * (u + 10)) }, -26, Plateau},
	} {
		testkit.Run(t, func(team *par.Team) {
			result := Landscape{
				X: scalarPoint(team, c.at), Objective: c.f(c.at), Size: 1, Noise: 1e-16, Residual: 1e-10, Convex: true,
				Value: func(_ *par.Team, x spd.Point) float64 { return c.f(x.LogDet()) },
			}
			if got, err := Infimum(team, scalarPoint(team, 0), result, nil); got != c.want || err != nil {
				t.Errorf("%s: got %v and %v, want %v", name, got, err, c.want)
			}
		})
	}
}

// The objective eᵘ + tilt·e⁻ᵘ has a minimiser unless tilt is 0, but a loose solve stops before it can tell.
func TestALooseSolveIsRefinedBeforeItIsRefused(t *testing.T) {
	for _, tilt := range []float64{0, 1e-12} {
		p := scalarProblem(0, nil)
		p.Step = func(_ *par.Team, x Iterate) (Step, error) {
			u := x.LogDet()
			value, slope := math.Exp(u)+tilt*math.Exp(-u), math.Exp(u)-tilt*math.Exp(-u)
			return Step{Residual: math.Abs(slope), Objective: value, Next: linalg.View([]float64{math.Exp(u - slope/value)}, 1, 1, 1)}, nil
		}
		testkit.Run(t, func(team *par.Team) {
			result, err := Run(team, &Settings{Tol: 1e-3, MaxIter: 100}, p)
			if err != nil || !result.Info.Converged() || p.Diverges(team, result, linalg.Epsilon) != (tilt == 0) {
				t.Errorf("tilt %g: %v, %v", tilt, result.Info.Status, err)
			}
		})
	}
}
