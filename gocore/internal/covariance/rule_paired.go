package covariance

import "spdreg/gocore/internal/par"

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

// halved returns the mean of each pair of an ascending vector.
func halved(u []float64) []float64 {
	half := make([]float64, len(u)/2)
	for k := range half {
		half[k] = u[2*k]/2 + u[2*k+1]/2
	}
	return half
}

// doubled reverses halved into dst, and keeps nil.
func doubled(dst, half []float64) []float64 {
	if half == nil {
		return nil
	}
	for k, value := range half {
		dst[2*k], dst[2*k+1] = value, value
	}
	return dst
}

func (r Rule) solvePaired(t *par.Team, u, s []float64) (free bool) {
	half := make([]float64, len(u)/2)
	free = r.single().Solve(t, half, halved(s))
	doubled(u, half)
	return free
}
