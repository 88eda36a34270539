package chunked

import (
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// matrices is the data.Source of matrices in chunks.
type matrices struct{ *remote }

func (m matrices) Sum(t *par.Team, term data.Term[*metric.Sample]) error { return m.ask(t, term) }

func matrixShelving(m *metric.Metric, d int) shelving {
	length := blockLength(d*d, 2*linalg.MaxWidth)
	return shelving{length, m.KeptSize(length, d)}
}

// Mean returns the mean, for a named metric, of the matrices behind a link.
func Mean(t *par.Team, link Link, name string, s *solve.Settings) (solve.Result, error) {
	m, err := metric.ParseFor(name, "mean")
	if err == nil {
		s, err = solve.Checked(s)
	}
	if err != nil {
		return solve.Result{}, err
	}
	source := matrices{link.remote("mats", name, matrixShelving(m, link.Dim))}
	found, weight, err := source.survey(t, "matrix", 0)
	if err != nil {
		return solve.Result{}, err
	}
	source.shared.Share = 1 / weight
	return m.Mean(t, metric.Set{Source: source, Dim: link.Dim, Members: int(found.Sums.Positive)}, s)
}

// AnswerMatrices answers one of Mean's queries.
func AnswerMatrices(t *par.Team, e Exchange, mats spd.Stack) error {
	if mats.Count != 0 {
		if err := spd.CheckShape("mats", mats); err != nil {
			return err
		}
	}
	c, err := e.open("mats", mats.Count, mats.Dim, mats.Epsilon)
	if err != nil || c.count == 0 {
		return err
	}
	if _, own := ownTerms[c.Term]; own {
		return answer(t, c, c.out, ownTerms, c, c.Dim)
	}
	m, err := metric.ParseFor(c.Metric, "mean")
	if err != nil {
		return err
	}
	mats = spd.Numbered(mats, c.first)
	d, shelves := float64(c.Dim), matrixShelving(m, c.Dim)
	return c.sumBlocks(t, shelves.length, 2*d*d*(d+30), func(t *par.Team, lo, hi int, out Pass) error {
		weights, key := c.scaledWeights(t, lo, hi), []float64{d, float64(c.first), float64(c.count)}
		for i, w := range weights {
			if w == 0 { // the cache lacks this matrix
				key = append(key, float64(i))
			}
		}
		return shelves.use(c.cache, lo, stampOf(key...), func(kept []float64, made bool) error {
			sample, err := m.SampleOfPart(t, spd.Part(mats, lo, hi), weights, kept, made)
			if err != nil {
				return err
			}
			return answer(t, c, out, metric.Terms, sample, c.Dim)
		})
	})
}
