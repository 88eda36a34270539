package metric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Sample is weighted matrices in memory. It is its own data.Source.
type Sample struct {
	*spd.Batch
	weights []float64 // zero for the spare lanes of the last group
}

// NewSample takes a finite weight of at least 0 for each matrix.
func NewSample(t *par.Team, batch *spd.Batch, weights []float64) *Sample {
	s := &Sample{batch, t.Floats(batch.Groups() * batch.Width)}
	copy(s.weights, weights)
	return s
}

// Sum implements data.Source.
func (s *Sample) Sum(t *par.Team, term data.Term[*Sample]) error { return term.Over(t, s) }

// Set is all that a mean sees of its matrices. Their weights sum to 1.
type Set struct {
	Source  data.Source[*Sample]
	Dim     int
	Members int // of positive weight
}

func (s *Sample) set() Set {
	return Set{s, s.Dim, floats.Count(func(w float64) bool { return w > 0 }, s.weights)}
}

// evaluate returns a term with its results. A source's failure ends the job.
func evaluate[T data.Term[*Sample]](t *par.Team, set Set, term T) T {
	data.Evaluate(t, set.Source, set.Dim, term)
	return term
}

func (s *Sample) newHessian(t *par.Team) *spd.Hessian { return spd.NewHessian(t, s.Batch, s.weights) }

func (s *Sample) weight() float64 { return floats.Sum(s.weights) }

// sumGroups sums over the groups that have a positive weight. flops is the cost of one matrix.
func sumGroups[Sums any](t *par.Team, s *Sample, sums *Sums, flops float64, add func(t *par.Team, m spd.Members, weights []float64, part *Sums)) {
	flops *= float64(s.Width)
	data.Accumulate(t, sums, s.Groups(), flops, func(t *par.Team, lo, hi int, part *Sums) {
		for g := lo; g < hi; g++ {
			if weights := s.weights[g*s.Width:][:s.Width]; slices.Max(weights) > 0 {
				mark := t.Mark()
				add(t, s.Group(g), weights, part)
				t.Release(mark)
				t.Spend(flops)
			}
		}
	})
}

// sumMembers is sumGroups for one matrix of positive weight at a time.
func sumMembers[Sums any](t *par.Team, s *Sample, sums *Sums, flops float64, add func(t *par.Team, m spd.Member, weight float64, part *Sums)) {
	sumGroups(t, s, sums, flops, func(t *par.Team, m spd.Members, weights []float64, part *Sums) {
		for lane, weight := range weights {
			if weight > 0 {
				mark := t.Mark()
				add(t, m.Lane(lane), weight, part)
				t.Release(mark)
			}
		}
	})
}

// weighedSum leaves out the values of weight zero, which need not be finite.
func weighedSum(weights, values []float64) (sum float64) {
	for lane, weight := range weights {
		if weight > 0 {
			sum += weight * values[lane]
		}
	}
	return sum
}

// balancedMean is balance as a solver's start.
func (set Set) balancedMean(t *par.Team) (linalg.Mat, error) {
	mean, _, _ := set.balance(t)
	return mean, nil
}

// balance averages the matrices at unit determinant, and gives the result the geometric mean of their
// determinants, as the Karcher mean has. Unlike the arithmetic mean, it is not carried off by a matrix in far
// larger units. It also returns that log-determinant, and how far the log-scales typically are from its own.
func (set Set) balance(t *par.Team) (mean linalg.Mat, logDet, spread float64) {
	logDet = evaluate(t, set, &logDetSum{}).Sum
	sums := evaluate(t, set, &balancedSum{LogDet: logDet}).Sums
	scaleToLogDet(t, sums.Matrix, logDet)
	return sums.Matrix, logDet, sums.Spread
}

// scaleToLogDet scales a matrix to a log-determinant, if it has one.
func scaleToLogDet(t *par.Team, x linalg.Mat, logDet float64) {
	defer t.Release(t.Mark())
	if l, ok := linalg.Cholesky(t, x); ok {
		linalg.Scale(x, math.Exp((logDet-linalg.LogDet(l))/float64(x.Rows)))
	}
}

// midpoint returns (∑wᵢAᵢ) # (∑wᵢAᵢ⁻¹)⁻¹, the first sum over log-determinants below a limit and the
// second over the others. The S-divergence mean tends to it as two parts of equal weight move apart.
// With two members both sums take both, which for equal weights gives their geodesic midpoint.
func (set Set) midpoint(t *par.Team, limit float64) (x spd.Point, ok bool) {
	term := &parts{Below: limit, From: limit}
	if set.Members == 2 {
		term.Below, term.From = math.MaxFloat64, -math.MaxFloat64
	}
	sums := evaluate(t, set, term).Sums
	return geometricMidpoint(t, sums.Matrix, sums.Precision)
}

// geometricMidpoint returns matrix # precision⁻¹.
func geometricMidpoint(t *par.Team, matrix, precision linalg.Mat) (x spd.Point, ok bool) {
	inverse, _, ok := linalg.Inverse(t, precision)
	if !ok {
		return x, false
	}
	harmonic, okHarmonic := spd.NewPoint(t, inverse)
	arithmetic, ok := spd.NewPoint(t, matrix)
	if !ok || !okHarmonic {
		return x, false
	}
	return spd.NewPoint(t, spd.NewPencil(t, harmonic, arithmetic).Geodesic(t, 0.5))
}
