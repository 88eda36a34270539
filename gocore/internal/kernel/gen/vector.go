package main

const (
	signBit      = 1 << 63
	exponentBits = 0x7ff << 52
)

// fresh returns a new vector, which fill sets.
func fresh(fill func(dst vec)) vec {
	r := target.newVector()
	fill(r)
	return r
}

// load reads memory, or copies a vector.
func (isa) load(x op) vec       { return fresh(func(r vec) { target.load(r, x) }) }
func (isa) store(m op, x vec)   { target.store(m.(mem), x) }
func (isa) broadcast(m mem) vec { return fresh(func(r vec) { target.broadcast(r, m) }) }
func (isa) zero() vec           { return fresh(target.zero) }

func (v isa) zeros(n int) []vec {
	all := make([]vec, n)
	for i := range all {
		all[i] = v.zero()
	}
	return all
}

func (isa) constant(x float64) mem  { return target.constant(x) }
func (isa) pattern(bits uint64) mem { return target.pattern(bits) }

func (isa) binary(f operation, x vec, y op) vec {
	return fresh(func(r vec) { target.apply(f, r, x, y) })
}

func (v isa) add(x vec, y op) vec { return v.binary(addition, x, y) }
func (v isa) sub(x vec, y op) vec { return v.binary(subtraction, x, y) }
func (v isa) mul(x vec, y op) vec { return v.binary(multiplication, x, y) }
func (v isa) div(x vec, y op) vec { return v.binary(division, x, y) }
func (v isa) and(x vec, y op) vec { return v.binary(bitwiseAnd, x, y) }
func (v isa) abs(x vec) vec       { return v.and(x, v.pattern(signBit-1)) }
func (v isa) reciprocal(x op) vec { return v.div(v.load(v.constant(1)), x) }
func (isa) sqrt(x op) vec         { return fresh(func(r vec) { target.sqrt(r, x) }) }

// larger and smaller return y if either is NaN.
func (v isa) larger(x vec, y op) vec  { return v.binary(maximum, x, y) }
func (v isa) smaller(x vec, y op) vec { return v.binary(minimum, x, y) }

// withSign gives x, which is not negative, the sign of y.
func (v isa) withSign(x, y vec) vec { return v.binary(bitwiseOr, x, v.and(y, v.pattern(signBit))) }

// These change their first argument, a value that a loop carries.
func assign(dst, x vec)           { target.assign(dst, x) }
func addTo(acc vec, y op)         { target.apply(addition, acc, acc, y) }
func multiplyBy(acc vec, y op)    { target.apply(multiplication, acc, acc, y) }
func raiseTo(acc vec, y op)       { target.apply(maximum, acc, acc, y) }
func lowerTo(acc vec, y op)       { target.apply(minimum, acc, acc, y) }
func addProduct(acc, x vec, y op) { target.apply(productAdded, acc, x, y) }
func subProduct(acc, x vec, y op) { target.apply(productSubtracted, acc, x, y) }

func (isa) compare(x vec, r relation, y op) condition { return target.compare(x, r, y) }

// choose returns yes where c holds, and no elsewhere.
func (isa) choose(c condition, yes op, no vec) vec {
	return fresh(func(r vec) { target.choose(r, c, yes, no) })
}

// only returns x where c holds, and zero elsewhere.
func (isa) only(c condition, x vec) vec { return fresh(func(r vec) { target.only(r, c, x) }) }

// loadMasked reads zeros for the lanes that are masked out.
func (v isa) loadMasked(m op, k mask) vec {
	if k.native == nil {
		return v.load(m)
	}
	return fresh(func(r vec) { target.loadMasked(r, m.(mem), k) })
}

func (v isa) storeMasked(m op, x vec, k mask) {
	if k.native == nil {
		v.store(m, x)
	} else {
		target.storeMasked(m.(mem), x, k)
	}
}

// sweep runs body over n doubles, a vector at a time and masked at the end,
// and advances the pointers.
func (v isa) sweep(n gpr, body func(k mask), pointers ...gpr) {
	drain(n, v.width, func() {
		body(mask{})
		advance(imm(v.bytes()), pointers...)
	})
	end := newLabel()
	target.jumpIfZero(n, end)
	body(target.firstLanes(n))
	target.label(end)
}
