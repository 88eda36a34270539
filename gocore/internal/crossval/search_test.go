package crossval

import (
	"math"
	"slices"
	"testing"
)

func TestTiesGoToTheMoreCautiousLevel(t *testing.T) {
	levels, never := []float64{8, 4, 2, 1}, math.Inf(-1)
	c := Choose(levels, []float64{never, -3, -1 - 1e-10, -1})
	var taken []float64
	for more := true; more; more = c.Retreat() {
		taken = append(taken, c.Level)
	}
	if !slices.Equal(taken, []float64{2, 4, 8}) {
		t.Errorf("took %v in turn", taken)
	}
	for want, errors := range map[float64][]float64{4: {2, 1.0005, 1, math.NaN()}, 2: {2, 1.002, 1, 1}, 1: {1, 1, 1e-300, 0}} {
		if got := LeastError(levels, errors); got != want {
			t.Errorf("errors %v: got %g, want %g", errors, got, want)
		}
	}
}
