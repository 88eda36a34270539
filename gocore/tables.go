package gocore

import "spdreg/gocore/internal/elliptic"

// Family describes a likelihood.
type Family struct {
	Parameters []string `json:"parameters"` // which of nu, a, b and kappa it reads
	Location   string   `json:"location"`   // the name of its default centre
	Logarithms bool     `json:"logarithms"` // whether it is the law of the samples' logarithms
	Complex    bool     `json:"complex"`    // whether it takes complex samples
}

// Families returns the likelihoods, by the names that [Likelihood] takes.
func Families() map[string]Family {
	families := map[string]Family{}
	for _, row := range elliptic.Table {
		traits := row.Traits()
		families[row.Name] = Family{append([]string{}, row.Parameters...), traits.Location, traits.Logarithms, traits.Circular}
	}
	return families
}
