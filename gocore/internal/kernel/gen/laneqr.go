package main

const (
	negligibleCoupling = 0x1p-200 // mirrors the kernel package
	// negligiblePivot is the square of a pivot whose cosine is zero beside any coupling.
	negligiblePivot = 0x1p-800
)

func init() {
	define("laneQR", "func(diag, off, z []float64, n, sweeps int) int", func(v isa) { v.laneQR(true) })
	define("laneRootFreeQR", "func(diag, off, z []float64, n, sweeps int) int", func(v isa) { v.laneQR(false) })
	define("laneSort", "func(values, scales []float64)", laneSort)
	define("laneRank", "func(ranks, values []float64)", laneRank)
}

// tridiagonal is the state of the QR iteration. Without vectors, off holds squares.
type tridiagonal struct {
	isa
	diag, off gpr
	bottom    gpr // the offset of the last row that any lane still couples to the one above
	vectors   bool
}

func (v isa) laneQR(vectors bool) {
	target.move(target.result(), imm(0))
	v.eachHalf(func(lanePointer func(string) gpr) {
		m := tridiagonal{v, lanePointer("diag"), lanePointer("off"), scaled("n", laneBytes), vectors}
		mapCouplings := func(f func(x vec) vec) {
			if !vectors {
				count(scaled("n", laneBytes), laneBytes, func(i gpr) { v.store(indexed(m.off, i, 1), f(v.load(indexed(m.off, i, 1)))) })
			}
		}
		mapCouplings(func(x vec) vec { return v.mul(x, x) })
		advance(imm(-laneBytes), m.bottom)
		converged := newLabel()
		drain(integer("sweeps"), 1, func() {
			shift := m.deflate(converged)
			if vectors {
				m.sweep(shift, lanePointer("z"))
			} else {
				m.rootFreeSweep(shift)
			}
		})
		mapCouplings(func(x vec) vec { return v.sqrt(x) })
		target.move(target.result(), imm(1))
		end := newLabel()
		target.jump(end)
		target.label(converged)
		mapCouplings(func(vec) vec { return v.zero() })
		if vectors { // idle sweeps turn −0 into 0, and their number depends on the other lanes
			z, zero := lanePointer("z"), v.zero()
			drain(length("z"), lanes, func() {
				v.store(at(z, 0), v.add(zero, at(z, 0)))
				advance(imm(laneBytes), z)
			})
		}
		target.label(end)
	})
}

// deflate zeroes negligible couplings, and returns Wilkinson's shift for each lane's
// last coupled pair of rows. It jumps to converged if no lane has one.
func (m tridiagonal) deflate(converged string) vec {
	v := m.isa
	upper, lower, coupling := v.zero(), v.zero(), v.load(v.constant(1))
	previous, bottom := v.load(at(m.diag, 0)), copyOf(imm(0))
	m.eachPair(func(i gpr) {
		next, e := v.load(indexed(m.diag, i, 1)), v.load(indexed(m.off, i, 1))
		square := e
		if m.vectors {
			square = v.mul(e, e)
		}
		limit := v.load(v.constant(negligibleCoupling * negligibleCoupling))
		addProduct(limit, v.abs(v.mul(previous, next)), v.constant(0x1p-104))
		coupled := v.compare(square, above, limit)
		v.store(indexed(m.off, i, 1), v.only(coupled, e))
		assign(upper, v.choose(coupled, previous, upper))
		assign(lower, v.choose(coupled, next, lower))
		assign(coupling, v.choose(coupled, square, coupling))
		target.moveIfAny(coupled, bottom, i)
		assign(previous, next)
	})
	target.move(m.bottom, bottom)
	target.jumpIfZero(bottom, converged)
	gap, radius := v.mul(v.sub(upper, lower), v.constant(0.5)), v.load(coupling)
	addProduct(radius, gap, gap)
	return v.sub(lower, v.div(coupling, v.add(gap, v.withSign(v.sqrt(radius), gap))))
}

// eachPair runs body with the offset of the lower row of each pair, down to the bottom.
func (m tridiagonal) eachPair(body func(i gpr)) {
	i := copyOf(imm(0))
	while(i, m.bottom, func() {
		advance(imm(laneBytes), i)
		body(i)
	})
}

// chase is what both sweeps carry down the diagonal. A zero coupling restarts it,
// and a row that is coupled to neither neighbour keeps every bit.
type chase struct {
	tridiagonal
	shift, cos, sin vec
	gamma           vec // the current row's diagonal entry, less the shift
	settled         vec // that entry, should the block end here
}

func (m tridiagonal) startChase(shift vec) chase {
	first := m.load(at(m.diag, 0))
	return chase{m, shift, m.load(m.constant(1)), m.zero(), m.sub(first, shift), first}
}

