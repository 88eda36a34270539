// Package metric holds the geometries of SPD matrices: one file and one table row a
// metric, and the drivers that run distances, means, medians and maps over batches.
package metric

import (
	"strconv"
	"strings"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// quickAccuracy is the relative error up to which a quick formula's distance is kept.
const quickAccuracy = 1e-11

// Name is the name of a row of the table, or a gauge's JSON.
type Name string

// Metric is a row of the table. What a metric lacks is nil.
type Metric struct {
	name     string
	distance distanceRule
	mean     *meanRule
	median   *medianRule
	maps     *mapRule
}

// opener checks a stack of valid shape, and computes what is needed of each matrix.
type opener func(t *par.Team, name string, s spd.Stack) (*side, error)

type distanceRule struct {
	open opener
	// measure writes a value for each pair. out has room for a whole group.
	measure func(t *par.Team, out []float64, p *pairs)
	flops   func(d float64) float64 // of one pair
	squares bool                    // whether measure gives squared distances
	// sweep, if set, is a quicker way to measure matrices first, first+1, ... of one side,
	// from its flats, against matrices j of another. out has a row of Width values for each.
	sweep func(t *par.Team, out []float64, one *side, first int, other *side, j []int)
}

type meanRule struct {
	open  opener
	solve func(t *par.Team, data averager, settings *solve.Settings) (solve.Result, error)
}

var metrics = []*Metric{
	{"riemann", pencilDistance(euclideanNorm, 0), &riemannMean, &riemannMedian, &riemannMaps},
	{"logdet", logdetDistance, &logdetMean, &logdetMedian, &riemannMaps},
	{"thompson", pencilDistance(largestMagnitude, 0), nil, nil, nil},
	{"logeuclid", logeuclidDistance, &logeuclidMean, nil, &logeuclidMaps},
	{"wasserstein", wassersteinDistance, &wassersteinMean, nil, &wassersteinMaps},
	{"euclid", euclidDistance, &euclidMean, &euclidMedian, &euclidMaps},
}

// Parse returns the metric with the given name, or that of a gauge's JSON.
func Parse(text string) (*Metric, error) {
	for _, m := range metrics {
		if m.name == text {
			return m, nil
		}
	}
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, fault.New(fault.Input, "metric", "is %.60q, which is unknown; give %s, or a gauge", text, names(func(*Metric) bool { return true }))
	}
	g, err := gauge.Parse([]byte(text))
	if err != nil {
		return nil, err
	}
	return &Metric{name: g.String(), distance: gaugeDistance(g)}, nil
}

// names lists the metrics that pass a test.
func names(test func(*Metric) bool) string {
	var quoted []string
	for _, m := range metrics {
		if test(m) {
			quoted = append(quoted, strconv.Quote(m.name))
		}
	}
	return "one of " + strings.Join(quoted, ", ")
}

// require refuses a metric that lacks something, such as a "mean".
func (m *Metric) require(what string, has func(*Metric) bool) error {
	if has(m) {
		return nil
	}
	return fault.New(fault.Input, "metric", "is %.60q, which has no %s here; give %s", m.name, what, names(has))
}
