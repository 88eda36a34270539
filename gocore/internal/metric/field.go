package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// This file holds what package field needs to take a great many means.

// Chart returns that of a metric with a mean, if it is exact. Else it returns one whose means are good starts, or nil.
func (m *Metric) Chart() (_ *Chart, exact bool) { return m.mean.chart, m.mean.exact }

// Refiner improves x, the mean in the Chart of some checked members of a stack, and reports whether it has become the metric's.
type Refiner func(t *par.Team, x linalg.Mat, mats spd.Stack, members []int, weights []float64, s *solve.Settings) (solve.Info, bool)

// Refiner returns the mean's for an order and settings, or nil.
func (m *Metric) Refiner(d int, s *solve.Settings) Refiner {
	if m.mean.refiner == nil {
		return nil
	}
	return m.mean.refiner(d, s)
}

// MeanOfStack returns the mean of a stack of valid shape, by positive weights that sum to 1.
// The settings must have passed solve.Checked.
func (m *Metric) MeanOfStack(t *par.Team, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
	return m.mean.ofStack(t, mats, weights, s)
}
