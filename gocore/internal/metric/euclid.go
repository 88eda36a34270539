package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "euclid" distance is ‖A−B‖.
var (
	euclid = chart{
		Preparation: spd.Preparation{Derive: func(t *par.Team, m spd.Members) linalg.Squares { return m.Matrices(t) }},
		matrices:    func(_ *par.Team, a linalg.Squares, _ int) linalg.Squares { return a },
		toChart:     unchanged,
		fromChart:   unchanged,
	}
	euclidMedian = medianRule{pull: euclidPull, flatness: 1, tries: 1}
)

func unchanged(*par.Team, spd.Member) carrier {
	return func(_ *par.Team, v linalg.Mat) linalg.Mat { return v }
}

// euclidPull sums the differences, which keeps a tight cluster's digits.
func euclidPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	sum, centre := linalg.New(t, s.Dim, s.Dim), linalg.SquaresOf(t, x.X, s.Width)
	sumGroups(t, s, &sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		linalg.LaneSum(part.Data, spd.SumSquares(t, 1, m.Derived(t), -1, centre).Data, weights)
	})
	return sum, s.weight()
}
