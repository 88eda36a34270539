package main

func init() {
	define("combine", "func(dst, x, y []float64, alpha, beta float64)", combine)
	define("dot", "func(x, y []float64) float64", dot)
	define("transposeStrip", "func(dst, src []float64, rows, cols, dstStep, srcStep int)", transposeStrip)
	define("copyRows", "func(dst, src []float64, rows, cols, dstStep, srcStep int)", copyRows)
}

func combine(v isa) {
	dst, x, y := pointer("dst"), pointer("x"), pointer("y")
	alpha, beta := v.broadcast(address("alpha")), v.broadcast(address("beta"))
	v.sweep(length("dst"), func(k mask) {
		sum := v.mul(beta, v.loadMasked(at(y, 0), k))
		addProduct(sum, alpha, v.loadMasked(at(x, 0), k))
		v.storeMasked(at(dst, 0), sum, k)
	}, dst, x, y)
	leave()
}

func dot(v isa) {
	x, y, n := pointer("x"), pointer("y"), length("x")
	acc := []vec{v.zero(), v.zero(), v.zero(), v.zero()}
	drain(n, len(acc)*v.width, func() {
		for i := range acc {
			addProduct(acc[i], v.load(at(x, i*v.bytes())), at(y, i*v.bytes()))
		}
		advance(imm(len(acc)*v.bytes()), x, y)
	})
	v.sweep(n, func(k mask) { addProduct(acc[0], v.loadMasked(at(x, 0), k), v.loadMasked(at(y, 0), k)) }, x, y)
	target.storeTotal(target.result(), v.add(v.add(acc[0], acc[1]), v.add(acc[2], acc[3])))
	leave()
}

// transposeStrip turns a few rows of src. Their number and their length are multiples of the width.
func transposeStrip(v isa) {
	dst, src, end := pointer("dst"), pointer("src"), scaled("rows", 8)
	dstStep, srcStep := scaled("dstStep", 8), scaled("srcStep", 8)
	drain(integer("cols"), v.width, func() {
		from := copyOf(src)
		count(end, v.bytes(), func(i gpr) {
			rows := make([]vec, v.width)
			for r := range rows {
				rows[r] = v.load(at(from, 0))
				advance(srcStep, from)
			}
			into := addressOf(indexed(dst, i, 1))
			for _, column := range target.transpose(rows) {
				v.store(at(into, 0), column)
				advance(dstStep, into)
			}
		})
		target.loadAddress(dst, indexed(dst, dstStep, v.width))
		advance(imm(v.bytes()), src)
	})
	leave()
}

func copyRows(v isa) {
	dst, src := pointer("dst"), pointer("src")
	dstStep, srcStep := scaled("dstStep", 8), scaled("srcStep", 8)
	drain(integer("rows"), 1, func() {
		into, from := copyOf(dst), copyOf(src)
		v.sweep(integer("cols"), func(k mask) { v.storeMasked(at(into, 0), v.loadMasked(at(from, 0), k), k) }, into, from)
		advance(dstStep, dst)
		advance(srcStep, src)
	})
	leave()
}
