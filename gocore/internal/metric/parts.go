package metric

import (
	"github.com/pkg/errors"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// termDefinite sums nothing, and refuses the first matrix that is singular.
const termDefinite = "definite"

// counted is a source whose weights are known to sum to 1, which saves a pass.
type counted struct {
	Source
	positive int
}

func (c counted) Sum(t *par.Team, term string, at, out []float64) error {
	if term != "census" {
		return c.Source.Sum(t, term, at, out)
	}
	clear(out)
	total(out).add(slotFirst, 1)
	total(out).add(slotSecond, float64(c.positive))
	return nil
}

// MeanOfParts is Mean for a source that adds up the results of SumPart. Its weights
// sum to 1, and the given number of them are positive.
func (m *Metric) MeanOfParts(t *par.Team, source Source, d, positive int, s *solve.Settings) (solve.Result, error) {
	result, err := m.Mean(t, counted{source, positive}, d, s)
	if errors.Is(err, errSingularMean) { // a singular member is the cause
		if cause := source.Sum(t, termDefinite, nil, t.Raw(totalSize(d))); cause != nil {
			err = cause
		}
	}
	return result, err
}

// KeptSize is the memory in which count checked matrices are worth keeping between passes, or 0.
// Only the S-mean's sums are so quick that checking and packing anew would take longer than they do.
func (m *Metric) KeptSize(count, d int) int {
	if m.mean != &logdetMean {
		return 0
	}
	return spd.StoredSize(count, d)
}

// SumPart is NewSample and Sum in one. kept is nil, or has KeptSize: if made it holds
// the checked matrices, and else it receives them.
func (m *Metric) SumPart(t *par.Team, out []float64, mats spd.Stack, weights []float64, term string, at, kept []float64, made bool) error {
	if !made || term == termDefinite {
		mats = spd.Weighed(t, mats, weights)
	}
	switch {
	case term == termDefinite:
		clear(out)
		_, err := spd.Check(t, "mats", mats)
		return err
	case kept == nil:
		sample, err := m.NewSample(t, "mats", mats, weights)
		if err != nil {
			return err
		}
		return sample.Sum(t, term, at, out)
	case !made:
		if _, err := spd.CheckInto(t, "mats", mats, kept); err != nil {
			return err
		}
	}
	data := &side{count: mats.Count, dim: mats.Dim, set: spd.Stored(kept, mats.Count, mats.Dim)}
	return weighted(t, data, weights).Sum(t, term, at, out)
}
