package spd

import (
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Weights returns n weights that sum to 1, equal ones for nil. unit names what
// they weigh, as in "matrix". offset is the index of weights[0] in the caller's argument.
func Weights(t *par.Team, weights []float64, n int, unit string, offset int) ([]float64, error) {
	const name = "sample_weight"
	if weights == nil {
		return linalg.Filled(t, n, 1/float64(n)), nil
	}
	if len(weights) != n {
		return nil, fault.New(fault.Input, name, "has length %d; give one weight for each %s, %d in all", len(weights), unit, n)
	}
	out, largest, total := t.Raw(n), 0.0, 0.0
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

// Weighed returns a stack of valid shape as a weighted call sees it: a matrix of weight zero is
// left out unchecked, whatever it holds. The identity stands in for it, so that indices stay.
func Weighed(t *par.Team, s Stack, weights []float64) Stack {
	if !slices.Contains(weights, 0) {
		return s
	}
	out, whole, identity := s, s.argument(), linalg.Identity(t, s.Dim)
	out.Data, out.whole = t.Raw(len(s.span(0, s.Count))), whole.span(0, whole.Count)
	t.For(s.Count, 16*float64(s.Dim*s.Dim), func(t *par.Team, i int) {
		if weights[i] == 0 {
			linalg.Copy(t, Raw(out, i), identity)
		} else {
			linalg.Copy(t, Raw(out, i), Raw(s, i))
		}
	})
	return out
}
