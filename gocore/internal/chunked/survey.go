package chunked

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// The first pass learns how to scale the weights. These are its sums.
const (
	surveyCount    = iota
	surveyPositive // the count of positive weights
	surveyWeight
	surveyShrunk // the weights times shrink, in case their plain sum overflows
	surveySums
)

// These are its maxima. For samples, those of each channel and of its negative follow.
const (
	surveyLargest = iota // of the weights
	surveyEpsilon
	surveyMaxima
)

const shrink = 0x1p-64

func (c *chunk) survey(t *par.Team, epsilon float64) {
	sums, maxima := c.out.sums, c.out.maxima
	sums[surveyCount], maxima[surveyEpsilon] = float64(c.count), epsilon
	for i := range c.count {
		if w := c.rawWeight(i); w > 0 {
			sums[surveyPositive]++
			sums[surveyWeight] += w
			sums[surveyShrunk] += w * shrink
			maxima[surveyLargest] = max(maxima[surveyLargest], w)
		}
		t.Spend(100)
	}
}

// census is what a survey found.
type census struct {
	positive int
	weight   float64 // in units of the largest
	epsilon  float64
	rest     []float64 // the further maxima
}

// survey asks for extra maxima too, and makes later queries count the largest weight as 1.
func (a *asker) survey(t *par.Team, item string, extra int) (census, error) {
	all := answer{t.Raw(surveySums), t.Raw(surveyMaxima + extra)}
	if err := a.ask(t, termSurvey, nil, all); err != nil {
		return census{}, err
	}
	largest := all.maxima[surveyLargest]
	switch {
	case all.sums[surveyCount] == 0:
		return census{}, fault.New(fault.Input, a.shared.argument, "is empty; give at least one %s", item)
	case all.sums[surveyPositive] == 0:
		return census{}, fault.New(fault.Input, "sample_weight", "is zero throughout; give at least one positive weight")
	}
	weight := all.sums[surveyWeight] / largest
	if math.IsInf(weight, 1) {
		weight = all.sums[surveyShrunk] / (largest * shrink)
	}
	// In units of the largest, the weights sum to at least 1 and at most their count.
	if positive := all.sums[surveyPositive]; !(weight > 1-1e-9 && weight < positive*(1+1e-6)) {
		return census{}, errCombined
	}
	a.shared.largest = largest
	return census{int(all.sums[surveyPositive]), weight, all.maxima[surveyEpsilon], all.maxima[surveyMaxima:]}, nil
}

var errCombined = fault.New(fault.Input, "reduce",
	"gave answers that contradict each other; add the sums and take the greatest of the maxima, over the same data at each query")
