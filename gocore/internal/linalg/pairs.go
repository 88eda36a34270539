package linalg

// Halved returns the mean of each pair of an ascending vector.
func Halved(u []float64) []float64 {
	half := make([]float64, len(u)/2)
	for k := range half {
		half[k] = u[2*k]/2 + u[2*k+1]/2
	}
	return half
}

// Doubled reverses Halved into dst, and keeps nil.
func Doubled(dst, half []float64) []float64 {
	if half == nil {
		return nil
	}
	for k, value := range half {
		dst[2*k], dst[2*k+1] = value, value
	}
	return dst
}
