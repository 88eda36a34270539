package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Sample is the Source for weighted matrices in memory.
type Sample struct {
	*side
	width   int       // of a group
	weights []float64 // zero for the spare lanes of the last group
}

// NewSample checks and prepares a stack of valid shape for the terms of the metric's
// mean, which it must have. There is a finite weight of at least 0 for each matrix.
func (m *Metric) NewSample(t *par.Team, name string, mats spd.Stack, weights []float64) (*Sample, error) {
	data, err := m.mean.open(t, name, mats)
	if err != nil {
		return nil, err
	}
	return weighted(t, data, weights), nil
}

func weighted(t *par.Team, data *side, weights []float64) *Sample {
	width := linalg.LayoutFor(data.dim).Width()
	s := &Sample{data, width, t.Floats((data.count + width - 1) / width * width)}
	copy(s.weights, weights)
	return s
}

// term adds itself to a total of zeros. It takes either a point, or numbers.
type term struct {
	atPoint func(t *par.Team, s *Sample, x spd.Point, out total)
	atFlat  func(t *par.Team, s *Sample, at []float64, out total)
}

var terms = map[string]term{
	"census":             {atFlat: addCensus},
	"unweighted":         {atFlat: addUnweighted},
	"logdet":             {atFlat: addLogDet},
	"balanced":           {atFlat: addBalanced},
	"matrix_below":       {atFlat: addPart(false)},
	"precision_above":    {atFlat: addPart(true)},
	"matrix":             {atFlat: addField(fieldMatrix)},
	"matrix_spread":      {atFlat: addSpread(fieldMatrix)},
	"logarithm":          {atFlat: addField(fieldLogarithm)},
	"logarithm_spread":   {atFlat: addSpread(fieldLogarithm)},
	"midpoint_precision": {atPoint: addMidpointPrecision},
	"midpoint_curvature": {atPoint: addMidpointCurvature},
	"whitened_logarithm": {atPoint: addWhitenedLogarithm},
	"colored_root":       {atPoint: addColoredRoot},
}

// Sum implements Source, for the terms that the sample's metric asks for.
func (s *Sample) Sum(t *par.Team, name string, at, out []float64) error {
	defer t.Release(t.Mark())
	clear(out)
	switch term := terms[name]; {
	case term.atPoint != nil:
		term.atPoint(t, s, pointIn(at, s.dim), out)
	case term.atFlat != nil:
		term.atFlat(t, s, at, out)
	default:
		return fault.New(fault.Input, "term", "is %.60q, which is unknown; pass on the name that the solver gave", name)
	}
	return nil
}

func (s *Sample) sumAt(t *par.Team, name string, x spd.Point) average {
	out := total(t.Floats(totalSize(s.dim)))
	terms[name].atPoint(t, s, x, out)
	return out.parts(s.dim)
}

func (s *Sample) weight() float64 { return floats.Sum(s.weights) }

func (s *Sample) groupWeights(g int) []float64 { return s.weights[g*s.width:][:s.width] }

// sumPacked sums over ranges of groups. add puts its matrix in the layout's flat form.
func (s *Sample) sumPacked(t *par.Team, out total, flops float64, add func(t *par.Team, lo, hi int, flat []float64, part total)) {
	size := s.set.Layout.Size() / s.width
	sum := t.Raw(size + slots)
	t.Sum(sum, s.set.Groups(), flops, func(t *par.Team, lo, hi int, part []float64) {
		defer t.Release(t.Mark())
		add(t, lo, hi, part[:size], part)
	})
	linalg.Copy(t, out.matrix(s.dim), s.set.Layout.Unflatten(t, sum))
	copy(out[s.dim*s.dim:], sum[size:])
}

// sumMembers sums over the matrices of positive weight, which add gets a group at a time.
// It need only fill the lower triangle of its matrix.
func (s *Sample) sumMembers(t *par.Team, out total, flops float64, add func(t *par.Team, members []int, part total)) {
	flops *= float64(s.width)
	t.Sum(out, len(s.weights)/s.width, flops, func(t *par.Team, lo, hi int, part []float64) {
		members := make([]int, 0, s.width)
		for g := lo; g < hi; g++ {
			members = members[:0]
			for lane, w := range s.groupWeights(g) {
				if w > 0 {
					members = append(members, g*s.width+lane)
				}
			}
			if len(members) > 0 {
				mark := t.Mark()
				add(t, members, part)
				t.Release(mark)
				t.Spend(flops)
			}
		}
	})
	linalg.Mirror(t, out.matrix(s.dim))
}

