package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "euclid" distance is ‖A−B‖.
var (
	euclid = chart{
		Preparation: spd.Preparation{Parts: spd.WithBounds, Derive: func(t *par.Team, m spd.Members) linalg.Squares { return m.Matrices(t) }},
		matrices:    func(_ *par.Team, a linalg.Squares, _ int) linalg.Squares { return a },
		toChart:     unchanged,
		fromChart:   unchanged,
	}
	euclidMedian = medianRule{pull: euclidPull, flatness: 1, tries: 1, medianSpace: euclidSpace}
)

func unchanged(*par.Team, spd.Member) carrier {
	return func(_ *par.Team, v linalg.Mat) linalg.Mat { return v }
}
