package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// medianSpace is the coordinates in which a median takes its steps: those of its pull, orthonormal in its metric.
type medianSpace struct {
	// centre returns a mean to start from.
	centre func(t *par.Team, set Set) linalg.Mat
	// members, if set, replaces the distance's preparation of the matrices, and factored gives an iterate factors to match.
	members  *spd.Preparation
	factored func(t *par.Team, x spd.Point) spd.Point
	// move returns the end of a step from x, and whiten the step as the Riemannian metric sees it.
	move, whiten func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat
	// lengths returns the shortest step that is 1 in the Riemannian metric, and the rounding error of a pull at x.
	lengths func(t *par.Team, x spd.Point) (unit, rounding float64)
	valleys solve.Valleys
	// accuracy is the relative error of a distance. If conditioned, the members' condition numbers add to it.
	accuracy    float64
	conditioned bool
}

// riemannSpace has whitened steps along Riemannian geodesics.
var riemannSpace = &medianSpace{
	centre: func(t *par.Team, set Set) linalg.Mat {
		if set.Members == 2 {
			if x, ok := set.midpoint(t, 0); ok { // all of their geodesic may be as good, and this favours neither
				return x.X
			}
		}
		mean, _, _ := set.balance(t)
		return mean
	},
	move: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		return x.Exp(t, spd.SpectrumOf(t, step), 1)
	},
	whiten:  func(_ *par.Team, _ spd.Point, step linalg.Mat) linalg.Mat { return step },
	lengths: func(t *par.Team, x spd.Point) (unit, rounding float64) { return 1, linalg.Epsilon * x.Condition(t) },
	valleys: solve.GeodesicValleys, accuracy: spd.QuickAccuracy, conditioned: true,
}

func arithmeticMean(t *par.Team, set Set) linalg.Mat { return evaluate(t, set, &plainSum{}).Sum }

// flatPull sums the differences of the members' coordinates from those of x, which keeps a tight cluster's digits.
func flatPull(t *par.Team, s *Sample, coordinates linalg.Mat) (linalg.Mat, float64) {
	sum, centre := linalg.New(t, s.Dim, s.Dim), linalg.SquaresOf(t, coordinates, s.Width)
	sumGroups(t, s, &sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		linalg.LaneSum(part.Data, spd.SumSquares(t, 1, m.Derived(t), -1, centre).Data, weights)
	})
	return sum, s.weight()
}
