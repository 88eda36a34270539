package estimate

import (
	"slices"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Source is all that an estimator sees of its samples. [Samples] holds them in memory;
// another Source may add up the sums of many Samples. A solve calls it from one goroutine
// at a time, and ends with any error that it returns.
type Source interface {
	// Dim is the length of a sample, and Epsilon the machine epsilon of the type that
	// the numbers came from, or 0.
	Dim() int
	Epsilon() float64
	// Sum sets dst to the sum of a named term over the samples, at a point. The sums of
	// parts add up to that of the whole, as weights are not normalised. Neither the
	// point nor the sum means anything to a Source that only passes them on.
	Sum(t *par.Team, dst []float64, term string, point []float64) error
	// Range sets the least and the greatest entry of each channel, over the samples of positive weight.
	Range(t *par.Team, low, high []float64) error
	// Median sets dst to the weighted median of each channel, or, given a center, to that of
	// |x − center|. Where the weight splits evenly, it is the midpoint of the two neighbours.
	Median(t *par.Team, dst, center []float64) error
}

// The terms, of the samples z = (x − center)·scale − shift. Each sum starts with the totals below.
const (
	termMean    = "mean"    // then ∑z
	termSpread  = "spread"  // then, for each channel, ∑|z|, and ∑log|z| and ∑1 over z ≠ 0
	termRadial  = "radial"  // the totals alone
	termScatter = "scatter" // then the lower triangle of ∑w(q)·yyᵀ as a square, and ∑w(q)·y, for y = W·z
)

// The places of the totals. All but the counts of rows carry the samples' weights.
const (
	totalMass = iota
	totalRows
	totalZeroMass // of the rows with z = 0
	totalZeroRows
	totalRho
	totalPsi    // q·w(q)
	totalWeight // w(q)
	totalRidge  // w(q)·‖ridge∘z‖²
	totalCount
)

// termSize returns the length of a term's sum, or 0 for an unknown term.
func termSize(term string, d int) int {
	switch term {
	case termRadial:
		return totalCount
	case termMean:
		return totalCount + d
	case termSpread:
		return totalCount + 3*d
	case termScatter:
		return totalCount + d*d + d
	}
	return 0
}

// frame brings samples to z = (x − center)·scale − shift, with entries of order one.
type frame struct{ center, scale, shift []float64 }

// query is the point of a term. It defines q = factor·‖W·z‖² + ‖ridge∘z‖².
type query struct {
	frame
	likelihood  Likelihood
	factor      float64
	ridge       []float64  // nil for zeros
	whitening   linalg.Mat // W, or empty for the identity
	firstMoment bool       // whether termScatter is to sum w(q)·y, or to leave zeros
	direct      bool       // the whitening applies to x itself
}

// queryHead counts the numbers before a flat query's vectors.
const queryHead = 7

func (q query) flatten(t *par.Team) []float64 {
	d, l := len(q.center), q.likelihood
	point := t.Floats(queryHead + 4*d + q.whitening.Rows*d)
	copy(point, []float64{float64(slices.Index(elliptic.Names(), l.Family)), l.Nu, l.A, l.B, l.Kappa, q.factor, indicator[bit(q.firstMoment)]})
	for i, vector := range [][]float64{q.center, q.scale, q.shift, q.ridge} {
		copy(point[queryHead+i*d:], vector)
	}
	if q.whitening.Rows > 0 { // transposed, as the product reads it
		linalg.Copy(t, linalg.View(point[queryHead+4*d:], d, d, d), q.whitening.T())
	}
	return point
}

func parseQuery(point []float64, d int) (query, error) {
	names, square := elliptic.Names(), len(point)-queryHead-4*d
	if (square != 0 && square != d*d) || !(point[0] >= 0 && point[0] < float64(len(names))) {
		return query{}, fault.New(fault.Input, "point", "is not one for samples of length %d; pass on the solver's own", d)
	}
	vector := func(i int) []float64 { return point[queryHead+i*d:][:d] }
	q := query{
		frame:       frame{vector(0), vector(1), vector(2)},
		likelihood:  Likelihood{Family: names[int(point[0])], Nu: point[1], A: point[2], B: point[3], Kappa: point[4]},
		factor:      point[5],
		firstMoment: point[6] != 0,
	}
	if !allZero(vector(3)) {
		q.ridge = vector(3)
	}
	if square > 0 {
		q.whitening = linalg.View(point[queryHead+4*d:], d, d, d).T().As(linalg.Lower)
	}
	return q, nil
}

// means is a term's sum divided by the weight of the samples that count.
type means struct {
	rows, zeroRows          int
	zeroShare               float64 // of the whole weight
	rho, psi, weight, ridge float64
	rest                    []float64
}

// average asks the source for a term. With dropZeros, rows with z = 0 do not count.
func average(t *par.Team, source Source, term string, q query, dropZeros bool) means {
	sum := t.Raw(termSize(term, source.Dim()))
	mark := t.Mark()
	if err := source.Sum(t, sum, term, q.flatten(t)); err != nil {
		t.Abort(err)
	}
	t.Release(mark)
	mass := sum[totalMass]
	m := means{rows: int(sum[totalRows]), zeroRows: int(sum[totalZeroRows]), zeroShare: sum[totalZeroMass] / mass, rest: sum[totalCount:]}
	if dropZeros && m.zeroRows < m.rows {
		mass -= sum[totalZeroMass]
	}
	linalg.Scale(linalg.View(sum, 1, len(sum), len(sum)), 1/mass)
	t.Spend(16 * float64(len(sum)))
	m.rho, m.psi, m.weight, m.ridge = sum[totalRho], sum[totalPsi], sum[totalWeight], sum[totalRidge]
	return m
}

// moments returns the two moments of termScatter. It may be called once.
func (m means) moments(t *par.Team, d int) (second linalg.Mat, first []float64) {
	second = linalg.View(m.rest[:d*d], d, d, d)
	linalg.Mirror(t, second)
	return second, m.rest[d*d:]
}
