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
