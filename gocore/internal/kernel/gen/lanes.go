package main

func init() {
	define("laneFactor", "func(dst, roots, inverses, a, b []float64, n int)", func(v isa) { laneFactor(v, false) })
	define("laneFactorFlat", "func(dst, roots, inverses, a, b []float64, n int)", func(v isa) { laneFactor(v, true) })
	define("laneInvert", "func(g, inverses []float64, n int)", laneInvert)
	define("laneGram", "func(g []float64, n int)", laneGram)
	define("laneMultiply", "func(dst, x, y []float64, n int)", laneMultiply)
	define("laneCondition", "func(out, a, w []float64, n int)", laneCondition)
}

// laneFactor is a left-looking Cholesky factorisation, a block at a time.
// A flat a holds one number an entry, for all lanes.
func laneFactor(v isa, flat bool) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		dst, a, b, inverses := lanePointer("dst"), lanePointer("a"), lanePointer("b"), lanePointer("inverses")
		entry, step := func(r, c int) op { return v.blockAt(a)(r, c) }, v.blockBytes()
		if flat {
			a, step = pointer("a"), step/lanes
			entry = func(r, c int) op { return v.broadcast(at(a, (c*v.block+r)*8)) }
		}
		other := target.newScalar() // walks along block row j
		v.eachBlock(func() { target.move(other, lanePointer("dst")) }, func(_, j gpr, diagonal bool) {
			half := v.load(v.constant(0.5))
			acc := v.newBlock(diagonal, func(r, c int) vec {
				mean := v.mul(half, entry(r, c))
				addProduct(mean, half, v.blockAt(b)(r, c))
				return mean
			})
			own := copyOf(dst)
			target.subtract(own, j)
			while(own, dst, func() {
				v.accumulate(acc, v.blockAt(own), v.blockAt(other).transposed(), subProduct)
				advance(imm(v.blockBytes()), own, other)
			})
			inverse := v.pivotsAt(inverses, j)
			if diagonal {
				v.factorDiagonal(acc, v.pivotsAt(lanePointer("roots"), j), inverse)
			} else {
				v.substitute(acc.transposed(), v.blockAt(other), inverse)
			}
			v.storeBlock(v.blockAt(dst), acc)
			advance(imm(v.blockBytes()), other)
			advance(imm(step), a)
		}, dst, b)
	})
}

func (acc registers) transposed() registers {
	turned := make(registers, len(acc))
	for _, row := range acc {
		for c, x := range row {
			turned[c] = append(turned[c], x)
		}
	}
	return turned
}

func (v isa) factorDiagonal(acc registers, roots, inverses gpr) {
	for c := range v.block {
		acc[c][c] = v.sqrt(acc[c][c])
		inverse := v.reciprocal(acc[c][c])
		v.store(at(roots, c*laneBytes), acc[c][c])
		v.store(at(inverses, c*laneBytes), inverse)
		for r := c + 1; r < v.block; r++ {
			multiplyBy(acc[r][c], inverse)
			for k := c + 1; k <= r; k++ {
				subProduct(acc[r][k], acc[r][c], acc[k][c])
			}
		}
	}
}

// substitute sets acc to l⁻¹·acc, for a diagonal block l.
func (v isa) substitute(acc registers, l entries, inverses gpr) {
	for k := range v.block {
		inverse := v.load(at(inverses, k*laneBytes))
		for _, x := range acc[k] {
			multiplyBy(x, inverse)
		}
		for r := k + 1; r < v.block; r++ {
			factor := v.load(l(r, k))
			for c, x := range acc[k] {
				subProduct(acc[r][c], factor, x)
			}
		}
	}
}

