package covariance

import (
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

const (
	// leastRepeats is the count from which equal rows are more than chance, or a bootstrap's.
	leastRepeats = 6
	// notableShare is the part of the weight that one point could bear, from which its rows distort a fit.
	notableShare = 0.25
)

// IsNotable reports whether the commonest row distorts a fit in which one point can bear the given share.
func IsNotable(repeats data.Repeats, bearable float64) bool {
	return repeats.Count >= leastRepeats && repeats.Share >= notableShare*bearable
}

// WarnOfRepeats warns if the commonest of n rows of length d is notable, or if few rows differ.
func WarnOfRepeats(t *par.Team, index int, repeats data.Repeats, n, d int, notable bool) {
	switch {
	case notable:
		t.Warn("X", index, "has one row repeated %d times, %.2g%% of all, as prices carried over holidays give; "+
			"repeated rows lower the variances and pass for heavy tails, so drop them unless they were observed", repeats.Count, 100*repeats.Share)
	case repeats.Distinct > 0 && repeats.Distinct <= 2*d && 3*repeats.Distinct <= 2*n && n-repeats.Distinct >= leastRepeats:
		t.Warn("X", index, "has only %d different rows among its %d; repeated rows add no rank, and mislead a cross-validation, "+
			"so give each row once%s", repeats.Distinct, n, fault.Needs("sample_weight", ", with its count as sample_weight"))
	}
}
