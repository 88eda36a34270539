package metric

import (
	"math"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// These distances are norms of u, the logarithms of the eigenvalues of A⁻¹B.
var (
	riemannDistance = func() distanceRule {
		rule := pencilDistance(0, laneNorms)
		rule.tensors, rule.maxTensors = riemannOfTensors, 4 // more pairs pay for a batch
		return rule
	}()
	thompsonDistance = pencilDistance(0, func(t *par.Team, out, logs []float64, _ int) {
		least := t.Raw(len(out))
		linalg.LaneRange(least, out, logs)
		for lane, u := range least {
			out[lane] = max(math.Abs(u), math.Abs(out[lane]))
		}
	})
)

var bothFactors = spd.Preparation{Parts: spd.WithFactors | spd.WithInverses}

// pencilDistance is a norm, which costs normFlops, of the logarithms in each of the first lanes.
func pencilDistance(normFlops float64, norms func(t *par.Team, out, logs []float64, lanes int)) distanceRule {
	return distanceRule{
		Preparation: bothFactors,
		flops:       func(d float64) float64 { return d*d*(3*d+300) + normFlops },
		measure: func(t *par.Team, out []float64, a, b spd.Members) {
			norms(t, out, spd.NewPencilGroup(t, a, b, spd.ForDistances).Values, a.Lanes)
		},
	}
}

func gaugeDistance(g *gauge.Gauge) distanceRule {
	const flops = 1e6 // some gauges solve a problem for each value
	return pencilDistance(flops, func(t *par.Team, out, logs []float64, lanes int) {
		watched := g.Watched(t.Spend)
		for lane := range lanes {
			out[lane] = watched.Value(laneOf(t, logs, lane, len(out)))
			t.Spend(flops)
		}
	})
}

// laneOf returns a copy of one lane of interleaved numbers.
func laneOf(t *par.Team, x []float64, lane, width int) []float64 {
	own := t.Raw(len(x) / width)
	for k := range own {
		own[k] = x[k*width+lane]
	}
	return own
}

// laneNorms sets out to the Euclidean norms of interleaved numbers, in the first lanes free of overflow and underflow.
func laneNorms(t *par.Team, out, x []float64, lanes int) {
	const safeSquares = 0x1p900
	linalg.LaneDot(out, x, x)
	for lane, squares := range out[:lanes] {
		if squares > 1/safeSquares && squares < safeSquares {
			out[lane] = math.Sqrt(squares)
		} else {
			own := laneOf(t, x, lane, len(out))
			out[lane] = linalg.Norm(linalg.View(own, 1, len(own), len(own)))
		}
	}
}
