package main

import "math"

// These mirror the kernel package's constants.
const (
	searchTolerance = 0x1p-52
	newtonShrink    = 0.75
	rescaledRows    = 12
	tinyPivot       = 0x1p-120
	negligibleEntry = 0x1p-250
)

// together is the number of vectors that these kernels take at once, so that their waits overlap.
const together = 2

func init() {
	define("searchValues", "func(points, lows, highs, moves, counts, ranks, diag, squares []float64, passes int)", searchValues)
	define("twistedVectors", "func(work, residuals, couplings, values, diag, off, weights []float64)", twistedVectors)
}

// minors holds the last two leading minors of T − x, their derivatives, and 2⁵² plus
// the number of sign changes so far.
type minors struct {
	value, slope [2]vec
	changes      vec
}

func searchValues(v isa) {
	count(times(length("points"), 8), together*v.bytes(), func(first gpr) {
		done := newLabel()
		drain(integer("passes"), 1, func() {
			unfinished := copyOf(imm(0))
			for i, m := range v.sturmSequences(first) {
				place := func(name string) mem { return indexed(pointer(name), first, 1).plus(i * v.bytes()) }
				target.moveIfAny(v.searchStep(m, place), unfinished, copyOf(imm(1)))
			}
			target.jumpIfZero(unfinished, done)
		})
		target.label(done)
	})
	leave()
}

// sturmSequences runs down the rows, two at a time: the older minor makes way for the new one.
func (v isa) sturmSequences(first gpr) (all [together]minors) {
	for i := range all {
		all[i] = minors{[2]vec{v.zero(), v.load(v.constant(1))}, [2]vec{v.zero(), v.zero()}, v.load(v.constant(0x1p52))}
	}
	points, diag, squares, sinceRescaling := pointer("points"), pointer("diag"), pointer("squares"), copyOf(imm(0))
	advance(first, points)
	drain(length("diag"), 2, func() {
		for older := range 2 {
			newer, entry, square := 1-older, v.broadcast(at(diag, 8*older)), v.broadcast(at(squares, 8*older))
			for i, m := range all {
				shifted := v.sub(entry, at(points, i*v.bytes()))
				multiplyBy(m.value[older], square)
				addProduct(m.value[older], shifted, m.value[newer])
				multiplyBy(m.slope[older], square)
				target.apply(subtraction, m.slope[older], m.slope[older], m.value[newer])
				addProduct(m.slope[older], shifted, m.slope[newer])
				changed := v.binary(shiftRight, v.binary(bitwiseXor, m.value[0], m.value[1]), imm(63))
				target.apply(integerAddition, m.changes, m.changes, changed)
			}
		}
		advance(imm(16), diag, squares)
		advance(imm(2), sinceRescaling)
		when(sinceRescaling, imm(rescaledRows), func() {
			target.move(sinceRescaling, imm(0))
			for _, m := range all {
				exponent := func(x vec) vec { return v.and(x, v.pattern(exponentBits)) }
				// Flipping the bits of an exponent negates it, but for one.
				factor := v.binary(bitwiseXor, v.larger(exponent(m.value[0]), exponent(m.value[1])), v.pattern(exponentBits))
				for _, x := range [...]vec{m.value[0], m.value[1], m.slope[0], m.slope[1]} {
					multiplyBy(x, factor)
				}
			}
		})
	})
	return all
}

// searchStep narrows the brackets and moves the points. It returns the lanes that must go on.
func (v isa) searchStep(m minors, place func(name string) mem) condition {
	step, counted := v.div(m.value[1], m.slope[1]), v.sub(m.changes, v.constant(0x1p52))
	v.store(place("counts"), counted)
	side, x := v.sub(counted, place("ranks")), v.load(place("points"))
	beyond := v.compare(side, above, v.constant(0))
	low, high := v.choose(beyond, place("lows"), x), v.choose(beyond, x, v.load(place("highs")))
	v.store(place("lows"), low)
	v.store(place("highs"), high)
	isOwn := v.compare(v.withSign(v.load(v.constant(0.5)), step), equal, side)
	size := v.choose(isOwn, v.abs(step), v.load(v.constant(math.Inf(1))))
	width, previous := v.sub(high, low), v.load(place("moves"))
	limit := v.larger(v.smaller(v.mul(previous, v.constant(newtonShrink)), width), v.constant(searchTolerance))
	newton, half := v.compare(size, below, limit), v.mul(width, v.constant(0.5))
	active := v.compare(previous, above, v.constant(searchTolerance))
	v.store(place("points"), v.choose(active, v.choose(newton, v.sub(x, step), v.add(low, half)), x))
	move := v.only(active, v.choose(newton, size, half))
	v.store(place("moves"), move)
	return v.compare(move, above, v.constant(searchTolerance))
}

// twist is the state of twistedVectors. Each row has a record in work: the ratios z[i−1]/z[i]
// from the factorisation that comes down, which later make way for z[i], then z[i+1]/z[i].
type twist struct{ isa }

func (t twist) recordBytes() int                { return 2 * together * t.bytes() }
func (t twist) fromAbove(record gpr, i int) mem { return at(record, i*t.bytes()) }
func (t twist) fromBelow(record gpr, i int) mem { return at(record, (together+i)*t.bytes()) }

func (t twist) lastRecord() gpr {
	return addressOf(indexed(pointer("work"), times(length("diag"), t.recordBytes()), 1).plus(-t.recordBytes()))
}

