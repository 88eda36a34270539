package metric

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The "logeuclid" distance is ‖log A − log B‖.
var (
	logeuclidDistance = distanceRule{open: openLogarithms, flops: passFlops, measure: logeuclidGroup}
	logeuclidMean     = meanRule{open: openLogarithms, solve: func(t *par.Team, data averager, s *solve.Settings) (solve.Result, error) {
		mean := data.of(t, "logarithm").matrix
		return closedForm(t, s, expm(t, mean), data.of(t, "logarithm_spread", mean.Data...).objective)
	}}
	logeuclidMaps = mapRule{
		openBase: openLogarithms, openPoint: openLogarithms,
		log: eachOne(func(t *par.Team, base, x record) linalg.Mat { return base.fromLogs(t, logarithmGap(t, base, x)) }),
		exp: func(t *par.Team, bases, vectors []record, _ bool, emit emitter) {
			logs := make([]linalg.Mat, len(bases))
			for k, base := range bases {
				logs[k] = linalg.Sum(t, 1, base.field(fieldLogarithm), 1, base.toLogs(t, vectors[k].matrix()))
			}
			for k, s := range finiteSpectra(t, logs) {
				emit(t, k, 0, s.Apply(t, math.Exp))
			}
		},
		geodesic: eachOf(func(_ *par.Team, a, b record) path {
			return func(t *par.Team, share float64) linalg.Mat {
				return expm(t, linalg.Sum(t, 1-share, a.field(fieldLogarithm), share, b.field(fieldLogarithm)))
			}
		}),
		transport: eachOf(func(_ *par.Team, a, b record) carrier {
			return func(t *par.Team, v linalg.Mat) linalg.Mat { return b.fromLogs(t, a.toLogs(t, v)) }
		}),
	}
)

// openLogarithms records each matrix with its logarithm, eigenvectors and eigenvalues.
var openLogarithms = recorded(3, func(t *par.Team, name string, part spd.Stack, at func(int) record) error {
	mats, spectra, err := spd.CheckedSpectra(t, name, part, false)
	logs := t.Raw(part.Dim)
	for i, s := range spectra {
		r := at(i)
		kernel.Log(logs, s.Values)
		linalg.Copy(t, r.matrix(), mats[i])
		linalg.Copy(t, r.field(fieldLogarithm), linalg.Recompose(t, logs, s.Vectors))
		linalg.Copy(t, r.field(fieldVectors), s.Vectors)
		copy(r.vector(), s.Values)
	}
	return err
})

func (r record) spectrum() spd.Spectrum {
	return spd.Spectrum{Values: r.vector(), Vectors: r.field(fieldVectors)}
}

func expm(t *par.Team, v linalg.Mat) linalg.Mat {
	return finiteSpectra(t, []linalg.Mat{v})[0].Apply(t, math.Exp)
}

// nearbyGap is the relative difference of entries below which log A − log B loses digits.
const nearbyGap = 1e-3

func logeuclidGroup(t *par.Team, out []float64, p *pairs) {
	for lane, i := range p.i {
		a, b := p.left.record(i), p.right.record(p.j[lane])
		if out[lane] = fieldDistance(t, a, b, fieldLogarithm); out[lane] < 0.1 && out[lane] > 0 || out[lane] == 0 && !spd.Near(a.matrix(), b.matrix(), 0) {
			mark := t.Mark()
			out[lane] = linalg.Norm(logarithmGap(t, a, b))
			t.Release(mark)
		}
	}
}

// logarithmGap returns log B − log A. Between the two bases of eigenvectors, that is
// B−A times the divided differences of the logarithm, in which nothing cancels.
func logarithmGap(t *par.Team, a, b record) linalg.Mat {
	if !spd.Near(a.matrix(), b.matrix(), nearbyGap) {
		return linalg.Sum(t, 1, b.field(fieldLogarithm), -1, a.field(fieldLogarithm))
	}
	left, right := b.spectrum(), a.spectrum()
	gap := linalg.Mul(t, linalg.Mul(t, left.Vectors, linalg.Sum(t, 1, b.matrix(), -1, a.matrix())), right.Vectors.T())
	weigh(t, gap, left.Values, right.Values, func(entry, x, y float64) float64 { return entry / logarithmicMean(x, y) })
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

// logarithmicMean returns (x−y)/(log x − log y).
func logarithmicMean(x, y float64) float64 {
	x, y = max(x, y), min(x, y)
	switch excess := (x - y) / y; {
	case excess == 0:
		return y
	case math.IsInf(excess, 1):
		return x / (math.Log(x) - math.Log(y))
	default:
		return (x - y) / math.Log1p(excess)
	}
}

// toLogs applies the differential of the logarithm at the record's matrix, and fromLogs its inverse.
func (r record) toLogs(t *par.Team, v linalg.Mat) linalg.Mat {
	return weighed(t, r.spectrum(), v, func(entry, x, y float64) float64 { return entry / logarithmicMean(x, y) })
}

func (r record) fromLogs(t *par.Team, v linalg.Mat) linalg.Mat {
	return weighed(t, r.spectrum(), v, func(entry, x, y float64) float64 { return entry * logarithmicMean(x, y) })
}

// weighed applies weigh to a symmetric matrix in the basis of a spectrum.
func weighed(t *par.Team, s spd.Spectrum, v linalg.Mat, f func(entry, x, y float64) float64) linalg.Mat {
	rotated := s.Rotate(t, v)
	weigh(t, rotated, s.Values, s.Values, f)
	return s.Unrotate(t, rotated)
}
