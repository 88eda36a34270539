package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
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

var euclidSpace = &medianSpace{
	centre: arithmeticMean,
	move:   func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat { return linalg.Sum(t, 1, x.X, 1, step) },
	whiten: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat { return x.Whiten(t, step) },
	lengths: func(_ *par.Team, x spd.Point) (unit, rounding float64) {
		leastRoot := 1 / linalg.Norm(x.W)
		return leastRoot * leastRoot, linalg.Epsilon * linalg.Norm(x.X)
	},
	valleys: solve.StraightValleys,
}

func arithmeticMean(t *par.Team, set Set) linalg.Mat { return evaluate(t, set, &plainSum{}).Sum }

// logarithmSpace has the steps of log X. They stand in for the whitened ones, which they equal where they commute with X.
var logarithmSpace = &medianSpace{
	centre: func(t *par.Team, set Set) linalg.Mat { return exponential(t, evaluate(t, set, &coordinateSum{}).Sum) },
	move: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		return exponential(t, linalg.Sum(t, 1, logarithm(t, x), 1, step))
	},
	whiten: riemannSpace.whiten,
	lengths: func(t *par.Team, x spd.Point) (unit, rounding float64) {
		return 1, linalg.Epsilon * (x.Condition(t) + linalg.Norm(logarithm(t, x)))
	},
	valleys: solve.GeodesicValleys, accuracy: spd.QuickAccuracy,
}

// logarithm returns that of a point, accurate in any units.
func logarithm(t *par.Team, x spd.Point) linalg.Mat {
	roots, vectors := linalg.LeftSVD(t, x.L)
	half := spd.Spectrum{Values: roots, Vectors: vectors}.Function(t, spectral.Log{})
	linalg.Scale(half, 2)
	return half
}

func exponential(t *par.Team, v linalg.Mat) linalg.Mat {
	return spd.Exponentials(t, linalg.SquaresOf(t, linalg.Symmetrized(t, v), 1), 1).Lane(t, 0)
}

// factorSpace has the steps of a factor that the Wasserstein metric's geodesics take. The
// factors are principal ones, as a rotation of Cholesky's would lose the channels in small units.
var factorSpace = &medianSpace{
	centre: arithmeticMean, members: &definiteRoots, factored: withPrincipalFactors,
	move: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		factor := linalg.Sum(t, 1, x.L, 1, step)
		return linalg.SymMul(t, factor, factor.T())
	},
	whiten: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		change := linalg.Symmetrized(t, linalg.Mul(t, x.W, step))
		linalg.Scale(change, 2)
		return change
	},
	lengths: func(t *par.Team, x spd.Point) (unit, rounding float64) {
		return 0.5 / linalg.Norm(x.W), linalg.Epsilon * linalg.Norm(x.L) * math.Sqrt(x.Condition(t))
	},
	valleys: solve.StraightValleys, accuracy: spd.QuickAccuracy,
}

// flatPull sums the differences of the members' coordinates from those of x, which keeps a tight cluster's digits.
func flatPull(t *par.Team, s *Sample, coordinates linalg.Mat) (linalg.Mat, float64) {
	sum, centre := linalg.New(t, s.Dim, s.Dim), linalg.SquaresOf(t, coordinates, s.Width)
	sumGroups(t, s, &sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		linalg.LaneSum(part.Data, spd.SumSquares(t, 1, m.Derived(t), -1, centre).Data, weights)
	})
	return sum, s.weight()
}

func euclidPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	return flatPull(t, s, x.X)
}

func logeuclidPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	return flatPull(t, s, logarithm(t, x))
}

// wassersteinPull gives the weight as the curvature, which it bounds, as the metric curves positively.
func wassersteinPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	return evaluate(t, s.set(), &rotatedGaps{Factor: x.L}).Sums.Gap, s.weight()
}
