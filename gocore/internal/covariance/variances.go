package covariance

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
