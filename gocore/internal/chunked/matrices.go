package chunked

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// matrices is the metric.Source of chunks.
type matrices struct{ *asker }

func (m matrices) Sum(t *par.Team, term string, at, out []float64) error {
	return m.ask(t, term, at, answer{sums: out})
}

func withMean(name string) (*metric.Metric, error) {
	m, err := metric.Parse(name)
	if err != nil {
		return nil, err
	}
	return m, m.RequireMean()
}

func matrixShelving(m *metric.Metric, d int) shelving {
	length := blockLength(d*d, 2*linalg.MaxWidth)
	return shelving{length, m.KeptSize(length, d)}
}

// Mean returns the mean, for a named metric, of the matrices behind a link.
func Mean(t *par.Team, link Link, name string, s *solve.Settings) (solve.Result, error) {
	m, err := withMean(name)
	if err == nil {
		s, err = solve.Checked(s)
	}
	if err != nil {
		return solve.Result{}, err
	}
	source := matrices{link.asker("mats", name, matrixShelving(m, link.Dim))}
	census, err := source.survey(t, "matrix", 0)
	if err != nil {
		return solve.Result{}, err
	}
	source.shared.share = 1 / census.weight
	return m.MeanOfParts(t, source, link.Dim, census.positive, s)
}

// AnswerMatrices answers one of Mean's queries.
func AnswerMatrices(t *par.Team, e Exchange, mats spd.Stack) error {
	if mats.Count != 0 {
		if err := spd.CheckShape("mats", mats); err != nil {
			return err
		}
	}
	c, err := e.open("mats", mats.Count, mats.Dim)
	if err != nil || c.count == 0 {
		return err
	}
	if c.term == termSurvey {
		c.survey(t, mats.Epsilon)
		return nil
	}
	m, err := withMean(c.metric)
	if err != nil {
		return err
	}
	mats = spd.Numbered(mats, c.first)
	d, shelves, checked := float64(c.dim), matrixShelving(m, c.dim), stampOf(float64(c.dim), float64(c.first), float64(c.count))
	return c.sumBlocks(t, shelves.length, 2*d*d*(d+30), func(t *par.Team, lo, hi int, out []float64) error {
		return shelves.use(c.cache, lo, checked, func(kept []float64, made bool) error {
			return m.SumPart(t, out, spd.Part(mats, lo, hi), c.scaledWeights(t, lo, hi), c.term, c.point, kept, made)
		})
	})
}
