package linalg

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func randomSquares(team *par.Team, rng *rand.Rand, d, width int) (Squares, []*mat.Dense) {
	s, mats := NewSquares(team, d, width), make([]*mat.Dense, width)
	if rng.IntN(2) == 0 {
		s = s.T()
	}
	s.Shape = Shape(rng.IntN(3))
	for lane := range mats {
		var m Mat
		m, mats[lane] = operand(rng, d, d, s.Shape, rng.IntN(2) == 0)
		s.SetLane(team, lane, m)
	}
	return s, mats
}

func checkSquares(t *testing.T, team *par.Team, rng *rand.Rand, d, width int) {
	near := func(what string, got Mat, want mat.Matrix) {
		testkit.Near(t, fmt.Sprint(what, " of order ", d, " and width ", width), Clone(team, got).Dense(), want, 1e-13)
	}
	a, as := randomSquares(team, rng, d, width)
	b, bs := randomSquares(team, rng, d, width)
	product, gram := MulSquares(team, a, b), SymMulSquares(team, a, a.T())
	shared := MulSquares(team, SquaresOf(team, a.Lane(team, 0).T(), width), b)
	dots := make([]float64, width)
	LaneDot(dots, product.Data, gram.Data)
	least, most := LaneRange(team, product.Data, width)
	factors, stride, count := testkit.Normal(rng, d, width), d+rng.IntN(2), 1+rng.IntN(width)
	sum, wantSum := New(team, d, d), mat.NewDense(d, d, nil)
	LaneSum(sum.Data, gram.Data, factors.RawRowView(0))
	a.ScaleRows(factors.RawMatrix().Data)
	stored := make([]float64, (count*d-1)*stride+d)
	a.Store(team, stored, count, stride)
	for lane := range width {
		var want mat.Dense
		want.Mul(as[lane], bs[lane])
		own, ownGram := product.Lane(team, lane), gram.Lane(team, lane)
		near("product", own, &want)
		want.Mul(as[0].T(), bs[lane])
		near("product with one matrix", shared.Lane(team, lane), &want)
		want.Mul(as[lane], as[lane].T())
		near("symmetric product", ownGram, &want)
		want.Scale(factors.At(0, lane), &want)
		wantSum.Add(wantSum, &want)
		near("dot and range", View([]float64{dots[lane], least[lane], most[lane], Norm(own) * Norm(ownGram)}, 1, 4, 4),
			mat.NewDense(1, 4, []float64{floats.Dot(own.Data, ownGram.Data), floats.Min(own.Data), floats.Max(own.Data), Norm(own) * Norm(ownGram)}))
		if want.Mul(mat.NewDiagDense(d, mat.Col(nil, lane, factors)), as[lane]); lane < count {
			near("scaled and stored", View(stored[lane*d*stride:], d, d, stride), &want)
		}
	}
	near("weighted sum", sum, wantSum)
}

func TestSquaresAgreeWithGonum(t *testing.T) {
	testkit.EachKernel(t, func(t *testing.T) {
		rng := testkit.Rand(1)
		for _, d := range []int{1, 2, 3, 4, 5, 7, 8, 10, 13} {
			for range 20 {
				testkit.Run(t, func(team *par.Team) {
					checkSquares(t, team, rng, d, 1)
					checkSquares(t, team, rng, d, MaxWidth)
				})
			}
		}
	})
}
