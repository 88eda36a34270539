package main

const tileVectors = 3

func init() {
	define("tile", "func(c, a, b []float64, m, n, k, cStep, aRowStep, aColStep, bStep int, alpha, beta float64)", tile)
}

// tile branches to a body that holds exactly n columns in registers. It goes down the
// rows a whole tile at a time, and then branches to a body for those that are left.
func tile(v isa) {
	m, n, a, c := integer("m"), integer("n"), pointer("a"), pointer("c")
	for vectors := tileVectors; vectors >= 1; vectors-- {
		narrower := newLabel()
		target.jumpIf(n, atMost, imm((vectors-1)*v.width), narrower)
		byRows := func(last mask) {
			drain(m, v.tileRows, func() {
				v.tileBody(c, a, v.tileRows, vectors, last)
				advance(scaled("aRowStep", 8*v.tileRows), a)
			})
			for rows := v.tileRows - 1; rows >= 1; rows-- {
				when(m, imm(rows), func() {
					v.tileBody(c, a, rows, vectors, last)
					leave()
				})
			}
			leave()
		}
		if v.slowMasks {
			when(n, imm(vectors*v.width), func() { byRows(mask{}) })
		}
		byRows(target.firstLanes(addressOf(at(n, -(vectors-1)*v.width))))
		target.label(narrower)
	}
	leave()
}

// tileBody computes some rows, and moves c past them.
func (v isa) tileBody(c, firstA gpr, rows, vectors int, last mask) {
	masks := make([]mask, vectors)
	masks[vectors-1] = last
	acc := make([][]vec, rows)
	for r := range acc {
		acc[r] = v.zeros(vectors)
	}

	if rows == v.tileRows { // in a large product, C comes from memory
		row, cStep := copyOf(c), scaled("cStep", 8)
		for range rows {
			for offset := 0; offset < vectors*v.bytes()+laneBytes; offset += laneBytes {
				target.prefetch(at(row, min(offset, vectors*v.bytes()-8)))
			}
			advance(cStep, row)
		}
	}

	a, b, k := copyOf(firstA), pointer("b"), integer("k")
	down, across, bStep := stridedBy(scaled("aRowStep", 8)), scaled("aColStep", 8), scaled("bStep", 8)
	bases := []gpr{a}
	if rows > 4 {
		bases = append(bases, addressOf(indexed(a, down.step, 4)))
	}
	drain(k, 1, func() {
		row := make([]vec, vectors)
		for j := vectors - 1; j >= 0; j-- {
			row[j] = v.loadMasked(at(b, j*v.bytes()), masks[j])
		}
		for r := range rows {
			x := v.broadcast(down.at(bases[r/4], r%4))
			for j := range vectors {
				addProduct(acc[r][j], x, row[j])
			}
		}
		advance(across, bases...)
		advance(bStep, b)
	})

	cStep, alpha, written := scaled("cStep", 8), v.broadcast(address("alpha")), newLabel()
	write := func(finish func(x vec, place op, k mask)) {
		for r := range rows {
			for j := range vectors {
				x := v.mul(acc[r][j], alpha)
				finish(x, at(c, j*v.bytes()), masks[j])
				v.storeMasked(at(c, j*v.bytes()), x, masks[j])
			}
			advance(cStep, c)
		}
	}
	when(copyOf(address("beta")), imm(0), func() {
		write(func(vec, op, mask) {})
		target.jump(written)
	})
	beta := v.broadcast(address("beta"))
	write(func(x vec, place op, k mask) { addProduct(x, beta, v.loadMasked(place, k)) })
	target.label(written)
}
