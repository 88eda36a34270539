package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
)

// FlatChannel returns the first channel without variance, or -1.
func FlatChannel(cov linalg.Mat) int {
	for j := range cov.Rows {
		if !(cov.At(j, j) > 0) {
			return j
		}
	}
	return -1
}

// ErrRange blames an argument for a result that overflows or underflows.
func ErrRange(name string) error {
	return fault.New(fault.Input, name, "is in units that take the result beyond the range of float64; rescale it")
}

// LeastVariance is subnormal, but keeps ten digits.
const LeastVariance = 0x1p-1040

// Representable reports whether a result neither overflowed nor underflowed.
func Representable(x linalg.Mat) bool {
	for j := range x.Rows {
		if v := x.At(j, j); !(v >= LeastVariance && v <= math.MaxFloat64) {
			return false
		}
	}
	return true
}

// LeastPositive returns the least variance above zero, or +Inf if there is none.
func LeastPositive(variances []float64) float64 {
	least := math.Inf(1)
	for _, v := range variances {
		if v > 0 {
			least = min(least, v)
		}
	}
	return least
}

// NegligibleVariance is the variance of a column that always has the given value. It is negligible
// in that column's units, and beside least, the least variance of the others, or +Inf if there are none.
func NegligibleVariance(value, least float64) float64 {
	const ofOthers, ofValue, smallest = 1e-10, 1e-6, 0x1p-1000
	variance := ofOthers * least
	if value != 0 {
		variance = min(variance, ofValue*value*value)
	}
	if math.IsInf(variance, 1) {
		return ofOthers
	}
	return max(variance, smallest)
}

// FillChannels sets some rows and columns to a value.
func FillChannels(m linalg.Mat, channels []int, value float64) {
	for _, j := range channels {
		for i := range m.Rows {
			m.Set(i, j, value)
			m.Set(j, i, value)
		}
	}
}
