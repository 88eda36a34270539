package main

func init() {
	define("reflectStrip", "func(z, v, w []float64, rows, cols int)", reflectStrip)
	define("symmetrizeRows", "func(dst, src, rowFactors, colFactors []float64, srcStep int) float64", symmetrizeRows)
	define("substituteRows", "func(b, l []float64, rows, cols, step int)", substituteRows)
	define("reflectorTail", "func(u, row, v, w, places []float64, first, vFactor, wFactor float64) float64", reflectorTail)
	define("pendingVector", "func(w, down, across, u, places, scratch []float64, first, tau float64)", pendingVector)
}

func symmetrizeRows(v isa) {
	dst, src, rowFactors := pointer("dst"), pointer("src"), pointer("rowFactors")
	total, half := v.zero(), v.load(v.constant(0.5))
	drain(length("rowFactors"), 1, func() {
		into, from, colFactors := copyOf(dst), copyOf(src), pointer("colFactors")
		factor, skew := v.broadcast(at(rowFactors, 0)), v.zero()
		v.sweep(length("colFactors"), func(k mask) {
			x, y := v.loadMasked(at(from, 0), k), v.loadMasked(at(into, 0), k)
			gap, mean := v.abs(v.sub(x, y)), v.smaller(x, y)
			addProduct(mean, half, gap)
			v.storeMasked(at(into, 0), mean, k)
			addProduct(skew, v.mul(gap, factor), v.mul(gap, v.loadMasked(at(colFactors, 0), k)))
		}, into, from, colFactors)
		addTo(total, skew)
		advance(times(length("colFactors"), 8), dst)
		advance(scaled("srcStep", 8), src)
		advance(imm(8), rowFactors)
	})
	target.storeTotal(target.result(), total)
	leave()
}

// substituteRows holds a vector of each row in a register.
func substituteRows(v isa) {
	b, l, rows, step := pointer("b"), pointer("l"), integer("rows"), scaled("step", 8)
	v.sweep(integer("cols"), func(k mask) {
		row, done := copyOf(b), newLabel()
		var solved []vec
		for i := range lanes {
			entry := func(j int) vec { return v.broadcast(at(l, 8*(i*lanes+j))) }
			x := v.loadMasked(at(row, 0), k)
			for j, earlier := range solved {
				subProduct(x, earlier, entry(j))
			}
			x = v.mul(x, entry(i))
			v.storeMasked(at(row, 0), x, k)
			solved = append(solved, x)
			if i < lanes-1 {
				target.jumpIf(rows, equal, imm(i+1), done)
				advance(step, row)
			}
		}
		target.label(done)
	}, b)
	leave()
}

// eachLine runs body on each register's worth of a slice whose length is a multiple of
// lanes. It sums what body adds to its argument, in chains that take turns.
func (v isa) eachLine(name string, body func(place func(base gpr) mem, sum vec)) vec {
	sums := v.zeros(lanes / v.width)
	count(times(length(name), 8), laneBytes, func(j gpr) {
		for i, sum := range sums {
			body(func(base gpr) mem { return indexed(base, j, 1).plus(i * v.bytes()) }, sum)
		}
	})
	for _, sum := range sums[1:] {
		addTo(sums[0], sum)
	}
	return sums[0]
}

func reflectorTail(v isa) {
	u, row, vs, ws, places := pointer("u"), pointer("row"), pointer("v"), pointer("w"), pointer("places")
	first, vFactor, wFactor := v.broadcast(address("first")), v.broadcast(address("vFactor")), v.broadcast(address("wFactor"))
	target.storeTotal(target.result(), v.eachLine("u", func(place func(gpr) mem, squares vec) {
		x := v.load(place(row))
		subProduct(x, wFactor, place(ws))
		subProduct(x, vFactor, place(vs))
		x = v.only(v.compare(v.load(place(places)), atLeast, first), x)
		v.store(place(u), x)
		addProduct(squares, x, x)
	}))
	leave()
}

func pendingVector(v isa) {
	w, down, across, u, places := pointer("w"), pointer("down"), pointer("across"), pointer("u"), pointer("places")
	first, tau, zero, scratch := v.broadcast(address("first")), v.broadcast(address("tau")), v.zero(), at(pointer("scratch"), 0)
	target.storeTotal(scratch, v.eachLine("w", func(place func(gpr) mem, product vec) {
		p := v.only(v.compare(v.load(place(places)), atLeast, first), v.mul(tau, v.add(v.load(place(down)), place(across))))
		v.store(place(w), p)
		v.store(place(down), zero)
		addProduct(product, p, place(u))
	}))
	factor := v.mul(v.broadcast(scratch), v.mul(tau, v.constant(0.5)))
	count(times(length("w"), 8), v.bytes(), func(j gpr) {
		x := v.load(indexed(w, j, 1))
		subProduct(x, factor, indexed(u, j, 1))
		v.store(indexed(w, j, 1), x)
	})
	leave()
}

// reflectStrip keeps V·Z in registers, from the pass that sums it to the one that subtracts.
func reflectStrip(v isa) {
	cols := integer("cols")
	for vectors := tileVectors; vectors >= 1; vectors-- {
		skipIf(cols, atMost, imm((vectors-1)*v.width), func() {
			products := make([][]vec, reflectedRows)
			for r := range products {
				products[r] = v.zeros(vectors)
			}
			eachRow := func(factors gpr, update func(row, factor, product vec), changesRow bool) {
				z := pointer("z")
				drain(integer("rows"), 1, func() {
					row := make([]vec, vectors)
					for j := range row {
						row[j] = v.load(at(z, j*v.bytes()))
					}
					for r := range products {
						factor := v.broadcast(at(factors, 8*r))
						for j, product := range products[r] {
							update(row[j], factor, product)
						}
					}
					for j := 0; changesRow && j < vectors; j++ {
						v.store(at(z, j*v.bytes()), row[j])
					}
					advance(imm(tileVectors*v.bytes()), z)
					advance(imm(8*reflectedRows), factors)
				})
			}
			eachRow(pointer("v"), func(row, factor, product vec) { addProduct(product, factor, row) }, false)
			eachRow(pointer("w"), func(row, factor, product vec) { subProduct(row, factor, product) }, true)
			leave()
		})
	}
	leave()
}
