// Package metric holds the geometries of SPD matrices: one file and one row of the table a
// metric, and the drivers that run distances, means, medians, maps and their pullbacks over batches.
package metric

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

// Metric is a row of the table, with all that is known of a metric. What it lacks is left empty.
type Metric struct {
	name     string
	distance distanceRule
	mean     *meanRule
	// maskedMean is the mean of matrices that lack channels.
	maskedMean func(t *par.Team, data *incomplete, s *solve.Settings) (solve.Result, error)
	median     *medianRule
	maps       *mapRule
	penalty    *Penalty
	pullbacks  pullbacks
}

var metrics = []*Metric{
	&riemann, &logdet, &thompson, &logeuclid, &wasserstein, &euclid, &harmonic, &chol, &logchol,
	&kullback, &kullbackRight, &kullbackSym,
}

// Parse returns the metric with the given name, or that of a gauge's JSON.
func Parse(text string) (*Metric, error) {
	return parse(text, "which is unknown", func(*Metric) bool { return true })
}

// parse is Parse among the rows that pass a test, which all gauges pass. The complaint is about any other name.
func parse(text, complaint string, test func(*Metric) bool) (*Metric, error) {
	for _, m := range metrics {
		if m.name == text && test(m) {
			return m, nil
		}
	}
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, fault.New(fault.Input, "metric", "is %.60q, %s; give %s, or a gauge", text, complaint, names(test))
	}
	g, err := gauge.Parse([]byte(text))
	if err != nil {
		return nil, err
	}
	return &Metric{name: g.String(), distance: gaugeDistance(g), penalty: &Penalty{Gauge: g}}, nil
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

// require refuses a metric that fails a test.
func (m *Metric) require(complaint string, test func(*Metric) bool) error {
	if test(m) {
		return nil
	}
	return fault.New(fault.Input, "metric", "is %.60q, %s; give %s", m.name, complaint, names(test))
}

// operations are what a metric may offer, with the words for its lack.
var operations = map[string]struct {
	words string
	test  func(*Metric) bool
}{
	"distance":  {"distance", func(*Metric) bool { return true }},
	"symmetry":  {"symmetry", func(m *Metric) bool { return !m.distance.asymmetric }},
	"mean":      {"mean", func(m *Metric) bool { return m.mean != nil }},
	"median":    {"median", func(m *Metric) bool { return m.median != nil }},
	"geodesic":  {"geodesics", func(m *Metric) bool { return m.maps != nil }},
	"maps":      {"tangent maps", func(m *Metric) bool { return m.maps != nil && m.maps.log != nil }},
	"transport": {"parallel transport", func(m *Metric) bool { return m.maps != nil && m.maps.transport != nil }},
}

// Offers refuses a metric that lacks an operation.
func (m *Metric) Offers(operation string) error {
	o, known := operations[operation]
	switch {
	case !known:
		return fault.New(fault.Input, "operation", "is %.60q; give one of %q", operation, slices.Sorted(maps.Keys(operations)))
	case o.test(m):
		return nil
	}
	return m.require("which has no "+o.words+" here", o.test)
}

// ParseFor is Parse, for a metric that must offer an operation.
func ParseFor(text, operation string) (*Metric, error) {
	m, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return m, m.Offers(operation)
}