// eachRow runs body for each row, and moves a record's pointer one row in the direction.
func (t twist) eachRow(record gpr, direction int, body func()) {
	drain(length("diag"), 1, func() {
		body()
		advance(imm(direction*t.recordBytes()), record)
	})
}

func twistedVectors(v isa) {
	t := twist{v}
	t.factorBothWays()
	meeting, order := t.meetingRows()
	t.solveUpwards(meeting, order)
	t.normalize(t.solveDownwards(meeting))
	leave()
}

// shifted returns λ − diag for vector i of the values.
func (t twist) shifted(values gpr, i int, entry vec) vec {
	return t.sub(t.load(at(values, i*t.bytes())), entry)
}

func (t twist) factorBothWays() {
	values, top, bottom := pointer("values"), pointer("work"), t.lastRecord()
	diag, off, last := pointer("diag"), pointer("off"), addressOf(at(times(length("diag"), 8), -8))
	down, up, row := t.zeros(together), t.zeros(together), copyOf(imm(0))
	eliminate := func(ratios []vec, place func(i int) mem, entry, behind, ahead vec) {
		for i, ratio := range ratios {
			t.store(place(i), ratio)
			pivot := t.shifted(values, i, entry)
			subProduct(pivot, behind, ratio)
			target.apply(division, ratio, ahead, t.add(pivot, t.constant(tinyPivot)))
		}
	}
	t.eachRow(top, 1, func() {
		eliminate(down, func(i int) mem { return t.fromAbove(top, i) },
			t.broadcast(indexed(diag, row, 1)), t.broadcast(indexed(off, row, 1)), t.broadcast(indexed(off, row, 1).plus(8)))
		eliminate(up, func(i int) mem { return t.fromBelow(bottom, i) },
			t.broadcast(indexed(diag, last, 1)), t.broadcast(indexed(off, last, 1).plus(8)), t.broadcast(indexed(off, last, 1)))
		advance(imm(8), row)
		advance(imm(-8), last)
		advance(imm(-t.recordBytes()), bottom)
	})
}

// meetingRows finds the rows whose equations are best left out, and stores what they then
// miss by. It also returns the number of rows.
func (t twist) meetingRows() (meeting []vec, order vec) {
	values, record, diag, off := pointer("values"), pointer("work"), pointer("diag"), pointer("off")
	row, meeting := t.zero(), t.zeros(together)
	least := []vec{t.load(t.constant(math.Inf(1))), t.load(t.constant(math.Inf(1)))}
	t.eachRow(record, 1, func() {
		entry, upper, lower := t.broadcast(at(diag, 0)), t.broadcast(at(off, 0)), t.broadcast(at(off, 8))
		for i := range together {
			miss := t.shifted(values, i, entry)
			subProduct(miss, upper, t.fromAbove(record, i))
			subProduct(miss, lower, t.fromBelow(record, i))
			miss = t.abs(miss)
			raiseTo(meeting[i], t.only(t.compare(miss, below, least[i]), row))
			target.apply(minimum, least[i], miss, least[i])
		}
		addTo(row, t.constant(1))
		advance(imm(8), diag, off)
	})
	for i, miss := range least {
		t.store(at(pointer("residuals"), i*t.bytes()), miss)
	}
	return meeting, row
}

// carry sets next to z·ratio, or to zero before that can become subnormal.
func (t twist) carry(next, z vec, ratio mem) {
	target.only(next, t.compare(t.abs(z), above, t.constant(negligibleEntry)), t.mul(z, ratio))
}

func (t twist) solveUpwards(meeting []vec, row vec) {
	record, next, one := t.lastRecord(), t.zeros(together), t.load(t.constant(1))
	t.eachRow(record, -1, func() {
		target.apply(subtraction, row, row, one)
		for i := range together {
			z := t.add(next[i], t.only(t.compare(row, equal, meeting[i]), one))
			t.carry(next[i], z, t.fromAbove(record, i))
			t.store(t.fromAbove(record, i), z)
		}
	})
}

// solveDownwards completes z, and returns ∑ z² and ∑ weights·z².
func (t twist) solveDownwards(meeting []vec) (squares, weighted []vec) {
	record, weights, row, next := pointer("work"), pointer("weights"), t.zero(), t.zeros(together)
	squares, weighted = t.zeros(together), t.zeros(together)
	t.eachRow(record, 1, func() {
		weight := t.broadcast(at(weights, 0))
		for i := range together {
			z := t.choose(t.compare(meeting[i], atLeast, row), t.fromAbove(record, i), next[i])
			t.store(t.fromAbove(record, i), z)
			t.carry(next[i], z, t.fromBelow(record, i))
			square := t.mul(z, z)
			addTo(squares[i], square)
			addProduct(weighted[i], weight, square)
		}
		addTo(row, t.constant(1))
		advance(imm(8), weights)
	})
	return squares, weighted
}

func (t twist) normalize(squares, weighted []vec) {
	factors, record := make([]vec, together), pointer("work")
	for i := range factors {
		factors[i] = t.reciprocal(t.sqrt(squares[i]))
		residual := at(pointer("residuals"), i*t.bytes())
		t.store(residual, t.mul(factors[i], residual))
		t.store(at(pointer("couplings"), i*t.bytes()), t.mul(factors[i], t.sqrt(weighted[i])))
	}
	t.eachRow(record, 1, func() {
		for i, factor := range factors {
			t.store(t.fromAbove(record, i), t.mul(factor, t.fromAbove(record, i)))
		}
	})
}
