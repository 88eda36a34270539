// Package tuning chooses an estimate's β or radius by the likelihood of held-out rows.
package tuning

import (
	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Problem is an estimate whose level may be crossval.Searched.
type Problem struct {
	estimate.Likelihood
	estimate.Options
	Plan crossval.Plan
}

// step thins the levels for a family that iterates.
func step(traits elliptic.Traits) int {
	if traits.Quadratic {
		return 1
	}
	return crossval.CoarseStep
}

// inFold returns the problem with the caller's prior for a fold, if there is one.
func (p Problem) inFold(fold int) Problem {
	if priors := p.Plan.Priors; priors.Count > 0 {
		p.Prior = spd.Rounded{Matrix: spd.Raw(priors, fold).Dense(), Epsilon: priors.Epsilon}
	}
	return p
}

// load returns some rows of a table as the family sees them. shares is nil, or weighs all rows.
func (p Problem) load(t *par.Team, table data.Table, rows []int, shares []float64) (*data.Rows, error) {
	if shares != nil {
		shares = data.Gather(t.Raw(len(rows)), shares, rows)
	}
	part := spd.Rounded{Matrix: linalg.SelectRows(t, table.Mat(t), rows).Dense(), Epsilon: table.Epsilon}
	return data.Load(t, part, p.Likelihood, shares, p.Entries())
}

// score returns the mean log density of a fold's held-out rows at each level.
func (p Problem) score(t *par.Team, table data.Table, fold crossval.Fold, shares, levels []float64) ([]float64, error) {
	defer t.Release(t.Mark())
	train, err := p.load(t, table, fold.Train, shares)
	if err != nil {
		return nil, err
	}
	held, err := p.load(t, table, fold.Test, shares)
	if err != nil {
		return nil, err
	}
	return estimate.Path(t, train, held, p.Likelihood, p.Lenient(), levels)
}
