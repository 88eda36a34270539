package gradient

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

type distanceRule struct {
	pairRule
	// terms returns the gradients of half the squared distance, times weight(distance).
	terms func(t *par.Team, p pair, weight func(distance float64) float64) (a, b linalg.Mat)
}

var distanceRules = map[string]distanceRule{
	"riemann": {riemannPairs, pencilDistance(
		func(u []float64) float64 { return floats.Norm(u, 2) },
		func(u float64) float64 { return u })},
	"logdet": {riemannPairs, pencilDistance(
		func(u []float64) float64 { return math.Sqrt(spectral.SDiv(u)) },
		func(u float64) float64 { return spectral.SDivSlope(u) / 2 })},
	"logeuclid":   {logeuclidPairs, flatDistance(logarithmGap)},
	"euclid":      {euclidPairs, flatDistance(plainGap)},
	"wasserstein": {pairRule{a: factoredSide, b: factoredSide}, wassersteinDistance},
}

// Distance pulls back one number a pair. At zero distance the gradient is zero.
func Distance(t *par.Team, p Pairs, name string, squared bool, cotangent []float64) error {
	rule, err := lookUp(distanceRules, "metric", name, "distance")
	if err != nil {
		return err
	}
	count, err := p.count()
	if err != nil {
		return err
	}
	if err := checkNumbers(t, cotangent, count, 1); err != nil {
		return err
	}
	if name == "wasserstein" { // a singular matrix has no gradient, but its partner has
		if !p.A.wanted() {
			rule.a.Domain = spd.AllSemidefinite
		}
		if !p.B.wanted() {
			rule.b.Domain = spd.AllSemidefinite
		}
	}
	unused := func(n int) bool { return cotangent[n] == 0 }
	return p.pull(t, count, rule.pairRule, unused, func(t *par.Team, one pair) (a, b linalg.Mat) {
		return rule.terms(t, one, func(distance float64) float64 {
			switch {
			case squared:
				return 2 * cotangent[one.n]
			case distance == 0:
				return 0
			}
			return cotangent[one.n] / distance
		})
	})
}

// pencilDistance takes a distance of the pencil's logarithms, and the slope of half its square in one of them.
func pencilDistance(distance func(u []float64) float64, slope func(u float64) float64) func(*par.Team, pair, func(float64) float64) (a, b linalg.Mat) {
	return func(t *par.Team, p pair, weight func(float64) float64) (a, b linalg.Mat) {
		slopes, factor := t.Raw(len(p.pencil.Logs)), weight(distance(p.pencil.Logs))
		for k, u := range p.pencil.Logs {
			slopes[k] = factor * slope(u)
		}
		if p.wantA {
			a = p.pencil.BaseGradient(t, slopes)
		}
		if p.wantB {
			b = p.pencil.Gradient(t, slopes)
		}
		return a, b
	}
}

// flatDistance takes the difference φ(B) − φ(A) whose norm is the distance, and gives gradients in φ.
func flatDistance(gapOf func(t *par.Team, a, b spd.Member) linalg.Mat) func(*par.Team, pair, func(float64) float64) (a, b linalg.Mat) {
	return func(t *par.Team, p pair, weight func(float64) float64) (a, b linalg.Mat) {
		gap := gapOf(t, p.a, p.b)
		linalg.Scale(gap, weight(linalg.Norm(gap)))
		return scaled(t, -1, gap), gap
	}
}

func plainGap(t *par.Team, a, b spd.Member) linalg.Mat {
	return linalg.Sum(t, 1, b.Mat(t), -1, a.Mat(t))
}

// nearbyEntries is the relative difference of entries below which a function's two values cancel.
const nearbyEntries = 1e-3

func logarithmGap(t *par.Team, a, b spd.Member) linalg.Mat {
	if a.Near(t, b, nearbyEntries) {
		return metric.LogarithmGap(t, a, b)
	}
	return linalg.Sum(t, 1, b.Derived(t), -1, a.Derived(t))
}
