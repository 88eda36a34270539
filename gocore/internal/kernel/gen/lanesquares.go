package main

func init() {
	define("laneTile", "func(c, a, b []float64, rows, cols, terms, cStep, aRowStep, aColStep, bRowStep, bColStep int)", laneTile)
	define("laneMirror", "func(a []float64, n int)", laneMirror)
	define("laneUnpackLower", "func(dst, g []float64, d int)", func(v isa) { laneUnpack(v, false) })
	define("laneUnpackSymmetric", "func(dst, g []float64, d int)", func(v isa) { laneUnpack(v, true) })
	define("laneScaleRows", "func(a, factors []float64, cols int)", laneScaleRows)
	define("laneProducts", "func(out, x, y []float64)", laneProducts)
	define("laneRange", "func(least, most, x []float64)", laneRange)
}

// strided addresses up to four places that lie step apart.
type strided struct{ step, threeSteps gpr }

func stridedBy(step gpr) strided { return strided{step, addressOf(indexed(step, step, 2))} }

func (s strided) at(base gpr, i int) mem {
	return [...]mem{at(base, 0), indexed(base, s.step, 1), indexed(base, s.step, 2), indexed(base, s.threeSteps, 1)}[i]
}

// laneTile branches to a body that holds exactly its rows and columns in registers.
func laneTile(v isa) {
	rows, cols := integer("rows"), integer("cols")
	for height := v.block; height >= 1; height-- {
		when(rows, imm(height), func() {
			for width := v.block; width >= 1; width-- {
				when(cols, imm(width), func() { v.laneTileBody(height, width) })
			}
		})
	}
	leave()
}

func (v isa) laneTileBody(height, width int) {
	down, across := stridedBy(scaled("aRowStep", laneBytes)), stridedBy(scaled("bColStep", laneBytes))
	aStep, bStep, cStep := scaled("aColStep", laneBytes), scaled("bRowStep", laneBytes), scaled("cStep", laneBytes)
	v.eachHalf(func(lanePointer func(string) gpr) {
		acc := make(registers, height)
		for r := range acc {
			acc[r] = v.zeros(width)
		}
		a, b := lanePointer("a"), lanePointer("b")
		drain(integer("terms"), 1, func() {
			row := make([]vec, width)
			for c := range row {
				row[c] = v.load(across.at(b, c))
			}
			for r := range acc {
				factor := v.load(down.at(a, r))
				for c, sum := range acc[r] {
					addProduct(sum, factor, row[c])
				}
			}
			advance(aStep, a)
			advance(bStep, b)
		})
		into := lanePointer("c")
		for r := range acc {
			for c, sum := range acc[r] {
				v.store(at(into, c*laneBytes), sum)
			}
			advance(cStep, into)
		}
	})
}

// moveLanes copies one entry of all lanes to each of the places.
func (v isa) moveLanes(from mem, places ...mem) {
	for offset := 0; offset < laneBytes; offset += v.bytes() {
		x := v.load(from.plus(offset))
		for _, place := range places {
			v.store(place.plus(offset), x)
		}
	}
}

func laneMirror(v isa) {
	row, column, step := pointer("a"), pointer("a"), scaled("n", laneBytes)
	count(step, laneBytes, func(i gpr) {
		mirror := copyOf(column)
		count(i, laneBytes, func(j gpr) {
			v.moveLanes(indexed(row, j, 1), at(mirror, 0))
			advance(step, mirror)
		})
		advance(step, row)
		advance(imm(laneBytes), column)
	})
	leave()
}

func laneUnpack(v isa, symmetric bool) {
	row, column, start, step := pointer("dst"), pointer("dst"), pointer("g"), scaled("d", laneBytes)
	withinBlock, zero := copyOf(imm(0)), v.zero()
	count(step, laneBytes, func(i gpr) {
		from, mirror := copyOf(start), copyOf(column)
		count(i, laneBytes, func(j gpr) {
			if symmetric {
				v.moveLanes(at(from, 0), indexed(row, j, 1), at(mirror, 0))
			} else {
				v.moveLanes(at(from, 0), indexed(row, j, 1))
				for offset := 0; offset < laneBytes; offset += v.bytes() {
					v.store(at(mirror, offset), zero)
				}
			}
			advance(imm(v.block*laneBytes), from)
			advance(step, mirror)
		})
		v.moveLanes(at(from, 0), at(mirror, 0))
		advance(step, row)
		advance(imm(laneBytes), column, start)
		advance(imm(1), withinBlock)
		when(withinBlock, imm(v.block), func() { // the next block row starts after this entry
			target.loadAddress(start, at(from, laneBytes))
			target.move(withinBlock, imm(0))
		})
	})
	leave()
}

func laneScaleRows(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		a, factors := lanePointer("a"), lanePointer("factors")
		drain(length("factors"), lanes, func() {
			factor := v.load(at(factors, 0))
			drain(integer("cols"), 1, func() {
				v.store(at(a, 0), v.mul(factor, at(a, 0)))
				advance(imm(laneBytes), a)
			})
			advance(imm(laneBytes), factors)
		})
	})
}

func laneProducts(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		x, y, n, sums := lanePointer("x"), lanePointer("y"), length("x"), v.zeros(4)
		for _, stride := range []int{len(sums), 1} {
			drain(n, stride*lanes, func() {
				for i, sum := range sums[:stride] {
					addProduct(sum, v.load(at(x, i*laneBytes)), at(y, i*laneBytes))
				}
				advance(imm(stride*laneBytes), x, y)
			})
		}
		v.store(at(lanePointer("out"), 0), v.add(v.add(sums[0], sums[1]), v.add(sums[2], sums[3])))
	})
}

func laneRange(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		x := lanePointer("x")
		least, most := v.load(at(x, 0)), v.load(at(x, 0))
		drain(length("x"), lanes, func() {
			lowerTo(least, at(x, 0))
			raiseTo(most, at(x, 0))
			advance(imm(laneBytes), x)
		})
		v.store(at(lanePointer("least"), 0), least)
		v.store(at(lanePointer("most"), 0), most)
	})
}
