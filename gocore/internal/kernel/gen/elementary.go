package main

import "math"

// ln2High has so few bits that its product with any exponent is exact.
const (
	ln2High      = 0x1.62e42feep-1
	ln2Low       = math.Ln2 - ln2High
	fractionBits = imm(52)
)

func init() {
	define("logarithm", "func(dst, x []float64)", func(v isa) { v.elementwise(v.log) })
	define("exponential", "func(dst, x []float64)", func(v isa) { v.elementwise(v.exp) })
	define("squareRoot", "func(dst, x []float64)", func(v isa) { v.elementwise(func(x vec) vec { return v.sqrt(x) }) })
	define("multiply", "func(dst, x, y []float64)", func(v isa) { v.entryByEntry(multiplication) })
	define("divide", "func(dst, x, y []float64)", func(v isa) { v.entryByEntry(division) })
}

func (v isa) entryByEntry(f operation) {
	dst, x, y := pointer("dst"), pointer("x"), pointer("y")
	v.sweep(length("dst"), func(k mask) {
		v.storeMasked(at(dst, 0), v.binary(f, v.loadMasked(at(x, 0), k), v.loadMasked(at(y, 0), k)), k)
	}, dst, x, y)
	leave()
}

func (v isa) elementwise(f func(x vec) vec) {
	dst, x := pointer("dst"), pointer("x")
	v.sweep(length("dst"), func(k mask) { v.storeMasked(at(dst, 0), f(v.loadMasked(at(x, 0), k)), k) }, dst, x)
	leave()
}

// polynomial returns ∑ coefficient(n)·xⁿ for n up to degree.
func (v isa) polynomial(x vec, degree int, coefficient func(n int) float64) vec {
	sum := v.load(v.constant(coefficient(degree)))
	for n := degree - 1; n >= 0; n-- {
		sum = target.hornerStep(sum, x, v.constant(coefficient(n)))
	}
	return sum
}

// log writes x = 2ᵏ(1+f) with 1+f in [√½, √2), and sums log(1+f) = 2·atanh s for s = f/(2+f).
func (v isa) log(x vec) vec {
	lowest := math.Float64bits(math.Sqrt2 / 2)
	subnormal := v.compare(x, below, v.constant(0x1p-1022))
	bits := v.binary(integerAddition, v.choose(subnormal, v.mul(x, v.constant(0x1p54)), x), v.pattern(math.Float64bits(1)-lowest))
	k := v.binary(bitwiseOr, v.binary(shiftRight, bits, fractionBits), v.constant(0x1p52))
	k = v.sub(k, v.choose(subnormal, v.constant(0x1p52+1023+54), v.load(v.constant(0x1p52+1023))))
	f := v.sub(v.binary(integerAddition, v.and(bits, v.pattern(1<<52-1)), v.pattern(lowest)), v.constant(1))

	s := v.div(f, v.add(f, v.constant(2)))
	square := v.mul(s, s)
	rest := v.load(f) // 2s = f − s·f
	subProduct(rest, square, v.polynomial(square, 9, func(n int) float64 { return 2 / float64(2*n+3) }))
	small := v.mul(k, v.constant(ln2Low))
	subProduct(small, s, rest)
	y := v.add(f, small)
	addProduct(y, k, v.constant(ln2High))

	y = v.choose(v.compare(x, below, v.pattern(exponentBits)), y, x)
	y = v.choose(v.compare(x, equal, v.constant(0)), v.pattern(signBit|exponentBits), y)
	return v.choose(v.compare(x, below, v.constant(0)), v.pattern(math.Float64bits(math.NaN())), y)
}

// exp writes x = k·log 2 + r, and applies 2ᵏ in halves, so that only the last product leaves the normal range.
func (v isa) exp(x vec) vec {
	const rounder = 0x1.8p52
	rounded := func(y vec) vec { return v.sub(v.add(y, v.constant(rounder)), v.constant(rounder)) }
	power := func(k vec) vec { return v.binary(shiftLeft, v.add(k, v.constant(0x1p52+1023)), fractionBits) }
	r := v.smaller(v.load(v.constant(710)), v.larger(v.load(v.constant(-746)), x))
	k := rounded(v.mul(r, v.constant(math.Log2E)))
	subProduct(r, k, v.constant(ln2High))
	subProduct(r, k, v.constant(ln2Low))
	y := v.polynomial(r, 13, func(n int) float64 { return 1 / math.Gamma(float64(n+1)) })
	half := rounded(v.mul(k, v.constant(0.5)))
	return v.mul(v.mul(y, power(half)), power(v.sub(k, half)))
}
