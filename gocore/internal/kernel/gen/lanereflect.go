package main

// These mirror the kernel package's constants.
const (
	negligibleSquares = 0x1p-600
	reflectedRows     = 4
)

// The reduction keeps four vectors for each row: the rank-2 update v·wᵀ + w·vᵀ that
// is still to be subtracted, the next reflector u, and its image p = A·u.
const (
	recordV = iota * laneBytes
	recordW
	recordU
	recordP
	recordBytes
)

func init() {
	define("laneNormalize", "func(a, scales []float64, n int)", laneNormalize)
	define("laneTridiagonalize", "func(a, diag, off, work []float64, n int)", laneTridiagonalize)
	define("laneReflect", "func(z, a []float64, n, reflectors int)", laneReflect)
}

func laneNormalize(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		eachEntry := func(body func(place op)) {
			row, width, step := lanePointer("a"), scaled("n", laneBytes), scaled("n", laneBytes)
			drain(width, laneBytes, func() {
				count(width, laneBytes, func(j gpr) { body(indexed(row, j, 1)) })
				target.loadAddress(row, indexed(row, step, 1).plus(laneBytes))
			})
		}
		// Only the exponent is kept, which turns NaN into infinity.
		largest := v.load(v.constant(0x1p-1022))
		eachEntry(func(place op) { raiseTo(largest, v.and(v.load(place), v.pattern(exponentBits))) })
		scale := v.add(largest, v.sub(largest, largest))
		v.store(at(lanePointer("scales"), 0), scale)
		inverse := v.reciprocal(scale)
		eachEntry(func(place op) { v.store(place, v.mul(inverse, place)) })
	})
}

// pendingRow holds a row's share of the pending update.
type pendingRow struct{ v, w vec }

func (v isa) pendingAt(record gpr, offset int) pendingRow {
	return pendingRow{v.load(at(record, offset+recordV)), v.load(at(record, offset+recordW))}
}

func (v isa) updated(place op, row, column pendingRow) vec {
	x := v.load(place)
	subProduct(x, row.v, column.w)
	subProduct(x, row.w, column.v)
	return x
}

func laneTridiagonalize(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		corner, record, diag, off := lanePointer("a"), lanePointer("work"), lanePointer("diag"), lanePointer("off")
		step, rest := scaled("n", laneBytes), addressOf(at(integer("n"), -1))
		finishDiagonal := func() pendingRow {
			row := v.pendingAt(record, 0)
			v.store(at(diag, 0), v.updated(at(corner, 0), row, row))
			return row
		}
		drain(rest, 1, func() {
			row := finishDiagonal()
			advance(imm(recordBytes), record)
			advance(imm(laneBytes), diag, off)
			v.store(at(off, 0), v.makeReflector(corner, record, rest, row))
			tau := copyOf(corner)
			target.loadAddress(corner, indexed(corner, step, 1).plus(laneBytes))
			v.updateAndMultiply(copyOf(corner), copyOf(record), copyOf(rest), step)
			v.nextUpdate(record, rest, v.load(at(tau, 0)))
		})
		finishDiagonal()
	})
}

// makeReflector turns the rest entries to the right of corner into u, and corner
// into τ. It returns the one entry that the reflection leaves.
func (v isa) makeReflector(corner, first, rest gpr, row pendingRow) vec {
	zero, squares := v.zero(), v.zero()
	keep := func(place op, record gpr, u vec) {
		v.store(place, u)
		v.store(at(record, recordU), u)
		v.store(at(record, recordP), zero)
	}
	entry, record := addressOf(at(corner, 2*laneBytes)), addressOf(at(first, recordBytes))
	drain(addressOf(at(rest, -1)), 1, func() {
		x := v.updated(at(entry, 0), row, v.pendingAt(record, 0))
		keep(at(entry, 0), record, x)
		addProduct(squares, x, x)
		advance(imm(laneBytes), entry)
		advance(imm(recordBytes), record)
	})
	head := v.updated(at(corner, laneBytes), row, v.pendingAt(first, 0))
	needed := v.compare(squares, above, v.constant(negligibleSquares))
	addProduct(squares, head, head)
	norm := v.withSign(v.sqrt(squares), head)
	lead := v.add(head, norm)
	keep(at(corner, laneBytes), first, lead)
	v.store(at(corner, 0), v.only(needed, v.reciprocal(v.mul(norm, lead))))
	return v.choose(needed, v.sub(zero, norm), head)
}

