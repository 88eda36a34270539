package main

func init() {
	define("rotate", "func(x, y []float64, cos, sin float64)", rotate)
	define("pairProducts", "func(products, upper, lower []float64, n, step int)", pairProducts)
	define("pairRotate", "func(cosines, sines, upper, lower []float64, n, step int)", pairRotate)
	define("updateBand", "func(a, v, w, u, down, across []float64, step int)", updateBand)
	define("secularSums", "func(sums, origins, offsets, poles, weights []float64)", secularSums)
	define("secularWeights", "func(dst, own, origins, offsets, poles []float64)", secularWeights)
	define("secularVector", "func(dst, poles, z []float64, origin, offset float64)", secularVector)
}

func (v isa) rotatePair(first, second op, cos, sin vec, k mask) {
	x, y := v.loadMasked(first, k), v.loadMasked(second, k)
	upper, lower := v.mul(cos, x), v.mul(cos, y)
	addProduct(upper, sin, y)
	subProduct(lower, sin, x)
	v.storeMasked(first, upper, k)
	v.storeMasked(second, lower, k)
}

func rotate(v isa) {
	x, y := pointer("x"), pointer("y")
	cos, sin := v.broadcast(address("cos")), v.broadcast(address("sin"))
	v.sweep(length("x"), func(k mask) { v.rotatePair(at(x, 0), at(y, 0), cos, sin, k) }, x, y)
	leave()
}

// eachRowPair walks down the rows of upper and up those of lower, one pair for each
// entry of the named slice. body gets that entry's offset, and the rows' length in bytes.
func eachRowPair(name string, body func(entry, upper, lower, end gpr)) {
	step, upper, lower := scaled("step", 8), pointer("upper"), addressOf(at(length(name), -1))
	target.multiply(lower, step)
	advance(pointer("lower"), lower)
	end := scaled("n", 8)
	count(times(length(name), 8), 8, func(entry gpr) {
		body(entry, upper, lower, end)
		advance(step, upper)
		target.subtract(lower, step)
	})
	leave()
}

func pairProducts(v isa) {
	products := pointer("products")
	eachRowPair("products", func(entry, upper, lower, end gpr) {
		sum, other := v.zero(), v.zero()
		count(end, v.bytes(), func(j gpr) { // the two sums take turns
			next := v.load(sum)
			addProduct(next, v.load(indexed(upper, j, 1)), indexed(lower, j, 1))
			assign(sum, other)
			assign(other, next)
		})
		target.storeTotal(indexed(products, entry, 1), v.add(sum, other))
	})
}

func pairRotate(v isa) {
	cosines, sines := pointer("cosines"), pointer("sines")
	eachRowPair("sines", func(entry, upper, lower, end gpr) {
		unless(copyOf(indexed(sines, entry, 1)), imm(0), func() {
			cos, sin := v.broadcast(indexed(cosines, entry, 1)), v.broadcast(indexed(sines, entry, 1))
			count(end, v.bytes(), func(j gpr) { v.rotatePair(indexed(upper, j, 1), indexed(lower, j, 1), cos, sin, mask{}) })
		})
	})
}

