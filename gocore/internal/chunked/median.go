package chunked

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/par"
)

// A median is found exactly, by narrowing an interval around it. Each pass cuts the interval
// into bins of equally many float64 numbers, and learns each bin's weight and its least and
// greatest value. That settles 8 of a number's 64 bits, so no data need more than 8 passes.
const (
	binBits   = 8
	bins      = 1 << binBits
	maxPasses = 64 / binBits
)

// rank returns the place of x among the float64 numbers, with one place for both zeros.
func rank(x float64) int64 {
	signed := int64(math.Float64bits(x))
	sign := signed >> 63
	return (signed&math.MaxInt64 ^ sign) - sign
}

// histogram bins each channel's values, or their distances from a Center, in the interval from Low to High.
type histogram struct {
	Low, High, Center []float64
	Masses            []float64 `data:"sum"`
	Ends              []float64 `data:"max"` // for each bin, of the values and of their negatives
}

func (h *histogram) Reserve(t *par.Team, _ int) {
	h.Masses, h.Ends = t.Floats(len(h.Low)*bins), lowest(t, 2*len(h.Low)*bins)
}

func (h *histogram) Over(t *par.Team, c *chunk) error {
	const band, run = 32, 512 // the channels and the rows of a tile that stays in the cache
	d, rows, low, high, center := len(h.Low), c.x, h.Low, h.High, h.Center
	t.For((d+band-1)/band, 100*band*float64(c.count), func(t *par.Team, b int) {
		for top := 0; top < c.count; top += run {
			mark := t.Mark()
			weights := c.scaledWeights(t, top, min(top+run, c.count))
			for j := b * band; j < min((b+1)*band, d); j++ {
				first, span := rank(low[j]), uint64(rank(high[j])-rank(low[j]))
				shift := max(bits.Len64(span)-binBits, 0)
				masses, ends := h.Masses[j*bins:][:bins], h.Ends[2*j*bins:][:2*bins]
				for i, w := range weights {
					x := rows.At(top+i, j)
					if len(center) > 0 {
						x = math.Abs(x - center[j])
					}
					if place := uint64(rank(x) - first); place <= span && w > 0 {
						bin := place >> shift
						masses[bin] += w
						if x > ends[2*bin] { // seldom, so a branch beats max
							ends[2*bin] = x
						}
						if -x > ends[2*bin+1] {
							ends[2*bin+1] = -x
						}
					}
				}
			}
			t.Release(mark)
			t.Spend(100 * band * run)
		}
	})
	return nil
}

// search is the state of one channel. The median is the least value at which the weight
// reaches half of all, or, if it is just half there, the midpoint of that and the next.
type search struct {
	low, high       float64
	need, tolerance float64 // the weight from low upward that makes up the half
	mass            float64 // the weight in the interval
	above           float64 // the least value beyond high
}

// narrow moves to the bin in which the weight reaches the half.
func (s *search) narrow(masses, ends []float64) {
	chosen := -1
	for bin, mass := range masses {
		if mass == 0 {
			continue
		}
		if chosen >= 0 {
			if s.mass >= s.need-s.tolerance {
				s.above = -ends[2*bin+1]
				break
			}
			s.need -= s.mass
		}
		chosen, s.mass = bin, mass
	}
	if chosen >= 0 {
		s.low, s.high = -ends[2*chosen+1], ends[2*chosen]
	}
}

func (s *search) median() float64 {
	if s.mass > s.need+s.tolerance || math.IsInf(s.above, 1) {
		return s.low
	}
	return s.low/2 + s.above/2
}

func (s *samples) Median(t *par.Team, center []float64) []float64 {
	d, profile, medians := s.Dim(), s.Profile(t), t.Raw(s.Dim())
	if center == nil && s.medians != nil {
		return append(medians[:0], s.medians...)
	}
	defer t.Release(t.Mark())
	searches := make([]search, d)
	for j := range searches {
		searches[j] = search{low: profile.Low[j], high: profile.High[j], above: math.Inf(1)}
		if center != nil {
			searches[j].low, searches[j].high = 0, max(math.Abs(profile.High[j]-center[j]), math.Abs(profile.Low[j]-center[j]))
		}
	}
	all := &histogram{Low: t.Raw(d), High: t.Raw(d), Center: center}
	all.Reserve(t, d)
	for pass := 0; slices.ContainsFunc(searches, func(s search) bool { return s.low != s.high }); pass++ {
		if pass == maxPasses {
			t.Abort(errCombined)
		}
		for j, search := range searches {
			all.Low[j], all.High[j] = search.low, search.high
		}
		if err := s.ask(t, all); err != nil {
			t.Abort(err)
		}
		for j := range searches {
			search, masses := &searches[j], all.Masses[j*bins:][:bins]
			if pass == 0 {
				search.need = floats.Sum(masses) / 2
				search.tolerance = data.EvenSplit * search.need
			}
			search.narrow(masses, all.Ends[2*j*bins:])
		}
	}
	for j := range medians {
		medians[j] = searches[j].median()
	}
	if center == nil {
		s.medians = slices.Clone(medians)
	}
	return medians
}
