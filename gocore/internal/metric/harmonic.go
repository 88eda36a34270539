package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "harmonic" distance is ‖A⁻¹ − B⁻¹‖.
var harmonic = Metric{name: "harmonic", distance: inverses.distance(), mean: inverses.mean()}

var inverses = Chart{
	Preparation: spd.Preparation{Parts: spd.WithInverses, Derive: precisions},
	Matrices:    invertLanes,
	nearbyGap:   precisionDifference,
}

func precisions(t *par.Team, m spd.Members) linalg.Squares {
	w := m.Inverses(t)
	return linalg.SymMulSquares(t, w.T(), w)
}

// invertLanes gives NaN for a matrix that is not positive definite.
func invertLanes(t *par.Team, a linalg.Squares, lanes int) linalg.Squares {
	return spd.CloneSquares(t, a).SetLanes(t, lanes, func(lane int) linalg.Mat {
		inverse, _, ok := linalg.Inverse(t, a.Lane(t, lane))
		if !ok {
			inverse.Set(0, 0, math.NaN())
		}
		return inverse
	})
}

// precisionDifference returns B⁻¹ − A⁻¹ as B⁻¹·(A−B)·A⁻¹.
func precisionDifference(t *par.Team, a, b spd.Member) linalg.Mat {
	return linalg.SymMul(t, b.Derived(t), linalg.Mul(t, linalg.Sum(t, 1, a.Mat(t), -1, b.Mat(t)), a.Derived(t)))
}
