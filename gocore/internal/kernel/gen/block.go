package main

// The lane layout is described in the kernel package.
const (
	lanes     = 8
	laneBytes = 8 * lanes
)

func (v isa) blockBytes() int { return v.block * v.block * laneBytes }

// eachHalf runs body once for every register's worth of lanes. It hands body a
// loader of slice parameters that points at those lanes.
func (v isa) eachHalf(body func(lanePointer func(name string) gpr)) {
	for offset := 0; offset < laneBytes; offset += v.bytes() {
		body(func(name string) gpr { return addressOf(at(pointer(name), offset)) })
	}
	leave()
}

// entries addresses a block's entries; nil is a structural zero.
type entries func(r, c int) op

func (v isa) blockAt(p gpr) entries {
	return func(r, c int) op { return at(p, (c*v.block+r)*laneBytes) }
}

func (e entries) transposed() entries { return func(r, c int) op { return e(c, r) } }

func (e entries) lower() entries {
	return func(r, c int) op {
		if c > r {
			return nil
		}
		return e(r, c)
	}
}

// registers holds a block; a diagonal block keeps its lower triangle only.
type registers [][]vec

func (v isa) newBlock(diagonal bool, initial func(r, c int) vec) registers {
	acc := make(registers, v.block)
	for r := range acc {
		for c := range v.block {
			if !diagonal || c <= r {
				acc[r] = append(acc[r], initial(r, c))
			}
		}
	}
	return acc
}

func (v isa) zeroBlock(diagonal bool) registers {
	return v.newBlock(diagonal, func(int, int) vec { return v.zero() })
}

// storeBlock writes zeros above the diagonal of a diagonal block.
func (v isa) storeBlock(dst entries, acc registers) {
	zero := v.zero()
	for c := range v.block {
		for r := range acc {
			if c < len(acc[r]) {
				v.store(dst(r, c), acc[r][c])
			} else {
				v.store(dst(r, c), zero)
			}
		}
	}
}

// accumulate applies update(acc[r][c], x(r,k), y(k,c)) over all k.
func (v isa) accumulate(acc registers, x, y entries, update func(acc, x vec, y op)) {
	for k := range v.block {
		row := make([]vec, v.block)
		for c := range row {
			if y(k, c) != nil {
				row[c] = v.load(y(k, c))
			}
		}
		for r := range acc {
			if x(r, k) == nil {
				continue
			}
			factor := v.load(x(r, k))
			for c := range acc[r] {
				if row[c] != nil {
					update(acc[r][c], factor, row[c])
				}
			}
		}
	}
}

// eachBlock visits the lower blocks of a matrix of order n by rows. body gets the
// block's row and column, in blocks times blockBytes: so block (i, j) lies j bytes
// into its row, and the one below it i+blockBytes further on. The pointers
// advance to the next block after each visit; startRow runs before each row.
func (v isa) eachBlock(startRow func(), body func(i, j gpr, diagonal bool), pointers ...gpr) {
	end := target.setAside(scaled("n", v.block*laneBytes))
	step := imm(v.blockBytes())
	count(end, v.blockBytes(), func(i gpr) {
		startRow()
		count(i, v.blockBytes(), func(j gpr) {
			body(i, j, false)
			advance(step, pointers...)
		})
		body(i, i, true)
		advance(step, pointers...)
	})
}

// descend moves pointers from block row k to the next, and k with them.
func (v isa) descend(k gpr, pointers ...gpr) {
	advance(imm(v.blockBytes()), k)
	advance(k, pointers...)
}

// pivotsAt points at the entries of a per-row array for block row k.
func (v isa) pivotsAt(array op, k gpr) gpr {
	p := copyOf(k)
	target.divideExactly(p, v.block)
	advance(array, p)
	return p
}
