package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// Weights returns n weights that sum to 1, equal ones for nil. unit names what
// they weigh, as in "matrix". offset is the index of weights[0] in the caller's argument.
func Weights(t *par.Team, weights []float64, n int, unit string, offset int) ([]float64, error) {
	const name = "sample_weight"
	out := t.Raw(n)
	if weights == nil {
		for i := range out {
			out[i] = 1 / float64(n)
		}
		return out, nil
	}
	if len(weights) != n {
		return nil, fault.New(fault.Input, name, "has length %d; give one weight for each %s, %d in all", len(weights), unit, n)
	}
	largest, total := 0.0, 0.0
	for i, w := range weights {
		if !(w >= 0) || math.IsInf(w, 1) {
			return nil, fault.At(fault.Input, name, offset+i, "is %g; weights must be finite and not negative", w)
		}
		largest = max(largest, w)
	}
	if largest == 0 {
		return nil, fault.New(fault.Input, name, "is zero throughout; give at least one positive weight")
	}
	for i, w := range weights {
		out[i] = w / largest // the plain sum could overflow
		total += out[i]
	}
	for i := range out {
		out[i] /= total
	}
	return out, nil
}
