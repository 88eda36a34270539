package sqrt

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// leastRatio keeps the series for dn short. A narrower spectrum would save a step or two.
const leastRatio = 1.5

// shifts returns Wachspress's shifts for roots between 1/ratio and 1: cⱼ = dn((2j+1)K/2k), at the parameter
// 1 − 1/ratio², with the complete elliptic integrals K and K′. Together, k of them bring ∏((x − cⱼ)/(x + cⱼ))² below
// 4·exp(−2πk·K′/K) on that range, which is the least that k can. The misfit of the square is four times that.
//
// They descend, since a step leaves rounding of the size of its shift, which only smaller shifts remove.
func shifts(t *par.Team, ratio, tol float64) []float64 {
	const terms = 3 // on each side, of dn u = s·∑ₙ sech(s·(u − 2nK)) with s = π/2K′
	least := 1 / max(ratio, leastRatio)
	s := arithmeticGeometricMean(1, math.Sqrt(1-least*least))
	sK := s * math.Pi / (2 * arithmeticGeometricMean(1, least))
	count := max(math.Ceil(math.Log(16/max(tol, linalg.Epsilon))*sK/(math.Pi*math.Pi)), 1)

	c := t.Raw(int(count))
	nome, growth := math.Exp(-2*sK), math.Exp(sK/count)
	power := math.Sqrt(growth) // exp(s·u)
	for j := range c {
		sum, below, above := 1/(power+1/power), power, 1/power
		for range terms {
			below, above = below*nome, above*nome
			sum += below/(1+below*below) + above/(1+above*above)
		}
		c[j], power = 2*s*sum, power*growth
	}
	return c
}

func arithmeticGeometricMean(a, b float64) float64 {
	for a-b > 1e-8*a {
		a, b = (a+b)/2, math.Sqrt(a*b)
	}
	return (a + b) / 2
}
