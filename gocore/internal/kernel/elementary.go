package kernel

import "math"

// Log sets dst, which may be x, to the natural logarithms of x.
func Log(dst, x []float64) {
	for i := range dst {
		fraction, exponent := math.Frexp(x[i])
		if dst[i] = math.Log(x[i]); exponent < -1000 {
			dst[i] = math.Log(fraction) + float64(exponent)*math.Ln2
		}
	}
}

// Exp sets dst, which may be x, to the exponentials of x.
func Exp(dst, x []float64) {
	for i := range dst {
		dst[i] = math.Exp(x[i])
	}
}
