package spectral

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/testkit"
)

func TestDifferencesAreQuotientsApartAndSlopesNearby(t *testing.T) {
	for _, f := range []Function{Log{}, Exp{}, Sqrt, InvSqrt, Power(2.7), Power(-1.3), Power(0), Floor(1)} {
		value := func(x float64) float64 {
			out := []float64{x}
			f.Values(out, out)
			return out[0]
		}
		check := func(x, y, want, tolerance float64) {
			for _, got := range []float64{f.Difference(x, y), f.Difference(y, x)} {
				if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
					t.Errorf("%#v between %v and %v: got %v, want %v", f, x, y, got, want)
				}
			}
		}
		for _, x := range []float64{0.3, 1.7, 20} {
			check(x, 5, (value(x)-value(5))/(x-5), 1e-14)
			check(x, 1e-90, (value(x)-value(1e-90))/x, 1e-14)
			check(x, x, fd.Derivative(value, x, &fd.Settings{Formula: fd.Central}), 1e-8)
			check(x, x*(1+1e-14), f.Difference(x, x), 1e-12)
		}
	}
}

func TestProxBeatsItsNeighbours(t *testing.T) {
	g, _ := gauge.Schatten(3)
	rng := testkit.Rand(1)
	for _, f := range []Convex{Penalty{g, 0.7, 1}, Penalty{g, 0.7, 2.5}, Ball{g, 0.8}, Ball{nil, 0.1}} {
		const step = 0.6
		from := testkit.Normal(rng, 1, 5).RawRowView(0)
		objective := func(v []float64) float64 {
			if ball, ok := f.(Ball); ok && ball.Measure(v) > ball.Radius*(1+1e-12) {
				return math.Inf(1)
			}
			return math.Pow(floats.Distance(v, from, 2), 2)/2 + step*f.Value(v)
		}
		best := slices.Clone(from)
		if err := f.Prox(best, step); err != nil || math.IsInf(objective(best), 1) {
			t.Fatalf("%+v: the prox fails or is infeasible: %v", f, err)
		}
		for range 200 {
			other := floats.AddScaledTo(make([]float64, 5), best, 1e-3, testkit.Normal(rng, 1, 5).RawRowView(0))
			if objective(other) < objective(best) {
				t.Fatalf("%+v: %v is better than %v", f, other, best)
			}
		}
	}
}

func TestCurvatureIsHCothH(t *testing.T) {
	for h := 1e-12; h < 300; h *= 1.1 {
		want := h / math.Tanh(h)
		for _, got := range []float64{Curvature(h, 1, math.Exp(-2*h)), Curvature(-h, math.Exp(-h), math.Exp(h))} {
			if !(math.Abs(got-want) < 2e-14*want) {
				t.Errorf("h=%g: got %v, want %v", h, got, want)
			}
		}
	}
}
