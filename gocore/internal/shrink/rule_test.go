package shrink

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

// distances from the prior, in the logarithms of the pencil's eigenvalues.
var distances = map[string]func(u []float64) float64{
	"riemann":  func(u []float64) float64 { return floats.Norm(u, 2) },
	"thompson": func(u []float64) float64 { return floats.Norm(u, math.Inf(1)) },
	"logdet": func(u []float64) float64 {
		sum := 0.0
		for _, v := range u {
			sum += math.Log(math.Cosh(v / 2))
		}
		return math.Sqrt(sum)
	},
}

// The problem is convex, so a point that no neighbour beats is the minimiser.
func TestNoNearbyPointBeatsTheSolution(t *testing.T) {
	s := []float64{0, 0.05, 0.9, 4, 60}
	rng := testkit.Rand(1)
	for name, distance := range distances {
		for _, p := range []Penalty{{Metric: name, Beta: 3}, {Metric: name, Ball: true, Radius: 0.8}} {
			objective := func(u []float64) float64 {
				if p.Ball && distance(u) > p.Radius+1e-12 {
					return math.Inf(1)
				}
				sum := p.Beta * math.Pow(distance(u), 2)
				for i, v := range u {
					sum += s[i]*math.Exp(-v) + v
				}
				return sum
			}
			rule, err := NewRule(p, len(s))
			if err != nil {
				t.Fatal(err)
			}
			u := make([]float64, len(s))
			testkit.Run(t, func(team *par.Team) { rule.Solve(team, u, s) })
			least := objective(u)
			if math.IsInf(least, 0) || math.IsNaN(least) {
				t.Fatalf("%+v: %v is not feasible", p, u)
			}
			for range 500 {
				near := slices.Clone(u)
				floats.AddScaled(near, 1e-4, testkit.Normal(rng, 1, len(u)).RawRowView(0))
				rule.Retract(near)
				if objective(near) < least-1e-11 {
					t.Fatalf("%+v: %v beats %v", p, near, u)
				}
			}
		}
	}
}
