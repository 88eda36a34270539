package main

func init() {
	define("laneSymmetrize", "func(dst, skew, scratch, full []float64, d int)", laneSymmetrize)
	define("laneSplat", "func(dst, src []float64, step int)", laneSplat)
	define("laneReduce", "func(sum, g, weights []float64)", laneReduce)
	define("laneRatio", "func(out, roots, x, y []float64)", laneRatio)
}

func laneSymmetrize(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		start, row, column := lanePointer("dst"), lanePointer("full"), lanePointer("full")
		scratch, end := lanePointer("scratch"), scaled("d", laneBytes)
		half, skew, withinBlock := v.load(v.constant(0.5)), v.zero(), copyOf(imm(0))
		count(end, laneBytes, func(i gpr) {
			variance := v.load(indexed(row, i, 1))
			inverse := v.reciprocal(v.abs(variance))
			v.store(indexed(scratch, i, 1), inverse)
			into, mirror := copyOf(start), copyOf(column)
			count(i, laneBytes, func(j gpr) {
				x := v.load(indexed(row, j, 1))
				gap := v.sub(v.load(at(mirror, 0)), x)
				addProduct(x, half, gap)
				v.store(at(into, 0), x)
				addProduct(skew, v.mul(gap, inverse), v.mul(gap, indexed(scratch, j, 1)))
				advance(imm(v.block*laneBytes), into)
				advance(end, mirror)
			})
			v.store(at(into, 0), variance)
			advance(end, row)
			advance(imm(laneBytes), column, start)
			advance(imm(1), withinBlock)
			when(withinBlock, imm(v.block), func() { // the next block row starts after this entry
				target.loadAddress(start, at(into, laneBytes))
				target.move(withinBlock, imm(0))
			})
		})
		v.store(at(lanePointer("skew"), 0), skew)
	})
}

func laneSplat(v isa) {
	dst, src, step := pointer("dst"), pointer("src"), scaled("step", 8)
	drain(length("dst"), lanes, func() {
		x := v.broadcast(at(src, 0))
		for offset := 0; offset < laneBytes; offset += v.bytes() {
			v.store(at(dst, offset), x)
		}
		advance(step, src)
		advance(imm(laneBytes), dst)
	})
	leave()
}

// laneReduce needs a multiple of eight sums.
func laneReduce(v isa) {
	sum, g, weights := pointer("sum"), pointer("g"), pointer("weights")
	drain(length("sum"), v.width, func() {
		rows := make([]vec, v.width)
		for r := range rows {
			rows[r] = v.mul(v.load(at(g, r*laneBytes)), at(weights, 0))
			for offset := v.bytes(); offset < laneBytes; offset += v.bytes() {
				addProduct(rows[r], v.load(at(g, r*laneBytes+offset)), at(weights, offset))
			}
		}
		for terms := target.transpose(rows); ; terms = terms[:len(terms)/2] {
			if len(terms) == 1 {
				v.store(at(sum, 0), v.add(terms[0], at(sum, 0)))
				break
			}
			for i := range len(terms) / 2 {
				terms[i] = v.add(terms[2*i], terms[2*i+1])
			}
		}
		advance(imm(v.bytes()), sum)
		advance(imm(v.width*laneBytes), g)
	})
	leave()
}

func laneRatio(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		roots, x, y := lanePointer("roots"), lanePointer("x"), lanePointer("y")
		product := v.load(v.constant(1))
		drain(length("roots"), lanes, func() {
			root := v.load(at(roots, 0))
			multiplyBy(product, v.mul(v.mul(root, at(x, 0)), v.mul(root, at(y, 0))))
			advance(imm(laneBytes), roots, x, y)
		})
		v.store(at(lanePointer("out"), 0), product)
	})
}
