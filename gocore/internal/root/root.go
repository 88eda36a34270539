// Package root finds zeros of scalar functions.
package root

import "math"

// Find returns a zero of f between a and b, given fa = f(a) and fb = f(b) of
// opposite signs, to the last digit or until |f| <= small. It interpolates
// where the three latest points allow it and bisects otherwise (Chandrupatla's
// rule), so it is safe for functions with kinks or infinite ends.
func Find(f func(float64) float64, a, b, fa, fb, small float64) float64 {
	const epsilon = 0x1p-52
	t := fa / (fa - fb)
	if !(t > 0 && t < 1) {
		t = 0.5
	}
	for range 300 {
		best, residual := a, math.Abs(fa)
		if math.Abs(fb) < residual {
			best, residual = b, math.Abs(fb)
		}
		margin := (epsilon*math.Abs(best) + math.SmallestNonzeroFloat64) / math.Abs(b-a)
		if residual <= small || !(margin < 0.5) {
			return best
		}
		x := a + min(max(t, margin), 1-margin)*(b-a)
		fx := f(x)
		c, fc := a, fa // the point that leaves the bracket
		if (fx > 0) != (fa > 0) {
			c, fc, b, fb = b, fb, a, fa
		}
		a, fa = x, fx
		xi, phi := (a-b)/(c-b), (fa-fb)/(fc-fb)
		t = 0.5
		if phi*phi < xi && (1-phi)*(1-phi) < 1-xi {
			t = fa/(fb-fa)*fc/(fb-fc) + (c-a)/(b-a)*fa/(fc-fa)*fb/(fc-fb)
		}
	}
	return a
}

// Rise returns a zero of the increasing f, searching from x in growing steps, or the
// end of [low, high] beyond which it lies. Values up to small count as zero.
func Rise(f func(float64) float64, x, step, low, high, small float64) float64 {
	fx := f(x)
	step = max(math.Abs(step), 1e-12)
	if fx > 0 {
		step = -step
	}
	for math.Abs(fx) > small {
		y := min(max(x+step, low), high)
		if y == x {
			break
		}
		fy := f(y)
		if (fy > 0) != (fx > 0) {
			return Find(f, x, y, fx, fy, small)
		}
		x, fx, step = y, fy, 4*step
	}
	return x
}
