package metric

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "logchol" distance of Lin (2019) is that of "chol", with the logarithms of the factors' diagonals.
var logchol = Metric{name: "logchol", distance: logCholesky.distance(), mean: logCholesky.mean(), maps: logcholMaps()}

// logcholMaps keep the inverses that toChart needs.
func logcholMaps() *mapRule {
	rule := logCholesky.maps()
	rule.base.Parts, rule.frame.Parts = bothFactors.Parts, bothFactors.Parts
	return rule
}

var logCholesky = Chart{
	Preparation: spd.Preparation{Parts: cholesky.Parts, Derive: func(t *par.Team, m spd.Members) linalg.Squares {
		return mapDiagonals(t, m.Factors(t), kernel.Log)
	}},
	Matrices: func(t *par.Team, coordinates linalg.Squares, lanes int) linalg.Squares {
		return cholesky.Matrices(t, mapDiagonals(t, spd.CloneSquares(t, coordinates), kernel.Exp), lanes)
	},
	Triangular: true,
	nearbyGap: func(t *par.Team, a, b spd.Member) linalg.Mat {
		gap, factor := factorDifference(t, a, b)
		for i := range gap.Rows {
			gap.Set(i, i, math.Log1p(gap.At(i, i)/factor.At(i, i)))
		}
		return gap
	},
	toChart: func(t *par.Team, at spd.Members) carrier {
		return carrier{congruence(at.Inverses(t)), {changeOfFactor, at.Factors(t)}}
	},
	fromChart: func(t *par.Team, at spd.Members) carrier { return carrier{{changeOfProduct, at.Factors(t)}} },
}

// mapDiagonals applies an elementwise kernel in place.
func mapDiagonals(t *par.Team, a linalg.Squares, f func(dst, x []float64)) linalg.Squares {
	defer t.Release(t.Mark())
	diagonals, step := t.Raw(a.Dim*a.Width), (a.Dim+1)*a.Width
	kernel.CopyRows(diagonals, a.Data, a.Dim, a.Width, a.Width, step)
	f(diagonals, diagonals)
	kernel.CopyRows(a.Data, diagonals, a.Dim, a.Width, step, a.Width)
	return a
}

// changeOfFactor uses that V changes L by L·P, where P is the lower triangle of the whitened L⁻¹·V·L⁻ᵀ with its diagonal halved.
func changeOfFactor(t *par.Team, l, p linalg.Squares) linalg.Squares {
	d, width := p.Dim, p.Width
	for i := range d {
		kernel.Scale(diagonalEntry(&p, i), 0.5, diagonalEntry(&p, i))
		clear(p.Data[(i*d+i+1)*width : (i+1)*d*width])
	}
	change := linalg.MulSquares(t, l, p.As(linalg.Lower))
	kernel.CopyRows(change.Data, p.Data, d, width, (d+1)*width, (d+1)*width)
	return change
}

// changeOfProduct returns that of L·Lᵀ, for a change of the coordinates.
func changeOfProduct(t *par.Team, l, change linalg.Squares) linalg.Squares {
	change = change.As(linalg.Lower)
	for i := range l.Dim {
		kernel.Multiply(diagonalEntry(&change, i), diagonalEntry(&change, i), diagonalEntry(&l, i))
	}
	return spd.SumSquares(t, 1, linalg.SymMulSquares(t, change, l.T()), 1, linalg.SymMulSquares(t, l, change.T()))
}

// diagonalEntry returns entry (i, i) of all lanes.
func diagonalEntry(a *linalg.Squares, i int) []float64 { return a.Data[i*(a.Dim+1)*a.Width:][:a.Width] }
