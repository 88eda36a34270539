package chunked

import (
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
	return estimate.Optlik(t, &samples{asker: link.asker("X", "")}, l, o, s)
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
	d := float64(c.dim)
	return c.sumBlocks(t, c.blockRows(), d*(d+32)+300, func(t *par.Team, lo, hi int, out []float64) error {
		block, err := c.rows(t, table, lo, hi)
		if err != nil {
			return err
		}
		return block.Sum(t, out, c.term, c.point)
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

// blockRows is large enough for the products to outweigh the adding of d×d sums.
func (c *chunk) blockRows() int { return blockLength(c.dim, 640) }

// rows checks and returns the samples [lo, hi) of a table.
func (c *chunk) rows(t *par.Team, table estimate.Table, lo, hi int) (*estimate.Samples, error) {
	table.Mat, table.First = table.Slice(lo, hi, 0, c.dim), table.First+lo
	if c.weights == nil && c.largest == 1 {
		return estimate.NewSamples(t, table, nil)
	}
	return estimate.NewSamples(t, table, c.scaledWeights(t, lo, hi))
}

// measure completes a survey with the range of each channel.
func (c *chunk) measure(t *par.Team, table estimate.Table) error {
	low, high, maxima := t.Raw(c.dim), t.Raw(c.dim), c.out.maxima[surveyMaxima:]
	for lo := 0; lo < c.count; lo += c.blockRows() {
		mark := t.Mark()
		block, err := c.rows(t, table, lo, min(lo+c.blockRows(), c.count))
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
