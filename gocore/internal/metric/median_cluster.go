package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
)

const (
	// clusterShare is the radius of a cluster, over its distance from the iterate.
	clusterShare = 0.25
	// copyRoundings is the distance, in roundings of the iterate, below which the direction
	// from one member to another is too noisy to steer by. They then count as copies.
	copyRoundings = 1e4
	// copyShare bounds that distance by a share of the majority's radius, for ill-conditioned members.
	copyShare = 1e-4
	// majority is a weight that keeps the median within six times the radius that holds it.
	majority = 0.6
)

// cluster is the member nearest to an iterate, with those that look like it from there.
type cluster struct {
	weight  float64
	reached bool // whether the iterate is among the member's copies
	// inside and outside hold wᵢ/dᵢ for the members in and out of the cluster, and else zero.
	inside, outside []float64
	// With θᵢ the angle that the iterate sees between member i and the nearest, curvature is
	// ∑wᵢ·sin²θᵢ/dᵢ, that of the way to the cluster, and alignment the least cos θᵢ.
	curvature, alignment float64
}

func nearestMember(distances, weights []float64) int {
	nearest := floats.MaxIdx(weights)
	for i, distance := range distances {
		if weights[i] > 0 && distance < distances[nearest] {
			nearest = i
		}
	}
	return nearest
}

// clusterAround is given the members' distances from the iterate and from the nearest of them.
// copyRadius is the distance up to which members may count as copies.
func clusterAround(t *par.Team, weights, distances, around []float64, copyRadius float64) cluster {
	gap := distances[nearestMember(distances, weights)]
	copyRadius = min(copyRadius, copyShare*majorityRadius(weights, around))
	c := cluster{reached: gap <= copyRadius, inside: t.Floats(len(weights)), outside: t.Floats(len(weights)), alignment: 1}
	for i, w := range weights {
		switch distance := distances[i]; {
		case w == 0:
		case distance > 0 && around[i] > max(copyRadius, clusterShare*gap):
			c.outside[i] = w / distance
		case c.reached:
			c.weight += w
		default:
			sine := min(around[i]/distance, 1)
			c.weight += w
			c.inside[i] = w / distance
			c.curvature += sine * sine * c.inside[i]
			c.alignment = min(c.alignment, math.Sqrt(1-sine*sine))
		}
	}
	return c
}

// majorityRadius returns, within a factor of 2, the least radius that holds a majority of the weight.
func majorityRadius(weights, distances []float64) float64 {
	const (
		mantissaBits = 52
		exponents    = 1 << 11
	)
	var octaves [exponents]float64 // the weight of the distances with each binary exponent
	least := exponents - 1
	for i, distance := range distances {
		exponent := int(math.Float64bits(distance) >> mantissaBits % exponents)
		octaves[exponent] += weights[i]
		least = min(least, exponent)
	}
	held := 0.0
	for exponent := least; exponent < exponents-1; exponent++ {
		held += octaves[exponent]
		if held > majority {
			return math.Float64frombits(uint64(exponent+1) << mantissaBits)
		}
	}
	return math.Inf(1)
}
