// Package metric holds the geometries of SPD matrices: one file and one table row a
// metric, and the drivers that run distances, means, medians and maps over batches.
package metric

import (
	"strconv"
	"strings"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
)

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

var metrics = []*Metric{
	{"riemann", riemannDistance, &riemannMean, &riemannMedian, &riemannMaps},
	{"logdet", logdetDistance, &logdetMean, &logdetMedian, &riemannMaps},
	{"thompson", thompsonDistance, nil, nil, nil},
	{"logeuclid", logeuclid.distance(), logeuclid.mean(), &logeuclidMedian, logeuclid.maps()},
	{"wasserstein", wassersteinDistance, &wassersteinMean, &wassersteinMedian, &wassersteinMaps},
	{"euclid", euclid.distance(), euclid.mean(), &euclidMedian, euclid.maps()},
	{"harmonic", harmonic.distance(), harmonic.mean(), nil, nil},
	{"chol", chol.distance(), chol.mean(), nil, chol.geodesics()},
	{"logchol", logchol.distance(), logchol.mean(), nil, logchol.maps()},
	{"kullback", kullbackDivergence, nil, nil, nil},
	{"kullback_right", kullbackRightDivergence, nil, nil, nil},
	{"kullback_sym", kullbackSymDivergence, &kullbackSymMean, nil, nil},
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
