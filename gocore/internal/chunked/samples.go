package chunked

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// samples is the estimate.Source of chunks. It surveys them when first asked, so
// that an estimator refuses its options before any pass.
type samples struct {
	*asker
	epsilon   float64
	low, high []float64
	medians   []float64 // kept, as a location and a prior may both need them
}

// Optlik is estimate.Optlik for the samples behind a link.
func Optlik(t *par.Team, link Link, l estimate.Likelihood, o estimate.Options, s *solve.Settings) (*estimate.Estimate, error) {
	switch {
	case o.Weights != nil:
		return nil, fault.New(fault.Input, "sample_weight", "is given to the solver; give each chunk its own weights")
	case l.Family == "lognormal":
		return nil, fault.New(fault.Input, "family", `is "lognormal"; use "gauss" on chunks that hold the logarithms`)
	}
	return estimate.Optlik(t, &samples{asker: link.asker("X", "", rowShelving(link.Dim))}, l, o, s)
}

func (s *samples) Dim() int         { return s.shared.dim }
func (s *samples) Epsilon() float64 { return s.epsilon }

func (s *samples) meet(t *par.Team) error {
	if s.low != nil {
		return nil
	}
	defer t.Release(t.Mark())
	d := s.Dim()
	census, err := s.survey(t, "sample", 2*d)
	if err != nil {
		return err
	}
	s.epsilon, s.low, s.high = census.epsilon, t.Keep(d), t.Keep(d)
	copy(s.high, census.rest)
	floats.ScaleTo(s.low, -1, census.rest[d:])
	return nil
}

func (s *samples) Range(t *par.Team, low, high []float64) error {
	err := s.meet(t)
	copy(low, s.low)
	copy(high, s.high)
	return err
}

func (s *samples) Sum(t *par.Team, dst []float64, term string, point []float64) error {
	if err := s.meet(t); err != nil {
		return err
	}
	return s.ask(t, term, point, answer{sums: dst})
}

// AnswerSamples answers one of Optlik's queries. A nil x is an empty chunk.
func AnswerSamples(t *par.Team, e Exchange, x mat.Matrix) (err error) {
	var table estimate.Table
	if !isEmpty(x) {
		if table, err = estimate.TableOf("X", x); err != nil {
			return err
		}
	}
	c, err := e.open("X", table.Rows, table.Cols)
	if err != nil || c.count == 0 {
		return err
	}
	table.First = c.first
	switch c.term {
	case termSurvey:
		c.survey(t, table.Epsilon)
		return c.measure(t, table)
	case termHistogram:
		c.histogram(t, table.Mat)
		return nil
	}
	// A search for a scale or for ν asks for many terms of the same squared lengths.
	d, shelves, key := float64(c.dim), rowShelving(c.dim), estimate.SquaresKey(c.term, c.point)
	if key == nil {
		if shelves.size = 0; !slices.Contains(c.weights, 0) { // no row is copied
			shelves.length = c.count
		}
	}
	lengths := stampOf(key...)
	return c.sumBlocks(t, shelves.length, d*(d+32)+300, func(t *par.Team, lo, hi int, out []float64) error {
		rows, weights := c.rows(t, table, lo, hi)
		return shelves.use(c.cache, lo, lengths, func(squares []float64, made bool) error {
			if made {
				return estimate.SumSquares(t, out, rows, weights, c.point, squares)
			}
			return estimate.SumPart(t, out, rows, weights, c.term, c.point, squares)
		})
	})
}

func isEmpty(x mat.Matrix) bool {
	if rounded, ok := x.(spd.Rounded); ok {
		x = rounded.Matrix
	}
	if x == nil {
		return true
	}
	n, _ := x.Dims()
	return n == 0
}

// rowShelving has blocks that are long enough for the products to outweigh the adding of d×d sums.
func rowShelving(d int) shelving {
	length := blockLength(d, 640)
	return shelving{length, length}
}

// rows returns the samples [lo, hi) of a table, and their weights, which are nil for ones.
func (c *chunk) rows(t *par.Team, table estimate.Table, lo, hi int) (estimate.Table, []float64) {
	table.Mat, table.First = table.Slice(lo, hi, 0, c.dim), table.First+lo
	if c.weights == nil && c.largest == 1 {
		return table, nil
	}
	return table, c.scaledWeights(t, lo, hi)
}

// measure completes a survey with the range of each channel.
func (c *chunk) measure(t *par.Team, table estimate.Table) error {
	low, high, maxima := t.Raw(c.dim), t.Raw(c.dim), c.out.maxima[surveyMaxima:]
	for lo, length := 0, rowShelving(c.dim).length; lo < c.count; lo += length {
		mark := t.Mark()
		rows, weights := c.rows(t, table, lo, min(lo+length, c.count))
		block, err := estimate.NewSamples(t, rows, weights)
		if err == nil {
			err = block.Range(t, low, high)
		}
		if err != nil {
			return err
		}
		for j := range c.dim {
			maxima[j], maxima[c.dim+j] = max(maxima[j], high[j]), max(maxima[c.dim+j], -low[j])
		}
		t.Release(mark)
	}
	return nil
}
