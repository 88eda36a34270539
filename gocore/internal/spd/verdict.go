package spd

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// AreDefinite fills dst with whether Definite accepts each matrix of a stack of valid shape.
// Whole groups are factored at once, and only a matrix near the tolerances is examined alone.
func AreDefinite(t *par.Team, dst []bool, s Stack) {
	layout := linalg.ChooseLayout(s.Dim, s.Count)
	width, d := layout.Width(), float64(s.Dim)
	t.For((s.Count+width-1)/width, float64(width)*d*d*(d+30)+1e4, func(t *par.Team, g int) {
		first := g * width
		count := min(width, s.Count-first)
		group, skews, conditions := linalg.NewGroup(t, layout), t.Raw(width), t.Raw(width)
		layout.Load(t, group, skews, s.span(first, first+count), count, s.Stride)
		factors := group
		factors.Entries = t.Raw(layout.Size())
		layout.Factor(t, factors, group, group)
		layout.Invert(t, factors)
		layout.Condition(t, conditions, group, factors)
		skewLimit := s.skewTolerance() * s.skewTolerance()
		for lane, condition := range conditions[:count] {
			switch i := first + lane; {
			case skews[lane] <= skewLimit && condition > 0.5 && clearlyDefinite(condition, s):
				dst[i] = true
			case !(condition < math.Inf(1)) && failureDecides(s, i):
				dst[i] = false
			default:
				dst[i] = isDefinite(t, s, i)
			}
		}
	})
}

// failureDecides reports whether a failed factorisation proves that matrix i is refused. It does if the
// variances are too moderate for overflow or underflow to be the cause: the matrix is then within the
// rounding of Cholesky's method of an indefinite one.
func failureDecides(s Stack, i int) bool {
	const moderate = 0x1p480
	entries := s.span(i, i+1)
	decides := true
	for k := 0; k < len(entries); k += s.Stride + 1 {
		variance := entries[k]
		if !(variance > 0) {
			return true
		}
		decides = decides && variance < moderate && variance > 1/moderate
	}
	return decides
}

// isDefinite is Definite without the search for a remedy.
func isDefinite(t *par.Team, s Stack, i int) bool {
	defer t.Release(t.Mark())
	a, err := symmetric(t, "", s, i, true)
	if err != nil {
		return false
	}
	_, ok := linalg.Cholesky(t, a)
	return ok && InertiaOf(t, a, s.Epsilon).Rank == s.Dim
}
