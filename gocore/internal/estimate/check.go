package estimate

import (
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Check refuses what [Optlik] would for any rows of length d, and else returns the family's traits.
func Check(t *par.Team, d int, l Likelihood, o Options) (elliptic.Traits, error) {
	p, err := newProblem(t, data.NewTable(linalg.View(nil, 0, d, d)).Unchecked(t), l, o)
	if err == nil && o.Prior != nil && !o.OmitConstant { // with which only a block need be definite
		_, err = spd.DefiniteOf(t, "prior", o.Prior, d)
	}
	return p.traits, err
}
