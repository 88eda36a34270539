package linalg

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// IsFinite reports whether x is neither infinite nor NaN.
func IsFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// RowVector views numbers as a matrix of one row.
func RowVector(x []float64) Mat { return View(x, 1, len(x), len(x)) }

// Repeat fills dst with copies of a pattern.
func Repeat(dst []float64, pattern ...float64) {
	for filled := copy(dst, pattern); filled < len(dst); {
		filled += copy(dst[filled:], dst[:filled])
	}
}

// CloneVector returns a copy.
func CloneVector(t *par.Team, x []float64) []float64 { return append(t.Raw(len(x))[:0], x...) }

// Filled returns n copies of a value.
func Filled(t *par.Team, n int, value float64) []float64 {
	values := t.Raw(n)
	Repeat(values, value)
	return values
}

// Roots returns the square roots.
func Roots(t *par.Team, values []float64) []float64 {
	roots := t.Raw(len(values))
	kernel.Sqrt(roots, values)
	return roots
}

// Reciprocals returns 1 over each value.
func Reciprocals(t *par.Team, values []float64) []float64 {
	reciprocals := Filled(t, len(values), 1)
	kernel.Divide(reciprocals, reciprocals, values)
	return reciprocals
}

// Exponentials returns exp(factor·u) for each u of the logarithms, which may be −Inf.
func Exponentials(t *par.Team, factor float64, logs []float64) []float64 {
	values := t.Raw(len(logs))
	for k, u := range logs {
		values[k] = factor * u
	}
	kernel.Exp(values, values)
	return values
}

// Median returns that of one or more numbers.
func Median(t *par.Team, values []float64) float64 {
	defer t.Release(t.Mark())
	sorted := CloneVector(t, values)
	slices.Sort(sorted)
	return sorted[(len(sorted)-1)/2]/2 + sorted[len(sorted)/2]/2
}

// Indices returns 0, 1, …, n−1.
func Indices(n int) []int {
	indices := make([]int, n)
	for i := range indices {
		indices[i] = i
	}
	return indices
}

// Order returns the indices up to n by their ascending keys. Ties keep their order.
func Order(n int, key func(i int) float64) []int {
	order := Indices(n)
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(key(i), key(j)) })
	return order
}
