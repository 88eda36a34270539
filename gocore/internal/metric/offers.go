package metric

import "spdreg/gocore/internal/fault"

// Offers refuses a metric that lacks an operation, in the words of that operation's own call.
func (m *Metric) Offers(operation string) error {
	switch operation {
	case "distance":
		return nil
	case "symmetry":
		return m.require("symmetry", func(m *Metric) bool { return !m.distance.asymmetric })
	case "mean":
		return m.RequireMean()
	case "median":
		return m.require("median", func(m *Metric) bool { return m.median != nil })
	case "maps":
		if err := m.Offers("geodesic"); err != nil {
			return m.require("geodesics or tangent maps", hasTangents)
		}
		return m.require("tangent maps", hasTangents)
	case "geodesic":
		return m.require("geodesics or tangent maps", func(m *Metric) bool { return m.maps != nil })
	case "transport":
		return m.require("parallel transport", func(m *Metric) bool { return m.maps != nil && m.maps.transport != nil })
	}
	return fault.New(fault.Input, "operation", `is %.60q; give "distance", "symmetry", "mean", "median", "geodesic", "maps" or "transport"`, operation)
}

func hasTangents(m *Metric) bool { return m.maps != nil && m.maps.log != nil }
