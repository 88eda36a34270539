package crossval

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/shrink"
)

const (
	// Searched, as a weight or a radius, leaves it to cross-validation.
	Searched = -1
	// CoarseStep thins the levels where each is dear.
	CoarseStep = 3
	// Tie is the difference up to which two mean log probabilities count as equal.
	Tie = 1e-9
)

// Start reports whether a penalty's level is to be searched, and then sets it to the first to try.
func Start(p *shrink.Penalty) (searched bool) {
	if p == nil || *p.Level() != Searched {
		return false
	}
	*p.Level() = Levels(p.Ball, 1)[0]
	return true
}

// Levels returns every step-th weight of a penalty, or radius of a ball, that a search tries. They run from
// the prior's end, so that ties go to the more cautious. Singular data need β > 2, and their small
// eigenvalues are (β−2)/(β+2), so the weights first approach 2 and then 0.
func Levels(ball bool, step int) (levels []float64) {
	all := geometric(36, 0.01, 30)
	if !ball {
		all = geometric(48, 998, 0.02)
		floats.AddConst(2, all)
		all = append(all, geometric(24, 2, 1e-3)...)
	}
	for run := range slices.Chunk(all, step) {
		levels = append(levels, run[0])
	}
	return levels
}

// RegressionLevels returns the weights that a regression tries, down from that at which its penalty pulls as hard as
// the data. Strongly correlated channels need the smallest, as a diagonal prior is far from their answer.
func RegressionLevels(largest float64) []float64 {
	levels := geometric(25, 1, 1e-12)
	floats.Scale(largest, levels)
	return levels
}

// geometric returns n numbers in a constant ratio, with exactly the given ends.
func geometric(n int, first, last float64) []float64 {
	levels := floats.LogSpan(make([]float64, n), first, last)
	levels[0], levels[n-1] = first, last
	return levels
}

// Best returns the place of the first score within tie of the greatest. None may be NaN.
func Best(scores []float64, tie float64) int {
	best := floats.Max(scores)
	return slices.IndexFunc(scores, func(score float64) bool { return score >= best-tie })
}

// LeastError is [Best] for sums of squared errors, which tie within a thousandth.
func LeastError(errors []float64) int {
	scores := slices.Repeat([]float64{math.Inf(-1)}, len(errors))
	for j, sum := range errors {
		if sum >= 0 {
			scores[j] = -math.Log(sum)
		}
	}
	return Best(scores, math.Log1p(1e-3))
}
