package shrink

import "math"

// logRange bounds the logarithm of any ratio of two float64 numbers.
const logRange = 1500

// omega returns the u with 1 − exp(logS−u) + λu = 0, for λ > 0. Both forms below are
// concave and increasing, so Newton's method climbs to the root from the left.
func omega(logS, lambda float64) float64 {
	u := max(min(logS, 0), -1/lambda)
	for range 200 {
		var step float64
		if logS > 0 {
			step = (logS - u - math.Log1p(lambda*u)) / (1 + lambda/(1+lambda*u))
		} else if !math.IsInf(logS, -1) {
			excess := math.Expm1(logS - u)
			step = (excess - lambda*u) / (1 + excess + lambda)
		}
		u += step
		if !(step > 1e-9*min(1, math.Abs(u))) {
			break
		}
	}
	return u
}

// pull returns |1 − exp(logS−u)|: the force with which the likelihood draws u toward logS.
func pull(logS, u float64) float64 { return math.Abs(math.Expm1(logS - u)) }
