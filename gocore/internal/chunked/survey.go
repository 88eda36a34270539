package chunked

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// survey is the first pass. It learns how to scale the weights, and the range of samples.
type survey struct {
	Sums struct {
		Count, Positive float64 // of all items, and of those of positive weight
		Weight          float64
		Shrunk          float64 // the weights times shrink, in case their plain sum overflows
	} `data:"sum"`
	Maxima struct {
		Weight, Epsilon  float64
		High, NegatedLow []float64 // for each channel of samples
	} `data:"max"`
	Channels int // 0 for matrices
}

const shrink = 0x1p-64

func (s *survey) Reserve(t *par.Team, _ int) {
	s.Maxima.High, s.Maxima.NegatedLow = lowest(t, s.Channels), lowest(t, s.Channels)
}

// lowest returns the maxima of no numbers.
func lowest(t *par.Team, n int) []float64 { return linalg.Filled(t, n, math.Inf(-1)) }

func (s *survey) Over(t *par.Team, c *chunk) error {
	s.Sums.Count, s.Maxima.Epsilon = float64(c.count), c.epsilon
	for i := range c.count {
		if w := c.rawWeight(i); w > 0 {
			s.Sums.Positive++
			s.Sums.Weight += w
			s.Sums.Shrunk += w * shrink
			s.Maxima.Weight = max(s.Maxima.Weight, w)
		}
		t.Spend(100)
	}
	for lo, length := 0, rowShelving(c.Dim).length; lo < c.x.Rows; lo += length {
		mark := t.Mark()
		block, err := c.table(t, lo, min(lo+length, c.count)).Profile(t)
		if err != nil {
			return err
		}
		for j, low := range block.Low {
			s.Maxima.High[j], s.Maxima.NegatedLow[j] = max(s.Maxima.High[j], block.High[j]), max(s.Maxima.NegatedLow[j], -low)
		}
		t.Release(mark)
	}
	return nil
}

// survey makes later queries count the largest weight as 1, and returns the sum of the weights in that unit.
func (r *remote) survey(t *par.Team, item string, channels int) (s *survey, weight float64, err error) {
	s = &survey{Channels: channels}
	s.Reserve(t, channels)
	switch err := r.ask(t, s); {
	case err != nil:
		return nil, 0, err
	case s.Sums.Count == 0:
		return nil, 0, fault.New(fault.Input, r.shared.Argument, "is empty; give at least one %s", item)
	case s.Sums.Positive == 0:
		return nil, 0, fault.New(fault.Input, "sample_weight", "is zero throughout; give at least one positive weight")
	}
	weight = s.Sums.Weight / s.Maxima.Weight
	if math.IsInf(weight, 1) {
		weight = s.Sums.Shrunk / (s.Maxima.Weight * shrink)
	}
	// In units of the largest, the weights sum to at least 1 and at most their count.
	if !(weight > 1-1e-9 && weight < s.Sums.Positive*(1+1e-6)) {
		return nil, 0, errCombined
	}
	r.shared.Largest = s.Maxima.Weight
	return s, weight, nil
}

var errCombined = fault.New(fault.Input, "reduce",
	"gave answers that contradict each other; add the sums and take the greatest of the maxima, over the same data at each query")