// rowTimesColumn applies update with x(i,k)·y(k,j) for j <= k < i, given pointers
// to x(i,j) and y(j,j). It returns pointers to x(i,i) and y(i,j).
func (v isa) rowTimesColumn(acc registers, xFirst, yFirst, i, j gpr, update func(acc, x vec, y op)) (x, y gpr) {
	x, y = copyOf(xFirst), copyOf(yFirst)
	k := copyOf(j)
	term := func(right entries) {
		v.accumulate(acc, v.blockAt(x), right, update)
		advance(imm(v.blockBytes()), x)
		v.descend(k, y)
	}
	term(v.blockAt(y).lower())
	while(k, i, func() { term(v.blockAt(y)) })
	return x, y
}

// nextDiagonal moves a pointer from block (j, j) to (j+1, j+1).
func (v isa) nextDiagonal(p, j gpr) {
	target.loadAddress(p, indexed(p, j, 1).plus(2*v.blockBytes()))
}

// laneInvert overwrites L by W(i,j) = −L(i,i)⁻¹ ∑ L(i,k)·W(k,j).
func laneInvert(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		g, corner := lanePointer("g"), target.newScalar()
		v.eachBlock(func() { target.move(corner, lanePointer("g")) }, func(i, j gpr, diagonal bool) {
			acc, pivotBlock := v.zeroBlock(diagonal), g
			if diagonal {
				for r := range acc {
					acc[r][r] = v.load(v.constant(1))
				}
			} else {
				pivotBlock, _ = v.rowTimesColumn(acc, g, corner, i, j, subProduct)
			}
			v.substitute(acc, v.blockAt(pivotBlock), v.pivotsAt(lanePointer("inverses"), i))
			v.storeBlock(v.blockAt(g), acc)
			v.nextDiagonal(corner, j)
		}, g)
	})
}

func laneMultiply(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		dst, x, corner := lanePointer("dst"), lanePointer("x"), target.newScalar()
		v.eachBlock(func() { target.move(corner, lanePointer("y")) }, func(i, j gpr, diagonal bool) {
			acc := v.zeroBlock(diagonal)
			if diagonal {
				v.accumulate(acc, v.blockAt(x).lower(), v.blockAt(corner).lower(), addProduct)
			} else {
				left, right := v.rowTimesColumn(acc, x, corner, i, j, addProduct)
				v.accumulate(acc, v.blockAt(left).lower(), v.blockAt(right), addProduct)
			}
			v.storeBlock(v.blockAt(dst), acc)
			v.nextDiagonal(corner, j)
		}, dst, x)
	})
}

// laneGram overwrites W by S(i,j) = ∑ W(k,i)ᵀ·W(k,j), over k >= i.
func laneGram(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		g, end := lanePointer("g"), scaled("n", v.block*laneBytes)
		v.eachBlock(func() {}, func(i, j gpr, diagonal bool) {
			acc := v.zeroBlock(diagonal)
			left, right, k := addressOf(indexed(g, i, 1)), copyOf(g), copyOf(i)
			target.subtract(left, j)
			first := v.blockAt(right)
			if diagonal {
				first = first.lower()
			}
			v.accumulate(acc, v.blockAt(left).lower().transposed(), first, addProduct)
			v.descend(k, left, right)
			while(k, end, func() {
				v.accumulate(acc, v.blockAt(left).transposed(), v.blockAt(right), addProduct)
				v.descend(k, left, right)
			})
			v.storeBlock(v.blockAt(g), acc)
		}, g)
	})
}

func laneCondition(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		w, corner := lanePointer("w"), target.newScalar()
		sums := make([]vec, v.block)
		for r := range sums {
			sums[r] = v.zero()
		}
		v.eachBlock(func() { target.move(corner, lanePointer("a")) }, func(_, j gpr, _ bool) {
			for c := range v.block {
				variance := v.load(v.blockAt(corner)(c, c))
				for r, sum := range sums {
					x := v.load(v.blockAt(w)(r, c))
					addProduct(sum, v.mul(x, variance), x)
				}
			}
			v.nextDiagonal(corner, j)
		}, w)
		for _, sum := range sums[1:] {
			sums[0] = v.add(sums[0], sum)
		}
		v.store(at(lanePointer("out"), 0), sums[0])
	})
}
