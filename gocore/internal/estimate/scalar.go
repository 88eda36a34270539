package estimate

import (
	"math"

	"spdreg/gocore/internal/root"
)

// logRange bounds the logarithm of any ratio of two float64 numbers.
const logRange = 1500

// rise returns a zero of the increasing f, searching from x in growing steps, or the
// end of [low, high] beyond which it lies. Values up to small count as zero.
func rise(f func(float64) float64, x, step, low, high, small float64) float64 {
	fx := f(x)
	if step = max(math.Abs(step), 1e-12); fx > 0 {
		step = -step
	}
	for math.Abs(fx) > small {
		y := min(max(x+step, low), high)
		if y == x {
			break
		}
		fy := f(y)
		if (fy > 0) != (fx > 0) {
			return root.Find(f, x, y, fx, fy, small)
		}
		x, fx, step = y, fy, 4*step
	}
	return x
}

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
		if u += step; !(step > 1e-9*min(1, math.Abs(u))) {
			break
		}
	}
	return u
}

// pull returns |1 − exp(logS−u)|: the force with which the likelihood draws u toward logS.
func pull(logS, u float64) float64 { return math.Abs(math.Expm1(logS - u)) }
