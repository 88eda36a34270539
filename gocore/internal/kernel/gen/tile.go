package main

const tileVectors = 3

func init() {
	define("tile", "func(c, a, b []float64, m, n, k, cStep, aRowStep, aColStep, bStep int, alpha, beta float64)", tile)
}

// tile branches to a body that holds exactly m rows of n columns in registers.
func tile(v isa) {
	m, n := integer("m"), integer("n")
	for vectors := tileVectors; vectors >= 1; vectors-- {
		narrower := newLabel()
		target.jumpIf(n, atMost, imm((vectors-1)*v.width), narrower)
		byRows := func(last mask) {
			for rows := v.tileRows; rows >= 1; rows-- {
				when(m, imm(rows), func() { v.tileBody(rows, vectors, last) })
			}
		}
		if v.slowMasks {
			when(n, imm(vectors*v.width), func() { byRows(mask{}) })
		}
		byRows(target.firstLanes(addressOf(at(n, -(vectors-1)*v.width))))
		target.label(narrower)
	}
	leave()
}

func (v isa) tileBody(rows, vectors int, last mask) {
	masks := make([]mask, vectors)
	masks[vectors-1] = last
	acc := make([][]vec, rows)
	for r := range acc {
		for range vectors {
			acc[r] = append(acc[r], v.zero())
		}
	}

	if rows == v.tileRows { // in a large product, C comes from memory
		c, cStep := pointer("c"), scaled("cStep", 8)
		for range rows {
			for offset := 0; offset <= vectors*v.bytes(); offset += laneBytes {
				target.prefetch(at(c, min(offset, vectors*v.bytes()-8)))
			}
			advance(cStep, c)
		}
	}

	a, b, k := pointer("a"), pointer("b"), integer("k")
	down, across, bStep := scaled("aRowStep", 8), scaled("aColStep", 8), scaled("bStep", 8)
	down3 := addressOf(indexed(down, down, 2))
	bases := []gpr{a}
	if rows > 4 {
		bases = append(bases, addressOf(indexed(a, down, 4)))
	}
	drain(k, 1, func() {
		row := make([]vec, vectors)
		for j := vectors - 1; j >= 0; j-- {
			row[j] = v.loadMasked(at(b, j*v.bytes()), masks[j])
		}
		for r := range rows {
			base := bases[r/4]
			x := v.broadcast([]mem{at(base, 0), indexed(base, down, 1), indexed(base, down, 2), indexed(base, down3, 1)}[r%4])
			for j := range vectors {
				addProduct(acc[r][j], x, row[j])
			}
		}
		advance(across, bases...)
		advance(bStep, b)
	})

	c, cStep := pointer("c"), scaled("cStep", 8)
	alpha := v.broadcast(address("alpha"))
	write := func(finish func(x vec, place op, k mask)) {
		for r := range rows {
			for j := range vectors {
				x := v.mul(acc[r][j], alpha)
				finish(x, at(c, j*v.bytes()), masks[j])
				v.storeMasked(at(c, j*v.bytes()), x, masks[j])
			}
			advance(cStep, c)
		}
		leave()
	}
	when(copyOf(address("beta")), imm(0), func() { write(func(vec, op, mask) {}) })
	beta := v.broadcast(address("beta"))
	write(func(x vec, place op, k mask) { addProduct(x, beta, v.loadMasked(place, k)) })
}
