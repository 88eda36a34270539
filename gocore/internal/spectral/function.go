// Package spectral holds functions of eigenvalues: scalar ones, which make matrix functions,
// and symmetric ones of a pencil's logarithms, which make distances and penalties.
package spectral

import (
	"math"

	"spdreg/gocore/internal/kernel"
)

// Function is a scalar function, to be applied to the eigenvalues of a matrix.
type Function interface {
	// Values sets dst, which may be x, to f(x).
	Values(dst, x []float64)
	// Difference returns (f(x)−f(y))/(x−y), in a form that does not cancel. For x = y it is the slope.
	Difference(x, y float64) float64
}

type (
	// Log is the natural logarithm.
	Log struct{}
	// Exp is the exponential.
	Exp struct{}
	// Power raises to this exponent.
	Power float64
	// Floor raises to at least this value. At the kink its slope is 0.
	Floor float64
)

// The square root and its reciprocal.
const (
	Sqrt    Power = 0.5
	InvSqrt Power = -0.5
)

// Values implements Function.
func (Log) Values(dst, x []float64) { kernel.Log(dst, x) }

// Difference implements Function.
func (Log) Difference(x, y float64) float64 { return 1 / LogarithmicMean(x, y) }

// LogarithmicMean returns (x−y)/(log x − log y), for positive numbers.
func LogarithmicMean(x, y float64) float64 {
	if x == y {
		return x
	}
	return math.Abs(x-y) / logRatio(max(x, y), min(x, y))
}

// logRatio returns log(x/y) for x >= y.
func logRatio(x, y float64) float64 {
	excess := (x - y) / y
	if math.IsInf(excess, 1) {
		return math.Log(x) - math.Log(y)
	}
	return math.Log1p(excess)
}

// Values implements Function.
func (Exp) Values(dst, x []float64) { kernel.Exp(dst, x) }

// Difference implements Function.
func (Exp) Difference(x, y float64) float64 {
	if x == y {
		return math.Exp(x)
	}
	gap := -math.Abs(x - y)
	return math.Exp(max(x, y)) * (math.Expm1(gap) / gap)
}

// Values implements Function.
func (p Power) Values(dst, x []float64) {
	for i, value := range x[:len(dst)] {
		switch p {
		case Sqrt:
			dst[i] = math.Sqrt(value)
		case InvSqrt:
			dst[i] = 1 / math.Sqrt(value)
		default:
			dst[i] = math.Pow(value, float64(p))
		}
	}
}

// Difference implements Function.
func (p Power) Difference(x, y float64) float64 {
	exponent := float64(p)
	switch {
	case p == Sqrt:
		return 1 / (math.Sqrt(x) + math.Sqrt(y))
	case p == InvSqrt:
		return -1 / (math.Sqrt(x) + math.Sqrt(y)) / math.Sqrt(x) / math.Sqrt(y)
	case x == y:
		return exponent * math.Pow(x, exponent-1)
	}
	// The larger of the two powers is factored out, so that what is left cannot overflow.
	x, y = max(x, y), min(x, y)
	share := -math.Expm1(-math.Abs(exponent) * logRatio(x, y))
	if exponent > 0 {
		return math.Pow(x, exponent) * share / (x - y)
	}
	return -math.Pow(y, exponent) * share / (x - y)
}

// Values implements Function.
func (f Floor) Values(dst, x []float64) {
	for i, value := range x[:len(dst)] {
		dst[i] = max(value, float64(f))
	}
}

// Difference implements Function.
func (f Floor) Difference(x, y float64) float64 {
	switch floor := float64(f); {
	case min(x, y) > floor:
		return 1
	case max(x, y) <= floor:
		return 0
	default:
		return (max(x, y) - floor) / math.Abs(x-y)
	}
}
