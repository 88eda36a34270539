package discriminant

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
)

// moments describe some rows: their share of the weight, their mean, and their covariance with the divisor n.
type summary struct {
	mass float64
	mean []float64
	cov  linalg.Mat
}

// newMoments returns those of no rows, for k classes.
func newMoments(t *par.Team, k, d int) []summary {
	all := make([]summary, k)
	for c := range all {
		all[c] = summary{mean: t.Floats(d), cov: linalg.New(t, d, d)}
	}
	return all
}

// add takes in other rows. A column that is constant throughout keeps a variance of exactly zero.
func (m *summary) add(t *par.Team, other summary) {
	if other.mass == 0 {
		return
	}
	defer t.Release(t.Mark())
	d, share := len(m.mean), other.mass/(m.mass+other.mass)
	gap := floats.SubTo(t.Raw(d), other.mean, m.mean)
	linalg.Combine(m.cov, 1-share, m.cov, share, other.cov)
	if m.mass > 0 {
		linalg.Gemm(t, m.cov.As(linalg.Lower), share*(1-share), linalg.View(gap, d, 1, 1), linalg.View(gap, 1, d, d), 1)
		linalg.Mirror(t, m.cov)
	}
	floats.AddScaled(m.mean, share, gap)
	m.mass += other.mass
}

// measure returns each class's moments among some rows.
func (f *fit) measure(t *par.Team, rows []int) ([]summary, error) {
	d := f.x.Cols
	all, members := newMoments(t, f.k, d), crossval.ByClass(rows, f.classes, f.k)
	return all, t.Try(f.k, float64(len(rows)/f.k+1)*float64(d*(d+64)), func(t *par.Team, c int) error {
		if len(members[c]) == 0 {
			return nil
		}
		weights := data.Gather(t.Raw(len(members[c])), f.sample.Shares, members[c])
		table, mass := data.NewTable(linalg.SelectRows(t, f.x, members[c])), floats.Sum(weights)
		if f.Weights != nil {
			table.Weights = floats.ScaleTo(weights, 1/mass, weights)
		}
		m, err := moments.Of(t, table, nil)
		if err == nil {
			all[c].add(t, summary{mass, m.Center, m.Cov})
		}
		return err
	})
}

// measureParts reads each row once, where a few folds each fit what the others score.
func (f *fit) measureParts(t *par.Team) error {
	if f.folds.Parts == nil || f.folds.Count > fewFolds {
		return nil
	}
	for fold := range f.folds.Count {
		part, err := f.measure(t, f.folds.Test(fold))
		if err != nil {
			return err
		}
		f.parts = append(f.parts, part)
	}
	return nil
}

// momentsOf returns each class's moments among the rows that a fold fits. Fold Count fits all.
func (f *fit) momentsOf(t *par.Team, fold int) ([]summary, error) {
	switch {
	case f.parts == nil && fold == f.folds.Count:
		return f.measure(t, f.sample.Rows)
	case f.parts == nil:
		return f.measure(t, f.folds.At(fold).Train)
	}
	all := newMoments(t, f.k, f.x.Cols)
	for i, part := range f.parts {
		for c := 0; c < f.k && i != fold; c++ {
			all[c].add(t, part[c])
		}
	}
	return all, nil
}
