package gocore

import (
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/metric"
)

// Check returns the error that an operation would give for this metric, or nil if it takes it.
// The operations are "distance", "mean", "median", "geodesic", "maps" for tangent vectors, and "transport".
// "symmetry" asks whether the order of a pair is of no matter.
func (m Metric) Check(operation string) error {
	row, err := metric.Parse(string(m))
	if err != nil {
		return err
	}
	return row.Offers(operation)
}

// Families returns the names that [Likelihood] takes, in alphabetical order.
func Families() []string { return elliptic.Names() }
