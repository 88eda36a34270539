package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// This file holds what package field needs to take a great many means.

// Chart is coordinates in which a mean is the arithmetic one. They are symmetric or lower triangular.
type Chart struct {
	spd.Preparation // whose Derive gives them
	// Matrices undoes Derive.
	Matrices func(t *par.Team, coordinates linalg.Squares, lanes int) linalg.Squares
}

// Chart returns that of a metric with a mean, if it is exact. Else it returns one whose means are good starts, or nil.
func (m *Metric) Chart() (c *Chart, exact bool) {
	switch flat := m.mean.chart; {
	case flat != nil:
		return &Chart{flat.Preparation, flat.matrices}, true
	case m.mean == &riemannMean:
		return &Chart{logeuclid.Preparation, logeuclid.matrices}, false
	}
	return nil, false
}

// MeanOfStack returns the mean of a stack of valid shape, by positive weights that sum to 1.
// The settings must have passed solve.Checked.
func (m *Metric) MeanOfStack(t *par.Team, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
	return m.mean.ofStack(t, mats, weights, s)
}
