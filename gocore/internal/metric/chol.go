package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "chol" distance is ‖L_A − L_B‖, for the Cholesky factors.
var chol = Metric{name: "chol", distance: cholesky.distance(), mean: cholesky.mean(), maps: cholesky.geodesics()}

var cholesky = Chart{
	Preparation: spd.Preparation{Parts: spd.WithFactors | spd.WithBounds, Derive: func(t *par.Team, m spd.Members) linalg.Squares { return m.Factors(t) }},
	Matrices:    func(t *par.Team, l linalg.Squares, _ int) linalg.Squares { return linalg.SymMulSquares(t, l, l.T()) },
	Triangular:  true,
	nearbyGap: func(t *par.Team, a, b spd.Member) linalg.Mat {
		gap, _ := factorDifference(t, a, b)
		return gap
	},
}

// factorDifference returns L_B − L_A without cancellation, and L_A. With B = L_A·(I+E)·L_Aᵀ it is L_A·(C − I), for
// the factor C of I+E. The squares of C's diagonal exceed 1 by E[i,i] − ∑C[i,k]², in which nothing cancels.
func factorDifference(t *par.Team, a, b spd.Member) (gap, factor linalg.Mat) {
	from := a.Point(t)
	excess := from.Whiten(t, linalg.Sum(t, 1, b.Mat(t), -1, from.X))
	whitened := linalg.Clone(t, excess)
	linalg.AddDiagonal(whitened, 1)
	c, ok := linalg.Cholesky(t, whitened)
	if !ok { // the two differ by far more than rounding along some direction
		return linalg.Sum(t, 1, b.Point(t).L, -1, from.L), from.L
	}
	for i := range c.Rows {
		row := c.Slice(i, i+1, 0, i)
		c.Set(i, i, (excess.At(i, i)-linalg.Dot(row, row))/(1+c.At(i, i)))
	}
	return linalg.Mul(t, from.L, c), from.L
}
