package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Source is all that a mean sees of its data. Sum sets out, of totalSize numbers, to the
// weighted sum of a named term over the matrices; at holds up to pointSize numbers, and says
// where. The sums of several parts of the data add up, and weights need not sum to 1.
type Source interface {
	Sum(t *par.Team, term string, at, out []float64) error
}

// A total is a d×d matrix, then these numbers.
const (
	slotObjective = iota
	slotNoise     // the objective's rounding error
	slotFirst     // what the term says
	slotSecond
	slots
)

// totalSize is the length of a sum over matrices of order d.
func totalSize(d int) int { return d*d + slots }

// pointSize is the length of a point X with its factors L and W.
func pointSize(d int) int { return 3 * d * d }

// total is a sum in its flat form.
type total []float64

func (s total) add(slot int, x float64) { s[len(s)-slots+slot] += x }
func (s total) at(slot int) float64     { return s[len(s)-slots+slot] }
func (s total) matrix(d int) linalg.Mat { return linalg.View(s[:d*d], d, d, d) }

// average is a total, taken apart.
type average struct {
	matrix                          linalg.Mat
	objective, noise, first, second float64
}

func (s total) parts(d int) average {
	return average{s.matrix(d), s.at(slotObjective), s.at(slotNoise), s.at(slotFirst), s.at(slotSecond)}
}

// averager divides the sums of a source by its weight. A source's failure ends the job.
type averager struct {
	source  Source
	dim     int
	weight  float64
	members int // of positive weight
}

func (a averager) of(t *par.Team, term string, at ...float64) average {
	out := total(t.Raw(totalSize(a.dim)))
	if err := a.source.Sum(t, term, at, out); err != nil {
		t.Abort(err)
	}
	if a.weight != 1 {
		linalg.Scale(linalg.View(out, 1, len(out), len(out)), 1/a.weight)
	}
	return out.parts(a.dim)
}

// at averages a term that needs a point.
func (a averager) at(t *par.Team, term string, x spd.Point) average {
	flat := t.Raw(pointSize(a.dim))
	to := pointIn(flat, a.dim)
	linalg.Copy(t, to.X, x.X)
	linalg.Copy(t, to.L, x.L)
	linalg.Copy(t, to.W, x.W)
	return a.of(t, term, flat...)
}

func pointIn(flat []float64, d int) spd.Point {
	r := record{flat, d}
	return spd.Point{X: r.matrix(), L: r.field(fieldFactor).As(linalg.Lower), W: r.field(fieldInverse).As(linalg.Lower)}
}

// balancedMean averages the matrices at unit determinant, and gives the result the
// geometric mean of their determinants, as the Karcher mean has. Unlike the
// arithmetic mean, it is not carried off by a matrix in far larger units.
func (a averager) balancedMean(t *par.Team) (linalg.Mat, error) {
	mean, _, _ := a.balance(t)
	return mean, nil
}

// balance returns balancedMean, its log-determinant, and how far the log-scales typically are from its own.
func (a averager) balance(t *par.Team) (mean linalg.Mat, target, spread float64) {
	target = a.of(t, "logdet").first
	sum := a.of(t, "balanced", target)
	mean = sum.matrix
	if l, ok := linalg.Cholesky(t, mean); ok {
		linalg.Scale(mean, math.Exp((target-linalg.LogDet(l))/float64(a.dim)))
	}
	return mean, target, sum.first
}

// midpoint returns (∑wᵢAᵢ) # (∑wᵢAᵢ⁻¹)⁻¹, the first sum over log-determinants below a limit and the
// second over the others. The S-divergence mean tends to it as two parts of equal weight move apart.
// With two members both sums take both, which for equal weights gives their geodesic midpoint.
func (a averager) midpoint(t *par.Team, limit float64) (x spd.Point, ok bool) {
	below, above := limit, limit
	if a.members == 2 {
		below, above = math.MaxFloat64, -math.MaxFloat64
	}
	inverse, _, ok := linalg.Inverse(t, a.of(t, "precision_above", above).matrix)
	if !ok {
		return x, false
	}
	harmonic, okHarmonic := spd.NewPoint(t, inverse)
	arithmetic, ok := spd.NewPoint(t, a.of(t, "matrix_below", below).matrix)
	if !ok || !okHarmonic {
		return x, false
	}
	return spd.NewPoint(t, harmonic.Exp(t, harmonic.Log(t, arithmetic), 0.5))
}
