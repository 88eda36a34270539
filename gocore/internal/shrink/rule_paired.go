package shrink

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// The real form of a Hermitian matrix has each eigenvalue twice, which doubles its likelihood.
// A paired rule measures one of each pair, and doubles its value to match.

// parts is the count of real eigenvalues for each one that the rule measures.
func (r Rule) parts() int {
	if r.paired {
		return 2
	}
	return 1
}

// single returns the rule for one of each pair.
func (r Rule) single() Rule {
	r.paired = false
	return r
}

func (r Rule) solvePaired(t *par.Team, u, s []float64) (free bool) {
	half := make([]float64, len(u)/2)
	free = r.single().Solve(t, half, linalg.Halved(s))
	linalg.Doubled(u, half)
	return free
}
