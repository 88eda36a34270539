package main

import "github.com/mmcloughlin/avo/build"

func init() {
	define("centerRows", "func(dst, src, center, scale, shift []float64, rows, dstStep, srcStep int)", centerRows)
	define("rowSquares", "func(dst, src []float64, cols, step int)", rowSquares)
	define("weighRows", "func(dst, src, weights []float64, cols, step int)", weighRows)
	define("widenRange", "func(low, high, src []float64, rows, step int) float64", widenRange)
}

// centerRows goes down a strip of columns at a time, whose constants stay in registers.
func centerRows(v isa) {
	dst, src := pointer("dst"), pointer("src")
	centers, scales, shifts := pointer("center"), pointer("scale"), pointer("shift")
	dstStep, srcStep := scaled("dstStep", 8), scaled("srcStep", 8)
	v.sweep(length("center"), func(k mask) {
		center, scale, shift := v.loadMasked(at(centers, 0), k), v.loadMasked(at(scales, 0), k), v.loadMasked(at(shifts, 0), k)
		into, from := copyOf(dst), copyOf(src)
		drain(integer("rows"), 1, func() {
			v.storeMasked(at(into, 0), v.sub(v.mul(v.sub(v.loadMasked(at(from, 0), k), center), scale), shift), k)
			advance(dstStep, into)
			advance(srcStep, from)
		})
	}, dst, src, centers, scales, shifts)
	leave()
}

func rowSquares(v isa) {
	dst, src, step := pointer("dst"), pointer("src"), scaled("step", 8)
	drain(length("dst"), 1, func() {
		from, sum := copyOf(src), v.zero()
		v.sweep(integer("cols"), func(k mask) {
			x := v.loadMasked(at(from, 0), k)
			addProduct(sum, x, x)
		}, from)
		build.VMOVSD(v.total(sum), at(dst, 0))
		advance(imm(8), dst)
		advance(step, src)
	})
	leave()
}

func weighRows(v isa) {
	dst, src, step := pointer("dst"), pointer("src"), scaled("step", 8)
	v.sweep(integer("cols"), func(k mask) {
		into, from, weight := copyOf(dst), copyOf(src), pointer("weights")
		drain(length("weights"), 1, func() {
			v.storeMasked(at(into, 0), v.mul(v.broadcast(at(weight, 0)), v.loadMasked(at(from, 0), k)), k)
			advance(step, into, from)
			advance(imm(8), weight)
		})
	}, dst, src)
	leave()
}

// widenRange returns ∑ x·0, which is NaN unless every x is finite.
func widenRange(v isa) {
	lows, highs, src, step := pointer("low"), pointer("high"), pointer("src"), scaled("step", 8)
	probe, zero := v.zero(), v.zero()
	v.sweep(length("low"), func(k mask) {
		low, high, from := v.loadMasked(at(lows, 0), k), v.loadMasked(at(highs, 0), k), copyOf(src)
		drain(integer("rows"), 1, func() {
			x := v.loadMasked(at(from, 0), k)
			build.VMINPD(x, low, low)
			build.VMAXPD(x, high, high)
			build.VADDPD(v.mul(x, zero), probe, probe)
			advance(step, from)
		})
		v.storeMasked(at(lows, 0), low, k)
		v.storeMasked(at(highs, 0), high, k)
	}, lows, highs, src)
	result, _ := build.ReturnIndex(0).Resolve()
	build.VMOVSD(v.total(probe), result.Addr)
	leave()
}
