package kernel

import "math"

// ln2High has so few bits that its product with any exponent is exact.
const (
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// Log sets dst, which may be x, to the natural logarithms of x, within 2 ulp.
func Log(dst, x []float64) { logarithm[current](dst, x[:len(dst)]) }

func logarithmGo(dst, x []float64) {
	for i, y := range x {
		if y < 0x1p-1022 { // math.Log misreads subnormals on amd64
			dst[i] = math.Log(y*0x1p54) - 54*math.Ln2
		} else {
			dst[i] = math.Log(y)
		}
	}
}

// Exp sets dst, which may be x, to the exponentials of x, within 2 ulp.
func Exp(dst, x []float64) { exponential[current](dst, x[:len(dst)]) }

// exponentialGo reduces the argument itself, because math.Exp overflows early on amd64.
func exponentialGo(dst, x []float64) {
	for i, y := range x {
		y = min(max(y, -746), 710)
		k := math.RoundToEven(y * math.Log2E)
		dst[i] = math.Ldexp(1+math.Expm1(y-k*ln2High-k*ln2Low), int(k))
	}
}

// Sqrt sets dst, which may be x, to the square roots of x.
func Sqrt(dst, x []float64) { squareRoot[current](dst, x[:len(dst)]) }

func squareRootGo(dst, x []float64) {
	for i, y := range x {
		dst[i] = math.Sqrt(y)
	}
}

// Multiply sets dst, which may be x or y, to x·y, entry by entry.
func Multiply(dst, x, y []float64) { multiply[current](dst, x[:len(dst)], y[:len(dst)]) }

func multiplyGo(dst, x, y []float64) {
	for i := range dst {
		dst[i] = x[i] * y[i]
	}
}

// Divide sets dst, which may be x or y, to x/y, entry by entry.
func Divide(dst, x, y []float64) { divide[current](dst, x[:len(dst)], y[:len(dst)]) }

func divideGo(dst, x, y []float64) {
	for i := range dst {
		dst[i] = x[i] / y[i]
	}
}
