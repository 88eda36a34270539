package tuning

import (
	"cmp"
	"slices"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

// exactWork is the n·d² up to which a search solves every level in full, in a few hundredths of a second.
const exactWork = 20000

// Table fits the rows of x, and returns the family's estimate with the covariance that follows from it.
func (p Problem) Table(t *par.Team, x mat.Matrix, s *solve.Settings) (e *estimate.Estimate, cov *mat.SymDense, c crossval.Choice, err error) {
	p.PriorName = cmp.Or(p.PriorName, "blend")
	rows, err := data.Load(t, x, p.Likelihood, p.Weights, p.Entries())
	c.Level = *p.Level()
	if err == nil && crossval.Start(&p.Penalty) {
		c, err = p.search(t, x, rows)
	}
	for err == nil && e == nil {
		*p.Level() = c.Level
		e, err = estimate.Optlik(t, rows, p.Likelihood, p.Lenient(), s)
		if errors.Is(err, fault.NoSolution) && c.Retreat() { // neither folds nor a quick path prove that one exists
			err = nil
		}
	}
	if err != nil {
		return nil, nil, c, err
	}
	p.Nu = e.Nu
	cov, err = estimate.Covariance(t, x, e, p.Likelihood, p.Options)
	return e, cov, c, err
}

// search scores the levels by the folds of x, which rows holds as the family sees it.
func (p Problem) search(t *par.Team, x mat.Matrix, rows *data.Rows) (crossval.Choice, error) {
	table, _ := data.TableOf("X", x) // which was loaded
	traits, err := estimate.Check(t, table.Cols, p.Likelihood, p.Options)
	if err != nil {
		return crossval.Choice{}, err
	}
	sample, err := crossval.NewSample(t, table.Mat(t), p.Weights)
	if err != nil {
		return crossval.Choice{}, err
	}
	folds, err := p.Plan.Split(t, sample, nil)
	if err := cmp.Or(err, p.Plan.CheckPriors(folds.Count, table.Cols)); err != nil {
		return crossval.Choice{}, err
	}
	n, d, gaps := float64(len(sample.Rows)), float64(table.Cols), false
	if data.HasGaps(rows) {
		counts := slices.DeleteFunc(slices.Clone(rows.Profile(t).Counts), func(count float64) bool { return count < data.LeastEntries })
		d, gaps = float64(len(counts)), slices.ContainsFunc(counts, func(count float64) bool { return count < n })
	}
	p.QuickPath = gaps || n*d*d > exactWork

	score := func(levels []float64) ([]float64, error) { return p.heldOut(t, table, sample, folds, levels) }
	if gaps && traits.Quadratic { // each level then costs steps of EM
		return coarseToFine(p.Ball, score)
	}
	levels := crossval.Levels(p.Ball, step(traits))
	scores, err := score(levels)
	return crossval.Choose(levels, scores), err
}

// heldOut returns each level's mean log density over the held-out rows of all folds.
func (p Problem) heldOut(t *par.Team, table data.Table, sample crossval.Sample, folds crossval.Folds, levels []float64) ([]float64, error) {
	var shares []float64
	if p.Weights != nil {
		shares = sample.Shares
	}
	return folds.Mean(t, len(levels), func(k int, sums []float64) (float64, error) {
		fold := folds.At(k)
		if fold.Empty() {
			return 0, nil
		}
		means, err := p.inFold(k).score(t, table, fold, shares, levels)
		if err == nil {
			floats.AddScaled(sums, sample.Mass(fold.Test), means)
		}
		return sample.Mass(fold.Test), err
	})
}

// coarseToFine scores the coarse levels, and then all that lie around the best of those.
func coarseToFine(ball bool, score func(levels []float64) ([]float64, error)) (crossval.Choice, error) {
	const stride = crossval.CoarseStep
	all := crossval.Levels(ball, 1)
	coarse, err := score(crossval.Levels(ball, stride))
	if err != nil {
		return crossval.Choice{}, err
	}
	best := stride * floats.MaxIdx(coarse)
	lo, hi := max(best-stride+1, 0), min(best+stride, len(all))
	fine, err := score(all[lo:hi])
	c := crossval.Choice{Level: crossval.Choose(all[lo:hi], fine).Level}
	for j, level := range all {
		if lo <= j && j < hi {
			c.Levels, c.Scores = append(c.Levels, level), append(c.Scores, fine[j-lo])
		} else if j%stride == 0 {
			c.Levels, c.Scores = append(c.Levels, level), append(c.Scores, coarse[j/stride])
		}
	}
	return c, err
}
