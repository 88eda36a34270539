package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The "euclid" distance is ‖A−B‖.
var (
	euclidDistance = distanceRule{open: openDefinite, flops: passFlops, measure: func(t *par.Team, out []float64, p *pairs) {
		for lane, i := range p.i {
			out[lane] = fieldDistance(t, p.left.record(i), p.right.record(p.j[lane]), fieldMatrix)
		}
	}}
	euclidMean = meanRule{open: openDefinite, solve: func(t *par.Team, data averager, s *solve.Settings) (solve.Result, error) {
		mean := data.of(t, "matrix").matrix
		return closedForm(t, s, mean, data.of(t, "matrix_spread", mean.Data...).objective)
	}}
	euclidMedian = medianRule{pull: euclidPull, flatness: 1, tries: 1}
	euclidMaps   = mapRule{
		openBase: openDefinite, openPoint: openDefinite,
		log: eachOne(func(t *par.Team, base, x record) linalg.Mat { return linalg.Sum(t, 1, x.matrix(), -1, base.matrix()) }),
		exp: eachOne(func(t *par.Team, base, v record) linalg.Mat { return linalg.Sum(t, 1, v.matrix(), 1, base.matrix()) }),
		geodesic: eachOf(func(_ *par.Team, a, b record) path {
			return func(t *par.Team, share float64) linalg.Mat {
				return linalg.Sum(t, 1-share, a.matrix(), share, b.matrix())
			}
		}),
		transport: eachOf(func(*par.Team, record, record) carrier {
			return func(_ *par.Team, v linalg.Mat) linalg.Mat { return v }
		}),
	}
)

// passFlops is the cost of reading one matrix of order d.
func passFlops(d float64) float64 { return 16*d*d + 300 }

func fieldDistance(t *par.Team, a, b record, field int) float64 {
	defer t.Release(t.Mark())
	gap := linalg.Raw(t, a.d, a.d)
	linalg.Combine(gap, 1, a.field(field), -1, b.field(field))
	return linalg.Norm(gap)
}

// euclidPull sums the differences, which keeps a tight cluster's digits.
func euclidPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	out := total(t.Raw(totalSize(s.dim)))
	s.sumMembers(t, out, passFlops(float64(s.dim)), func(t *par.Team, members []int, part total) {
		for _, i := range members {
			linalg.Combine(part.matrix(s.dim), s.weights[i], linalg.Sum(t, 1, s.matrix(t, i), -1, x.X), 1, part.matrix(s.dim))
		}
	})
	return out.matrix(s.dim), s.weight()
}
