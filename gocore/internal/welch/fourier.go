package welch

import (
	"math"
	"math/bits"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// fourier transforms many real signals at once. Each is a column, so every step is a pass along rows.
// A signal of length n is read as n/2 complex numbers: row 2j has their real parts, and row 2j+1 the imaginary ones.
type fourier struct {
	length   int       // n, a power of two
	cos, sin []float64 // of 2πk/n, for k up to n/2
}

func newFourier(t *par.Team, length int) fourier {
	f := fourier{length, t.Raw(length/2 + 1), t.Raw(length/2 + 1)}
	for k := range length / 2 {
		f.sin[k], f.cos[k] = math.Sincos(2 * math.Pi * float64(k) / float64(length))
	}
	f.sin[length/2], f.cos[length/2] = 0, -1 // exactly, so that the last bin is real
	return f
}

// place returns the row in which transform wants sample j: the pairs go in bit-reversed order.
func (f fourier) place(j int) int {
	pair := bits.Reverse(uint(j/2)) >> (bits.UintSize - bits.TrailingZeros(uint(f.length/2)))
	return 2*int(pair) + j%2
}

// transform replaces the complex signals by their transforms Z, by the butterflies of Cooley and Tukey.
func (f fourier) transform(t *par.Team, z linalg.Mat) {
	row := func(i int) []float64 { return z.Data[i*z.RowStep:][:z.Cols] }
	for half := 2; half < f.length; half *= 2 { // in rows
		for first := 0; first < f.length; first += 2 * half {
			for offset := 0; offset < half; offset += 2 {
				upper, lower, k := first+offset, first+offset+half, offset*f.length/(2*half)
				re, im := row(lower), row(lower+1)
				// With y = −w·lower for w = exp(−2πik/n), the pair becomes (upper − y, upper + y).
				kernel.Rotate(re, im, -f.cos[k], -f.sin[k])
				kernel.Rotate(row(upper), re, 1, -1)
				kernel.Rotate(row(upper+1), im, 1, -1)
			}
		}
		t.Spend(16 * float64(z.Rows*z.Cols))
	}
}

// bin sets re and im to bin k of the real signals' transforms, times gain. It is
// ½(1 − iw)·Z[k] + ½(1 + iw)·conj Z[n/2−k], for w = exp(−2πik/n). spare is as long as a row.
func (f fourier) bin(re, im, spare []float64, z linalg.Mat, k int, gain float64) {
	own, mirrored := 2*k%f.length, (f.length-2*k)%f.length
	minus, plus, cos := gain*(1-f.sin[k])/2, gain*(1+f.sin[k])/2, gain*f.cos[k]/2
	kernel.Combine(re, minus, z.Row(own), plus, z.Row(mirrored))
	kernel.Combine(spare, 1, z.Row(own+1), 1, z.Row(mirrored+1))
	kernel.Combine(re, 1, re, cos, spare)
	kernel.Combine(im, minus, z.Row(own+1), -plus, z.Row(mirrored+1))
	kernel.Combine(spare, 1, z.Row(mirrored), -1, z.Row(own))
	kernel.Combine(im, 1, im, cos, spare)
}
