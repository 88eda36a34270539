package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// The "logeuclid" distance is ‖log A − log B‖.
var logeuclid = chart{
	Preparation: spd.Preparation{Parts: spd.WithSpectra, Derive: func(t *par.Team, m spd.Members) linalg.Squares {
		return m.Spectra(t).Function(t, spectral.Log{})
	}},
	matrices:  spd.Exponentials,
	nearbyGap: LogarithmGap,
	toChart:   weighing(func(entry, x, y float64) float64 { return entry / spectral.LogarithmicMean(x, y) }),
	fromChart: weighing(func(entry, x, y float64) float64 { return entry * spectral.LogarithmicMean(x, y) }),
}

var logeuclidMedian = medianRule{pull: logeuclidPull, flatness: 1, tries: 1, medianSpace: logarithmSpace}

// weighing returns the differential that applies Spectrum.Weigh.
func weighing(f func(entry, x, y float64) float64) func(*par.Team, spd.Member) carrier {
	return func(t *par.Team, at spd.Member) carrier {
		spectrum := at.Spectrum(t)
		return func(t *par.Team, v linalg.Mat) linalg.Mat { return spectrum.Weigh(t, v, f) }
	}
}

// LogarithmGap returns log B − log A. Between the two bases of eigenvectors, that is
// B−A times the divided differences of the logarithm, in which nothing cancels.
func LogarithmGap(t *par.Team, a, b spd.Member) linalg.Mat {
	left, right := b.Spectrum(t), a.Spectrum(t)
	gap := linalg.Mul(t, linalg.Mul(t, left.Vectors, linalg.Sum(t, 1, b.Mat(t), -1, a.Mat(t))), right.Vectors.T())
	weigh(t, gap, left.Values, right.Values, func(entry, x, y float64) float64 { return entry / spectral.LogarithmicMean(x, y) })
	return linalg.SymMul(t, left.Vectors.T(), linalg.Mul(t, gap, right.Vectors))
}

// weigh replaces each entry (i, j) of m by f of it, rows[i] and cols[j].
func weigh(t *par.Team, m linalg.Mat, rows, cols []float64, f func(entry, x, y float64) float64) {
	for i, x := range rows {
		row := m.Row(i)
		for j, y := range cols {
			row[j] = f(row[j], x, y)
		}
		t.Spend(1000 * float64(len(cols)))
	}
}
