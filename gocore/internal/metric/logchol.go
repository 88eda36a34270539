package metric

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "logchol" distance of Lin (2019) is that of "chol", with the logarithms of the factors' diagonals.
var logchol = Metric{name: "logchol", distance: logCholesky.distance(), mean: logCholesky.mean(), maps: logCholesky.maps()}

var logCholesky = Chart{
	Preparation: spd.Preparation{Parts: spd.WithFactors | spd.WithInverses, Derive: func(t *par.Team, m spd.Members) linalg.Squares {
		return mapDiagonals(m.Factors(t), kernel.Log)
	}},
	Matrices: func(t *par.Team, coordinates linalg.Squares, lanes int) linalg.Squares {
		return cholesky.Matrices(t, mapDiagonals(spd.CloneSquares(t, coordinates), kernel.Exp), lanes)
	},
	Triangular: true,
	nearbyGap: func(t *par.Team, a, b spd.Member) linalg.Mat {
		gap, factor := factorDifference(t, a, b)
		for i := range gap.Rows {
			gap.Set(i, i, math.Log1p(gap.At(i, i)/factor.At(i, i)))
		}
		return gap
	},
	toChart:   logcholDifferential,
	fromChart: logcholInverseDifferential,
}

// mapDiagonals applies an elementwise kernel in place.
func mapDiagonals(a linalg.Squares, f func(dst, x []float64)) linalg.Squares {
	for i := range a.Dim {
		entry := a.Data[i*(a.Dim+1)*a.Width:][:a.Width]
		f(entry, entry)
	}
	return a
}

// logcholDifferential uses that V changes L by L·P, where P is the lower triangle of L⁻¹·V·L⁻ᵀ with its diagonal halved.
func logcholDifferential(t *par.Team, at spd.Member) carrier {
	x := at.Point(t)
	return func(t *par.Team, v linalg.Mat) linalg.Mat {
		p := x.Whiten(t, v)
		for i := range p.Rows {
			p.Row(i)[i] /= 2
			clear(p.Row(i)[i+1:])
		}
		change := linalg.Mul(t, x.L, p.As(linalg.Lower))
		linalg.SetDiagonal(change, linalg.Diagonal(t, p))
		return change
	}
}

func logcholInverseDifferential(t *par.Team, at spd.Member) carrier {
	l := at.Point(t).L
	return func(t *par.Team, coordinates linalg.Mat) linalg.Mat {
		change := linalg.Clone(t, coordinates).As(linalg.Lower)
		for i := range change.Rows {
			change.Row(i)[i] *= l.At(i, i)
		}
		half := linalg.Mul(t, change, l.T())
		return linalg.Sum(t, 1, half, 1, linalg.Clone(t, half.T()))
	}
}