// updateBand takes as many rows at a time as leave four registers to each.
func updateBand(v isa) {
	vs, ws, us, down := pointer("v"), pointer("w"), pointer("u"), pointer("down")
	step, end := scaled("step", 8), times(length("v"), 8)
	height := v.width / 2
	rows := []gpr{pointer("a")}
	for r := range height - 1 {
		rows = append(rows, addressOf(indexed(rows[r], step, 1)))
	}
	count(times(length("across"), 8), 8*height, func(i gpr) {
		pending, u, sums := make([]pendingRow, height), make([]vec, height), make([]vec, height)
		for r := range rows {
			own := func(base gpr) vec { return v.broadcast(indexed(base, i, 1).plus(8 * r)) }
			pending[r], u[r], sums[r] = pendingRow{own(vs), own(ws)}, own(us), v.zero()
		}
		j := copyOf(i)
		target.roundDown(j, laneBytes)
		columns := func(mirrored bool) {
			column := pendingRow{v.load(indexed(vs, j, 1)), v.load(indexed(ws, j, 1))}
			factor, sum := v.load(indexed(us, j, 1)), v.load(indexed(down, j, 1))
			for r, row := range rows {
				x := v.updated(indexed(row, j, 1), pending[r], column)
				v.store(indexed(row, j, 1), x)
				addProduct(sum, x, u[r])
				if mirrored {
					addProduct(sums[r], x, factor)
				}
			}
			v.store(indexed(down, j, 1), sum)
			advance(imm(v.bytes()), j)
		}
		line := func(mirrored bool) {
			ahead := addressOf(indexed(j, step, height))
			for _, row := range rows { // the rows are too short for the processor to foresee
				target.prefetch(indexed(row, ahead, 1))
			}
			for range lanes / v.width {
				columns(mirrored)
			}
		}
		line(false)
		while(j, end, func() { line(true) })
		across := pointer("across")
		for r, row := range rows {
			target.storeTotal(indexed(across, i, 1).plus(8*r), sums[r])
			target.loadAddress(row, indexed(row, step, height))
		}
	})
	leave()
}

// secularSums shares one division between two poles.
func secularSums(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		origin, offset := v.load(at(lanePointer("origins"), 0)), v.load(at(lanePointer("offsets"), 0))
		poles, weights, n := pointer("poles"), pointer("weights"), length("poles")
		value, size, slope, tilt := v.zero(), v.zero(), v.zero(), v.zero()
		gap := func(i int) vec { return v.sub(v.sub(v.broadcast(at(poles, 8*i)), origin), offset) }
		add := func(i int, inverse vec) {
			term := v.mul(v.broadcast(at(weights, 8*i)), inverse)
			magnitude := v.abs(term)
			addTo(value, term)
			addTo(size, magnitude)
			addProduct(slope, term, inverse)
			addProduct(tilt, magnitude, inverse)
		}
		drain(n, 2, func() {
			first, second := gap(0), gap(1)
			both := v.reciprocal(v.mul(first, second))
			add(0, v.mul(both, second))
			add(1, v.mul(both, first))
			advance(imm(16), poles, weights)
		})
		when(n, imm(1), func() { add(0, v.reciprocal(gap(0))) })
		sums := lanePointer("sums")
		for i, sum := range []vec{value, size, slope, tilt} {
			v.store(at(sums, i*laneBytes), sum)
		}
	})
}

func secularWeights(v isa) {
	dst, own := pointer("dst"), pointer("own")
	origins, offsets, poles, end := pointer("origins"), pointer("offsets"), pointer("poles"), times(length("poles"), 8)
	v.sweep(length("dst"), func(k mask) {
		pole, product := v.loadMasked(at(own, 0), k), v.load(v.constant(1))
		count(end, 8, func(j gpr) {
			toRoot := v.add(v.sub(v.broadcast(indexed(origins, j, 1)), pole), v.broadcast(indexed(offsets, j, 1)))
			toPole := v.sub(v.broadcast(indexed(poles, j, 1)), pole)
			toPole = v.choose(v.compare(toPole, equal, v.constant(0)), v.constant(1), toPole)
			multiplyBy(product, v.div(toRoot, toPole))
		})
		v.storeMasked(at(dst, 0), v.sqrt(v.abs(product)), k)
	}, dst, own)
	leave()
}

func secularVector(v isa) {
	dst, poles, z := pointer("dst"), pointer("poles"), pointer("z")
	origin, offset := v.broadcast(address("origin")), v.broadcast(address("offset"))
	v.sweep(length("dst"), func(k mask) {
		gap := v.sub(v.sub(v.loadMasked(at(poles, 0), k), origin), offset)
		v.storeMasked(at(dst, 0), v.div(v.loadMasked(at(z, 0), k), gap), k)
	}, dst, poles, z)
	leave()
}
