package metric

import (
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Chart is a flat metric: the Euclidean one on coordinates φ(A), such as the logarithm.
// Its distance, mean and maps all follow from φ.
type Chart struct {
	spd.Preparation // whose Derive is φ
	// Matrices undoes φ, and must not change the coordinates.
	Matrices   func(t *par.Team, coordinates linalg.Squares, lanes int) linalg.Squares
	Triangular bool // whether the coordinates are lower triangles, and not symmetric
	// nearbyGap, if set, returns φ(B) − φ(A) for nearly equal matrices, without cancellation.
	nearbyGap func(t *par.Team, a, b spd.Member) linalg.Mat
	// toChart, which only maps needs, returns the differential of φ at a matrix, and fromChart its inverse.
	toChart, fromChart differential
}

// nearbyEntries is the relative difference of entries below which φ(B) − φ(A) loses digits.
const nearbyEntries = 1e-3

// cancels reports whether a pair needs nearbyGap.
func (c *Chart) cancels(t *par.Team, a, b spd.Member) bool {
	return c.nearbyGap != nil && a.Near(t, b, nearbyEntries) && !a.Near(t, b, 0)
}

// gaps returns φ(B) − φ(A).
func (c *Chart) gaps(t *par.Team, a, b spd.Members) linalg.Squares {
	gaps := spd.SumSquares(t, 1, b.Derived(t), -1, a.Derived(t))
	for lane := range a.Lanes {
		if from, to := a.Lane(lane), b.Lane(lane); c.cancels(t, from, to) {
			mark := t.Mark()
			gaps.SetLane(t, lane, c.nearbyGap(t, from, to))
			t.Release(mark)
		}
	}
	return gaps
}

// gap is gaps for one pair.
func (c *Chart) gap(t *par.Team, a, b spd.Member) linalg.Mat {
	if c.nearbyGap != nil && a.Near(t, b, nearbyEntries) {
		return c.nearbyGap(t, a, b)
	}
	return linalg.Sum(t, 1, b.Derived(t), -1, a.Derived(t))
}

func (c *Chart) distance() distanceRule {
	return distanceRule{Preparation: c.Preparation, flops: passFlops, table: c.table, measure: func(t *par.Team, out []float64, a, b spd.Members) {
		linalg.LaneNorms(t, out, c.gaps(t, a, b).Data, a.Lanes)
	}}
}

func (c *Chart) mean() *meanRule {
	return &meanRule{Preparation: c.Preparation, chart: c, exact: true, solve: func(t *par.Team, set Set, s *solve.Settings) (solve.Result, error) {
		centre := evaluate(t, set, &coordinateSum{}).Sum
		x := c.Matrices(t, linalg.SquaresOf(t, centre, 1), 1).Lane(t, 0)
		linalg.Mirror(t, x) // the sum rounds the two triangles apart
		if !linalg.Finite(x) {
			return solve.Result{}, errOverflow
		}
		return closedForm(t, s, x, evaluate(t, set, &coordinateSpread{Centre: centre}).Sum)
	}}
}

// geodesics returns the maps that need no differential.
func (c *Chart) geodesics() *mapRule {
	rule := &mapRule{base: c.Preparation, point: c.Preparation, start: c.Preparation, frame: c.Preparation, framed: c.Preparation}
	rule.geodesic = func(t *par.Team, from, to spd.Members) path {
		starts, ends := from.Derived(t), to.Derived(t)
		return func(t *par.Team, shares []float64) linalg.Squares {
			rests := t.Raw(len(shares))
			for lane, share := range shares {
				rests[lane] = 1 - share
			}
			return c.Matrices(t, spd.SumSquares(t, 1, scaleLanes(t, starts, rests), 1, scaleLanes(t, ends, shares)), from.Lanes)
		}
	}
	return rule
}

func (c *Chart) maps() *mapRule {
	rule := c.geodesics()
	rule.log = func(t *par.Team, bases, points spd.Members, _ bool) linalg.Squares {
		return c.fromChart(t, bases).carry(t, c.gaps(t, bases, points))
	}
	rule.exp = func(t *par.Team, bases, vectors spd.Members, _ bool) linalg.Squares {
		steps := c.toChart(t, bases).carry(t, vectors.Matrices(t))
		return c.Matrices(t, spd.SumSquares(t, 1, bases.Derived(t), 1, steps), bases.Lanes)
	}
	rule.transport = func(t *par.Team, from, to spd.Members) carrier {
		return append(c.toChart(t, from), c.fromChart(t, to)...)
	}
	return rule
}

// pullbacks returns those of a chart whose differential is its own adjoint. The terms of pairs are gradients in φ.
func (c *Chart) pullbacks(geodesic geodesicTerms, tangent tangentTerms) pullbacks {
	side := gradient.Side{Preparation: c.Preparation, Finish: func(t *par.Team, m spd.Member, sum linalg.Mat) linalg.Mat { return c.toChart.apply(t, m, sum) }}
	pairs := gradient.Rule{A: side, B: side}
	distance := func(t *par.Team, p gradient.Pair, weight func(float64) float64) (a, b linalg.Mat) {
		gap := c.gap(t, p.A, p.B)
		linalg.Scale(gap, weight(linalg.Norm(gap)))
		return linalg.Scaled(t, -1, gap), gap
	}
	mean := func(t *par.Team, s *pulledSet) error {
		inChart := c.fromChart.apply(t, s.preparedMean(t, c.Parts), s.cotangent)
		return t.Try(s.Count, spd.EigenFlops(s.Dim)/2, func(t *par.Team, i int) error {
			if s.weights[i] == 0 {
				return s.Store(t, i, linalg.New(t, s.Dim, s.Dim))
			}
			return s.Store(t, i, linalg.Scaled(t, s.weights[i], side.Finish(t, s.At(i), inChart)))
		})
	}
	return pullbacks{
		distancePullback{pairs, distance}, meanPullback{spd.Preparation{Parts: c.Parts}, mean},
		geodesicPullback{pairs, geodesic}, tangentPullback{pairs, tangent},
	}
}

// scaleLanes returns a copy with a factor for each lane.
func scaleLanes(t *par.Team, a linalg.Squares, factors []float64) linalg.Squares {
	scaled := spd.CloneSquares(t, a)
	scaled.ScaleLanes(t, factors)
	return scaled
}

// coordinateSum is ∑wᵢ·φ(Aᵢ), for the φ that prepared the sample.
type coordinateSum struct {
	Sum linalg.Mat `data:"sum"`
}

func (c *coordinateSum) Reserve(t *par.Team, d int) { c.Sum = linalg.New(t, d, d) }

func (c *coordinateSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &c.Sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		linalg.LaneSum(part.Data, m.Derived(t).Data, weights)
	})
	return nil
}

// coordinateSpread is ∑wᵢ·‖φ(Aᵢ) − Centre‖².
type coordinateSpread struct {
	Centre linalg.Mat
	Sum    float64 `data:"sum"`
}

func (c *coordinateSpread) Reserve(*par.Team, int) { c.Sum = 0 }

func (c *coordinateSpread) Over(t *par.Team, s *Sample) error {
	centre := linalg.SquaresOf(t, c.Centre, s.Width)
	sumGroups(t, s, &c.Sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *float64) {
		gaps, squares := spd.SumSquares(t, 1, m.Derived(t), -1, centre).Data, t.Raw(s.Width)
		linalg.LaneDot(squares, gaps, gaps)
		*part += weighedSum(weights, squares)
	})
	return nil
}