// step finishes the row above i, given its new coupling's length and the next gamma.
func (c chase) step(i gpr, coupled condition, radius, gamma vec) {
	next := c.load(indexed(c.diag, i, 1))
	c.store(indexed(c.off, i, 1).plus(-laneBytes), c.mul(c.sin, radius))
	c.store(indexed(c.diag, i, 1).plus(-laneBytes), c.choose(coupled, c.add(c.gamma, c.sub(next, gamma)), c.settled))
	assign(c.settled, c.choose(coupled, c.add(gamma, c.shift), next))
	assign(c.gamma, gamma)
}

func (c chase) finish(pivot vec) {
	c.store(indexed(c.off, c.bottom, 1), c.mul(c.sin, pivot))
	c.store(indexed(c.diag, c.bottom, 1), c.settled)
}

// sweep is one QR step. Each rotation reaches z a step late, so that this work
// fills the wait for the next square root.
func (m tridiagonal) sweep(shift vec, z gpr) {
	v, c := m.isa, m.startChase(shift)
	pivot, step := v.load(c.gamma), scaled("n", laneBytes)
	rotateRows := func() {
		end := addressOf(indexed(z, step, 1))
		while(z, end, func() {
			v.rotatePair(at(z, 0), indexed(z, step, 1), c.cos, c.sin, mask{})
			advance(imm(laneBytes), z)
		})
	}
	m.eachPair(func(i gpr) {
		e, shifted := v.load(indexed(m.off, i, 1)), v.sub(v.load(indexed(m.diag, i, 1)), shift)
		square := v.mul(e, e)
		coupled := v.compare(square, above, v.constant(0))
		next := v.mul(pivot, shifted)
		subProduct(next, c.cos, square)
		addProduct(square, pivot, pivot)
		radius := v.sqrt(square)
		inverse := v.reciprocal(radius)
		radius = v.choose(coupled, radius, pivot)
		cos, sin := v.choose(coupled, v.mul(pivot, inverse), v.load(v.constant(1))), v.only(coupled, v.mul(e, inverse))
		assign(pivot, v.choose(coupled, v.mul(next, inverse), shifted))
		c.step(i, coupled, radius, v.mul(cos, pivot))
		unless(i, imm(laneBytes), rotateRows)
		assign(c.cos, cos)
		assign(c.sin, sin)
	})
	c.finish(pivot)
	rotateRows()
}

// rootFreeSweep is the QR step of Pal, Walker and Kahan, on the squares of pivot,
// cosine and sine. Its two divisions are arranged to run side by side.
func (m tridiagonal) rootFreeSweep(shift vec) {
	v, c := m.isa, m.startChase(shift)
	pivot := v.mul(c.gamma, c.gamma)
	m.eachPair(func(i gpr) {
		square, shifted := v.load(indexed(m.off, i, 1)), v.sub(v.load(indexed(m.diag, i, 1)), shift)
		coupled := v.compare(square, above, v.constant(0))
		radius := v.add(pivot, square)
		inverse := v.reciprocal(radius)
		numerator := v.mul(pivot, shifted)
		subProduct(numerator, square, c.gamma)
		gamma := v.mul(numerator, inverse)
		next := v.mul(gamma, v.div(numerator, pivot))
		fallback := v.choose(coupled, v.mul(c.cos, square), v.mul(shifted, shifted))
		assign(c.cos, v.choose(coupled, v.mul(pivot, inverse), v.load(v.constant(1))))
		assign(pivot, v.choose(v.compare(v.only(coupled, pivot), above, v.constant(negligiblePivot)), next, fallback))
		sin := v.only(coupled, v.mul(square, inverse))
		c.step(i, coupled, radius, v.choose(coupled, gamma, shifted))
		assign(c.sin, sin)
	})
	c.finish(pivot)
}

// laneSort is an insertion network.
func laneSort(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		values, scale := lanePointer("values"), v.load(at(lanePointer("scales"), 0))
		count(times(length("values"), 8), laneBytes, func(i gpr) {
			x := v.mul(scale, indexed(values, i, 1))
			count(i, laneBytes, func(j gpr) {
				y := v.load(indexed(values, j, 1))
				v.store(indexed(values, j, 1), v.smaller(x, y))
				target.apply(maximum, x, y, x)
			})
			v.store(indexed(values, i, 1), x)
		})
	})
}

func laneRank(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		ranks, values, end := lanePointer("ranks"), lanePointer("values"), times(length("values"), 8)
		one := v.load(v.constant(1))
		count(end, laneBytes, func(i gpr) {
			x, rank, j := v.load(indexed(values, i, 1)), v.zero(), copyOf(imm(0))
			countWhile := func(limit gpr, r relation) {
				while(j, limit, func() {
					addTo(rank, v.only(v.compare(x, r, indexed(values, j, 1)), one))
					advance(imm(laneBytes), j)
				})
			}
			countWhile(i, atLeast)
			countWhile(end, above)
			v.store(indexed(ranks, i, 1), rank)
		})
	})
}
