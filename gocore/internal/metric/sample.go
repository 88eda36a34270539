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

// Terms are those that the means ask of matrices in chunks.
var Terms = func() data.Terms[*Sample] {
	terms := []data.Term[*Sample]{
		new(soleMember), new(plainSum), new(definiteness), new(logDetSum), new(balancedSum), new(parts), new(coordinateSum), new(coordinateSpread),
	}
	for _, m := range metrics {
		if m.mean != nil {
			terms = append(terms, m.mean.terms...)
		}
	}
	return data.NewTerms(terms...)
}()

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

// soleMember sums the matrices of positive weight as they are.
type soleMember struct {
	Sum linalg.Mat `data:"sum"`
}

func (m *soleMember) Reserve(t *par.Team, d int) { m.Sum = linalg.New(t, d, d) }

func (m *soleMember) Over(t *par.Team, s *Sample) error {
	sumMembers(t, s, &m.Sum, passFlops(float64(s.Dim)), func(t *par.Team, member spd.Member, _ float64, part *linalg.Mat) {
		linalg.Combine(*part, 1, member.Mat(t), 1, *part)
	})
	return nil
}

// plainSum is ∑wᵢ·Aᵢ.
type plainSum struct {
	Sum linalg.Mat `data:"sum"`
}

func (p *plainSum) Reserve(t *par.Team, d int) { p.Sum = linalg.New(t, d, d) }

func (p *plainSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &p.Sum, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *linalg.Mat) {
		linalg.LaneSum(part.Data, m.Matrices(t).Data, weights)
	})
	return nil
}

// definiteness sums nothing, and refuses the first matrix that is singular.
type definiteness struct{}

func (*definiteness) Reserve(*par.Team, int)            {}
func (*definiteness) Over(t *par.Team, s *Sample) error { return s.CheckDefinite(t) }

// logDetSum is ∑wᵢ·logdet Aᵢ.
type logDetSum struct {
	Sum float64 `data:"sum"`
}

func (l *logDetSum) Reserve(*par.Team, int) { l.Sum = 0 }

func (l *logDetSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &l.Sum, 200*float64(s.Dim), func(t *par.Team, m spd.Members, weights []float64, part *float64) {
		*part += weighedSum(weights, m.LogDets(t))
	})
	return nil
}

// balancedSum sums the matrices, each scaled to one log-determinant.
type balancedSum struct {
	LogDet float64
	Sums   balancedSums `data:"sum"`
}

type balancedSums struct {
	Matrix linalg.Mat
	Spread float64 // the magnitudes of the logarithms of the factors
}

func (b *balancedSum) Reserve(t *par.Team, d int) { b.Sums = balancedSums{Matrix: linalg.New(t, d, d)} }

func (b *balancedSum) Over(t *par.Team, s *Sample) error {
	sumGroups(t, s, &b.Sums, passFlops(float64(s.Dim)), func(t *par.Team, m spd.Members, weights []float64, part *balancedSums) {
		scales := m.LogDets(t)
		for lane, weight := range weights {
			shift := (b.LogDet - scales[lane]) / float64(s.Dim)
			scales[lane] = 0
			if weight > 0 {
				scales[lane] = weight * math.Exp(shift)
				part.Spread += weight * math.Abs(shift)
			}
		}
		linalg.LaneSum(part.Matrix.Data, m.Matrices(t).Data, scales)
	})
	return nil
}

// parts sums the matrices of log-determinant below one limit, and the inverses of those from another on.
type parts struct {
	Below, From float64
	Sums        partSums `data:"sum"`
}

type partSums struct{ Matrix, Precision linalg.Mat }

func (p *parts) Reserve(t *par.Team, d int) {
	p.Sums = partSums{linalg.New(t, d, d), linalg.New(t, d, d)}
}

func (p *parts) Over(t *par.Team, s *Sample) error {
	sumMembers(t, s, &p.Sums, s.GroupFlops()/float64(s.Width), func(t *par.Team, m spd.Member, weight float64, part *partSums) {
		if m.LogDet() < p.Below {
			linalg.Combine(part.Matrix, weight, m.Mat(t), 1, part.Matrix)
		}
		if m.LogDet() >= p.From {
			linalg.Combine(part.Precision, weight, m.Point(t).Inverse(t), 1, part.Precision)
		}
	})
	return nil
}

// balancedMean averages the matrices at unit determinant, and gives the result the
// geometric mean of their determinants, as the Karcher mean has. Unlike the
// arithmetic mean, it is not carried off by a matrix in far larger units.
func (set Set) balancedMean(t *par.Team) (linalg.Mat, error) {
	mean, _, _ := set.balance(t)
	return mean, nil
}

// balance returns balancedMean, its log-determinant, and how far the log-scales typically are from its own.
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
