package metric

import "spdreg/gocore/gauge"

// Penalty is a distance that depends only on the logarithms u of the pencil's eigenvalues,
// and is convex in them, or has a convex square. Penalties, balls and models take those.
type Penalty struct {
	Gauge  *gauge.Gauge // the distance, or nil for the root of the S-divergence
	square *Separable   // nil unless the squared distance is such a sum
}

// Separable is a sum of one smooth function of each logarithm.
type Separable struct {
	Value func(u []float64) float64
	Slope func(u float64) float64
	// Bend is eᵘ·(Slope(u) − Slope(v))/(eᵘ − eᵛ).
	Bend func(u, v float64) float64
}

// ParsePenalty is Parse for a metric that is a Penalty.
func ParsePenalty(text string) (*Penalty, error) {
	m, err := parse(text, "which penalties, balls and models do not take", func(m *Metric) bool { return m.penalty != nil })
	if err != nil {
		return nil, err
	}
	return m.penalty, nil
}

// ParseSeparable returns the squared distance of a Penalty, for the pullback of the named function.
func ParseSeparable(text, function string) (*Separable, error) {
	m, err := Parse(text)
	if err == nil {
		err = m.requirePullback(function, func(m *Metric) bool { return m.penalty != nil && m.penalty.square != nil })
	}
	if err != nil {
		return nil, err
	}
	return m.penalty.square, nil
}

// schatten returns the ℓp norm, for a valid p.
func schatten(p float64) *gauge.Gauge {
	g, _ := gauge.Schatten(p)
	return g
}
