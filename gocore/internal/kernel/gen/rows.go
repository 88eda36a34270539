package main

func init() {
	define("centerRows", "func(dst, src, center, scale, shift []float64, rows, dstStep, srcStep int)", centerRows)
	define("rowSquares", "func(dst, src []float64, cols, step int)", rowSquares)
	define("weightedSquares", "func(src, weights []float64, rows, step int) float64", weightedSquares)
	define("weighRows", "func(dst, src, weights []float64, cols, step int)", weighRows)
	define("widenRange", "func(low, high, src []float64, rows, step int) float64", widenRange)
}

func centerRows(v isa) {
	dst, src := pointer("dst"), pointer("src")
	drain(integer("rows"), 1, func() {
		into, from := copyOf(dst), copyOf(src)
		center, scale, shift := pointer("center"), pointer("scale"), pointer("shift")
		v.sweep(length("center"), func(k mask) {
			load := func(p gpr) vec { return v.loadMasked(at(p, 0), k) }
			v.storeMasked(at(into, 0), v.sub(v.mul(v.sub(load(from), load(center)), load(scale)), load(shift)), k)
		}, into, from, center, scale, shift)
		advance(scaled("dstStep", 8), dst)
		advance(scaled("srcStep", 8), src)
	})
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
		target.storeTotal(at(dst, 0), sum)
		advance(imm(8), dst)
		advance(step, src)
	})
	leave()
}

func weightedSquares(v isa) {
	src, weights, step, total := pointer("src"), pointer("weights"), scaled("step", 8), v.zero()
	v.sweep(length("weights"), func(k mask) {
		from, weight, sum := copyOf(src), v.loadMasked(at(weights, 0), k), v.zero()
		drain(integer("rows"), 1, func() {
			x := v.loadMasked(at(from, 0), k)
			addProduct(sum, v.mul(x, weight), x)
			advance(step, from)
		})
		addTo(total, sum)
	}, src, weights)
	target.storeTotal(target.result(), total)
	leave()
}

func weighRows(v isa) {
	dst, src, weights, step := pointer("dst"), pointer("src"), pointer("weights"), scaled("step", 8)
	drain(length("weights"), 1, func() {
		into, from, weight := copyOf(dst), copyOf(src), v.broadcast(at(weights, 0))
		v.sweep(integer("cols"), func(k mask) { v.storeMasked(at(into, 0), v.mul(weight, v.loadMasked(at(from, 0), k)), k) }, into, from)
		advance(step, dst, src)
		advance(imm(8), weights)
	})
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
			lowerTo(low, x)
			raiseTo(high, x)
			addTo(probe, v.mul(x, zero))
			advance(step, from)
		})
		v.storeMasked(at(lows, 0), low, k)
		v.storeMasked(at(highs, 0), high, k)
	}, lows, highs, src)
	target.storeTotal(target.result(), probe)
	leave()
}
