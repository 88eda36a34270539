package metric

import (
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The "euclid" distance is ‖A−B‖.
var euclid = Metric{
	name: "euclid", distance: entries.distance(), mean: entries.mean(), maskedMean: entrywiseMean, maps: entries.maps(),
	median:    &medianRule{pull: euclidPull, flatness: 1, tries: 1, medianSpace: euclidSpace},
	pullbacks: entries.pullbacks(pullStraightLine, pullEuclidTangent),
}

var entries = Chart{
	Preparation: spd.Preparation{Parts: spd.WithBounds, Derive: func(t *par.Team, m spd.Members) linalg.Squares { return m.Matrices(t) }},
	Matrices:    func(_ *par.Team, a linalg.Squares, _ int) linalg.Squares { return a },
	toChart:     unchanged,
	fromChart:   unchanged,
}

func unchanged(*par.Team, spd.Members) carrier { return nil }

// entrywiseMean is the Euclidean mean: of each entry, over the matrices that have it.
func entrywiseMean(t *par.Team, data *incomplete, s *solve.Settings) (solve.Result, error) {
	d, objective := data.filled.Dim, 0.0
	mean := linalg.New(t, d, d)
	eachEntry := func(f func(r, c int, weight, entry float64)) {
		for _, p := range data.patterns {
			for _, i := range p.members {
				a := spd.Raw(data.filled, i)
				for _, r := range p.channels {
					for _, c := range p.channels {
						f(r, c, data.weights[i], a.At(r, c)/2+a.At(c, r)/2)
					}
				}
				t.Spend(float64(200 * d * d))
			}
		}
	}
	eachEntry(func(r, c int, weight, entry float64) { mean.Row(r)[c] += weight / data.together.At(r, c) * entry })
	eachEntry(func(r, c int, weight, entry float64) {
		objective += weight * (entry - mean.At(r, c)) * (entry - mean.At(r, c))
	})
	if spd.InertiaOf(t, mean, 0).Rank < d {
		return solve.Result{}, fault.New(fault.NoSolution, "mats", `has entries whose means form no definite matrix; take the metric "riemann"`)
	}
	return closedForm(t, s, mean, objective)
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

func euclidPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	return flatPull(t, s, x.X)
}

func pullStraightLine(t *par.Team, _ gradient.Pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	return linalg.Scaled(t, 1-share, g), linalg.Scaled(t, share, g)
}

func pullEuclidTangent(t *par.Team, _ gradient.Pair, g linalg.Mat) (point, base linalg.Mat) {
	return g, linalg.Scaled(t, -1, g)
}
