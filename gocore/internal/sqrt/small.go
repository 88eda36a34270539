package sqrt

import "spdreg/gocore/internal/linalg"

// At orders 2 and 3, the calls of a step cost ten times its arithmetic. So here it is written out,
// with X + A/2c + cI/2 = L·diag(1/r)·Lᵀ for a unit triangle L, and u, v, w for the rows of L⁻¹Q.

func stepOfOrder2(x, a *[4 * linalg.MaxWidth]float64, c float64) {
	const e00, e01, e10, e11 = 0, linalg.MaxWidth, 2 * linalg.MaxWidth, 3 * linalg.MaxWidth
	h := 1 / (2 * c)
	for k := range linalg.MaxWidth {
		x00, x10, x11 := x[e00+k], x[e10+k], x[e11+k]
		s10, r0 := x10+h*a[e10+k], 1/(x00+h*a[e00+k]+c/2)
		l10 := s10 * r0
		r1 := 1 / (x11 + h*a[e11+k] + c/2 - l10*s10)
		u0, u1 := x00+c, x10
		v0, v1 := x10-l10*u0, x11+c-l10*u1
		x[e00+k] = x00 - (u0*r0*u0 + v0*r1*v0) + 2*c
		x[e10+k] = x10 - (u0*r0*u1 + v0*r1*v1)
		x[e11+k] = x11 - (u1*r0*u1 + v1*r1*v1) + 2*c
		x[e01+k] = x[e10+k]
	}
}

func stepOfOrder3(x, a *[9 * linalg.MaxWidth]float64, c float64) {
	const (
		e00 = iota * linalg.MaxWidth
		e01
		e02
		e10
		e11
		e12
		e20
		e21
		e22
	)
	h := 1 / (2 * c)
	for k := range linalg.MaxWidth {
		x00, x10, x11, x20, x21, x22 := x[e00+k], x[e10+k], x[e11+k], x[e20+k], x[e21+k], x[e22+k]
		s10, s20, r0 := x10+h*a[e10+k], x20+h*a[e20+k], 1/(x00+h*a[e00+k]+c/2)
		l10, l20 := s10*r0, s20*r0
		s21, r1 := x21+h*a[e21+k]-l20*s10, 1/(x11+h*a[e11+k]+c/2-l10*s10)
		l21 := s21 * r1
		r2 := 1 / (x22 + h*a[e22+k] + c/2 - l20*s20 - l21*s21)
		u0, u1, u2 := x00+c, x10, x20
		v0, v1, v2 := x10-l10*u0, x11+c-l10*u1, x21-l10*u2
		w0, w1, w2 := x20-l20*u0-l21*v0, x21-l20*u1-l21*v1, x22+c-l20*u2-l21*v2
		x[e00+k] = x00 - (u0*r0*u0 + v0*r1*v0 + w0*r2*w0) + 2*c
		x[e10+k] = x10 - (u0*r0*u1 + v0*r1*v1 + w0*r2*w1)
		x[e20+k] = x20 - (u0*r0*u2 + v0*r1*v2 + w0*r2*w2)
		x[e11+k] = x11 - (u1*r0*u1 + v1*r1*v1 + w1*r2*w1) + 2*c
		x[e21+k] = x21 - (u1*r0*u2 + v1*r1*v2 + w1*r2*w2)
		x[e22+k] = x22 - (u2*r0*u2 + v2*r1*v2 + w2*r2*w2) + 2*c
		x[e01+k], x[e02+k], x[e12+k] = x[e10+k], x[e20+k], x[e21+k]
	}
}