// addSpectrum adds weight times a decomposed matrix to the lower triangle of sum.
func addSpectrum(t *par.Team, sum linalg.Mat, weight float64, s spd.Spectrum) {
	scaled := linalg.Clone(t, s.Vectors)
	linalg.ScaleRows(scaled, s.Values)
	linalg.Gemm(t, sum.As(linalg.Lower), weight, s.Vectors.T(), scaled, 1)
}

// addCensus sums the weights, and counts the positive ones.
func addCensus(_ *par.Team, s *Sample, _ []float64, out total) {
	out.add(slotFirst, s.weight())
	out.add(slotSecond, float64(floats.Count(func(w float64) bool { return w > 0 }, s.weights)))
}

// addUnweighted sums the matrices of positive weight as they are.
func addUnweighted(t *par.Team, s *Sample, _ []float64, out total) {
	s.sumMembers(t, out, passFlops(float64(s.dim)), func(t *par.Team, members []int, part total) {
		for _, i := range members {
			linalg.Combine(part.matrix(s.dim), 1, s.matrix(t, i), 1, part.matrix(s.dim))
		}
	})
}

func addLogDet(t *par.Team, s *Sample, _ []float64, out total) {
	t.Sum(out[len(out)-slots:], s.count, 200*float64(s.dim), func(_ *par.Team, lo, hi int, part []float64) {
		for i := lo; i < hi; i++ {
			total(part).add(slotFirst, s.weights[i]*s.set.LogDet(i))
		}
	})
}

// addBalanced sums the matrices, each scaled to the log-determinant at[0]. The first
// slot gets the magnitudes of the logarithms of those factors.
func addBalanced(t *par.Team, s *Sample, at []float64, out total) {
	s.sumPacked(t, out, float64(s.width)*passFlops(float64(s.dim)), func(t *par.Team, lo, hi int, flat []float64, part total) {
		scales := t.Raw(s.width)
		for g := lo; g < hi; g++ {
			for lane, w := range s.groupWeights(g) {
				if scales[lane] = 0; w > 0 {
					shift := (at[0] - s.set.LogDet(g*s.width+lane)) / float64(s.dim)
					scales[lane] = w * math.Exp(shift)
					part.add(slotFirst, w*math.Abs(shift))
				}
			}
			s.set.Layout.Reduce(flat, s.set.Group(g), scales)
			t.Spend(float64(s.width) * passFlops(float64(s.dim)))
		}
	})
}

// addPart sums the matrices of log-determinant below at[0], or else the inverses of the others.
func addPart(above bool) func(*par.Team, *Sample, []float64, total) {
	return func(t *par.Team, s *Sample, at []float64, out total) {
		s.sumMembers(t, out, s.set.GroupFlops()/float64(s.width), func(t *par.Team, members []int, part total) {
			for _, i := range members {
				if (s.set.LogDet(i) >= at[0]) != above {
					continue
				}
				m := s.matrix(t, i)
				if above {
					m, _, _ = linalg.Inverse(t, m)
				}
				linalg.Combine(part.matrix(s.dim), s.weights[i], m, 1, part.matrix(s.dim))
			}
		})
	}
}

// addField sums one field of the records.
func addField(field int) func(*par.Team, *Sample, []float64, total) {
	return func(t *par.Team, s *Sample, _ []float64, out total) {
		s.sumMembers(t, out, passFlops(float64(s.dim)), func(_ *par.Team, members []int, part total) {
			for _, i := range members {
				linalg.Combine(part.matrix(s.dim), s.weights[i], s.record(i).field(field), 1, part.matrix(s.dim))
			}
		})
	}
}

// addSpread sums the squared Frobenius distances of one field from the matrix at.
func addSpread(field int) func(*par.Team, *Sample, []float64, total) {
	return func(t *par.Team, s *Sample, at []float64, out total) {
		s.sumMembers(t, out, passFlops(float64(s.dim)), func(t *par.Team, members []int, part total) {
			for _, i := range members {
				gap := linalg.Sum(t, 1, s.record(i).field(field), -1, record{at, s.dim}.matrix())
				part.add(slotObjective, s.weights[i]*linalg.Dot(gap, gap))
			}
		})
	}
}
