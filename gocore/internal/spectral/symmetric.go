package spectral

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/root"
)

// linearFrom is the size of u from which log cosh(u/2) is |u|/2 − log 2 to every digit.
const linearFrom = 80

// SDiv returns ∑ log cosh(uᵢ/2): the S-divergence of a pencil with the logarithms u.
func SDiv(u []float64) (sum float64) {
	for _, v := range u {
		v = math.Abs(v)
		if v > linearFrom {
			sum += v/2 - math.Ln2
		} else {
			s := math.Sinh(v / 4)
			sum += math.Log1p(2 * s * s)
		}
	}
	return sum
}

// SDivSlope returns the derivative of SDiv in one logarithm.
func SDivSlope(u float64) float64 { return math.Tanh(u/2) / 2 }

// Curvature returns h·coth h for h = (u−v)/2, given x and y in the ratio of eᵘ to eᵛ. Over the pairs
// of a pencil's logarithms, these are the eigenvalues of the Hessian of half the squared Riemannian distance.
func Curvature(h, x, y float64) float64 {
	const seriesRange = 1e-4 // of h², below which x−y would cancel
	if square := h * h; square < seriesRange {
		return 1 + square*(1.0/3-square*(1.0/45))
	}
	return h * ((x + y) / (x - y))
}

// Convex is a symmetric convex function of a pencil's logarithms u.
type Convex interface {
	// Value may assume that u lies in the function's domain.
	Value(u []float64) float64
	// Prox replaces u by the minimiser of ½‖v−u‖² + step·Value(v).
	Prox(u []float64, step float64) error
}

// Penalty is Weight·Gauge(u)^Power, with Power >= 1.
type Penalty struct {
	Gauge         *gauge.Gauge
	Weight, Power float64
}

// Value implements Convex.
func (p Penalty) Value(u []float64) float64 { return p.Weight * math.Pow(p.Gauge.Value(u), p.Power) }

// Prox is the gauge's own, with the step that matches the power's slope at the result.
func (p Penalty) Prox(u []float64, step float64) (err error) {
	step *= p.Weight
	if p.Power > 1 {
		v, weight := make([]float64, len(u)), step*p.Power
		slope := func(v []float64) float64 { return weight * math.Pow(p.Gauge.Value(v), p.Power-1) }
		gap := func(length float64) float64 {
			err = p.Gauge.Prox(v, u, length)
			return length - slope(v)
		}
		longest := min(slope(u), p.Gauge.Dual().Value(u))
		step = root.Find(gap, 0, longest, -slope(u), max(gap(longest), 0), 0)
		if err != nil {
			return err
		}
	}
	return p.Gauge.Prox(u, u, step)
}

// Ball is the set Gauge(u) <= Radius, or SDiv(u) <= Radius if Gauge is nil.
type Ball struct {
	Gauge  *gauge.Gauge
	Radius float64
}

// Value implements Convex.
func (Ball) Value([]float64) float64 { return 0 }

// Measure returns what the radius bounds.
func (b Ball) Measure(u []float64) float64 {
	if b.Gauge != nil {
		return b.Gauge.Value(u)
	}
	return SDiv(u)
}

// Prox projects on the ball.
func (b Ball) Prox(u []float64, _ float64) error {
	v := make([]float64, len(u))
	switch excess := b.Measure(u) - b.Radius; {
	case b.Radius == 0:
		clear(u)
	case excess <= 0:
	case b.Gauge != nil: // by Moreau's decomposition
		if err := b.Gauge.Dual().Prox(v, u, b.Radius); err != nil {
			return err
		}
		floats.Sub(u, v)
	default: // the prox of λ·SDiv, for λ = (1−share)/share
		gap := func(share float64) float64 {
			for i, target := range u {
				f := func(x float64) float64 { return share*(x-target) + (1-share)*SDivSlope(x) }
				v[i] = root.Find(f, 0, target, f(0), f(target), 0)
			}
			return SDiv(v) - b.Radius
		}
		gap(root.Find(gap, 0, 1, -b.Radius, excess, 0))
		copy(u, v)
	}
	return nil
}
