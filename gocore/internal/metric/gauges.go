package metric

import (
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The distance of a gauge is a norm of u, the logarithms of the eigenvalues of A⁻¹B. That of "thompson" is ‖u‖∞.
var thompson = Metric{
	name:     "thompson",
	distance: distanceRule{Preparation: bothFactors, flops: pencilFlops, measure: thompsonGroup, pairedShare: 1},
	penalty:  &Penalty{Gauge: schatten(math.Inf(1))},
}

var bothFactors = spd.Preparation{Parts: spd.WithFactors | spd.WithInverses}

func pencilFlops(d float64) float64 { return d * d * (3*d + 300) }

func pencilLogs(t *par.Team, a, b spd.Members) []float64 {
	return spd.NewPencilGroup(t, a, b, spd.ForDistances).Values
}

func thompsonGroup(t *par.Team, out []float64, a, b spd.Members) {
	least, most := linalg.LaneRange(t, pencilLogs(t, a, b), a.Width)
	for lane, u := range least {
		out[lane] = max(math.Abs(u), math.Abs(most[lane]))
	}
}

func gaugeDistance(g *gauge.Gauge) distanceRule {
	const gaugeFlops = 1e6 // some gauges solve a problem for each value
	measure := func(t *par.Team, out []float64, a, b spd.Members) {
		watched, logs := g.Watched(t.Spend), pencilLogs(t, a, b)
		for lane := range a.Lanes {
			u := linalg.LaneOf(t, logs, lane, a.Width)
			if a.Paired {
				slices.Sort(u)
				u = linalg.LaneOf(t, u, 0, 2)
			}
			out[lane] = watched.Value(u)
			t.Spend(gaugeFlops)
		}
	}
	flops := func(d float64) float64 { return pencilFlops(d) + gaugeFlops }
	return distanceRule{Preparation: bothFactors, flops: flops, measure: measure, pairedShare: 1}
}
