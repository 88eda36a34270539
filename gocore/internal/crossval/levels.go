package crossval

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// tie is the difference up to which two mean scores count as equal.
const tie = 1e-9

// Levels returns the weights of a penalty, or the radii of a ball, that a search tries. They run from
// the prior's end, so that ties go to the more cautious. Singular data need β > 2, and their small
// eigenvalues are (β−2)/(β+2), so the weights first approach 2 and then 0.
func Levels(ball bool) []float64 {
	if ball {
		return geometric(36, 0.01, 30)
	}
	above := geometric(48, 998, 0.02)
	floats.AddConst(2, above)
	return append(above, geometric(24, 2, 1e-3)...)
}

// geometric returns n numbers in a constant ratio, with exactly the given ends.
func geometric(n int, first, last float64) []float64 {
	levels := floats.LogSpan(make([]float64, n), first, last)
	levels[0], levels[n-1] = first, last
	return levels
}

// Best returns the place of the first score that ties with the greatest. None may be NaN.
func Best(scores []float64) int {
	best := floats.Max(scores)
	return slices.IndexFunc(scores, func(score float64) bool { return score >= best-tie })
}