// updateAndMultiply applies the pending update to a trailing triangle, and adds
// its product with u to p, two rows at a time.
func (v isa) updateAndMultiply(corner, record, rows, step gpr) {
	type rowState struct {
		pendingRow
		u, p vec
	}
	load := func(record gpr, offset int) rowState {
		return rowState{v.pendingAt(record, offset), v.load(at(record, offset+recordU)), v.load(at(record, offset+recordP))}
	}
	visit := func(place op, row, column rowState) {
		x := v.updated(place, row.pendingRow, column.pendingRow)
		v.store(place, x)
		addProduct(row.p, x, column.u)
		if row != column {
			addProduct(column.p, x, row.u)
		}
	}
	drain(rows, 2, func() {
		upper, lower := load(record, 0), load(record, recordBytes)
		visit(at(corner, 0), upper, upper)
		visit(at(corner, laneBytes), upper, lower)
		visit(indexed(corner, step, 1).plus(laneBytes), lower, lower)
		entry, other := addressOf(at(corner, 2*laneBytes)), addressOf(at(record, 2*recordBytes))
		drain(addressOf(at(rows, -2)), 1, func() {
			column := load(other, 0)
			visit(at(entry, 0), upper, column)
			visit(indexed(entry, step, 1), lower, column)
			v.store(at(other, recordP), column.p)
			advance(imm(laneBytes), entry)
			advance(imm(recordBytes), other)
		})
		v.store(at(record, recordP), upper.p)
		v.store(at(record, recordBytes+recordP), lower.p)
		target.loadAddress(corner, indexed(corner, step, 2).plus(2*laneBytes))
		advance(imm(2*recordBytes), record)
	})
	when(rows, imm(1), func() {
		last := load(record, 0)
		visit(at(corner, 0), last, last)
		v.store(at(record, recordP), last.p)
	})
}

// nextUpdate sets v = u and w = τ·p − ½τ²(uᵀp)·u.
func (v isa) nextUpdate(first, rows gpr, tau vec) {
	eachRecord := func(body func(record gpr, u vec)) {
		record := copyOf(first)
		drain(copyOf(rows), 1, func() {
			body(record, v.load(at(record, recordU)))
			advance(imm(recordBytes), record)
		})
	}
	product := v.zero()
	eachRecord(func(record gpr, u vec) { addProduct(product, u, at(record, recordP)) })
	factor := v.mul(v.mul(product, tau), v.mul(tau, v.constant(0.5)))
	eachRecord(func(record gpr, u vec) {
		w := v.mul(tau, at(record, recordP))
		subProduct(w, factor, u)
		v.store(at(record, recordV), u)
		v.store(at(record, recordW), w)
	})
}

func laneReflect(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		step, end := scaled("n", laneBytes), scaled("reflectors", laneBytes)
		rows := []gpr{lanePointer("z")}
		for r := range reflectedRows - 1 {
			rows = append(rows, addressOf(indexed(rows[r], step, 1)))
		}
		reflector := integer("reflectors")
		target.multiply(reflector, step)
		advance(lanePointer("a"), reflector)
		drain(end, laneBytes, func() {
			target.subtract(reflector, step)
			eachColumn := func(body func(place op, r int, u vec)) {
				j := copyOf(end)
				while(j, step, func() {
					u := v.load(indexed(reflector, j, 1))
					for r, row := range rows {
						body(indexed(row, j, 1), r, u)
					}
					advance(imm(laneBytes), j)
				})
			}
			products := make([]vec, len(rows))
			for r := range products {
				products[r] = v.zero()
			}
			eachColumn(func(place op, r int, u vec) { addProduct(products[r], u, place) })
			for r := range products {
				products[r] = v.mul(products[r], indexed(reflector, end, 1).plus(-laneBytes))
			}
			eachColumn(func(place op, r int, u vec) {
				x := v.load(place)
				subProduct(x, products[r], u)
				v.store(place, x)
			})
		})
	})
}
