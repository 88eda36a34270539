package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

const (
	signBit      = 1 << 63
	exponentBits = 0x7ff << 52
)

var patterns = map[uint64]operand.Mem{}

// pattern is a read-only vector with the given bits in every lane.
func (v isa) pattern(bits uint64) operand.Mem {
	if _, ok := patterns[bits]; !ok {
		patterns[bits] = build.GLOBL(fmt.Sprintf("pattern%016x", bits), attr.RODATA|attr.NOPTR)
		for lane := range avx512.width {
			build.DATA(8*lane, operand.U64(bits))
		}
	}
	return patterns[bits]
}

func (v isa) and(x vec, y op) vec { return v.binary(build.VANDPD, x, y) }
func (v isa) abs(x vec) vec       { return v.and(x, v.pattern(signBit-1)) }

// larger and smaller return y if either is NaN.
func (v isa) larger(x vec, y op) vec  { return v.binary(build.VMAXPD, x, y) }
func (v isa) smaller(x vec, y op) vec { return v.binary(build.VMINPD, x, y) }

// withSign gives x, which is not negative, the sign of y.
func (v isa) withSign(x, y vec) vec { return v.binary(build.VORPD, x, v.and(y, v.pattern(signBit))) }

// assign is dst = x, for a value that a loop carries.
func assign(dst, x vec) { build.VMOVAPD(x, dst) }

// relation is a predicate of VCMPPD. All of these are false for NaN.
type relation uint8

const (
	equal   relation = 0x00
	below   relation = 0x11
	atLeast relation = 0x1d
	above   relation = 0x1e
)

// condition holds in some lanes: an opmask, or for AVX2 a vector of all-ones lanes.
type condition struct{ op }

func (v isa) compare(x vec, r relation, y op) condition {
	var holds op = build.YMM()
	if v == avx512 {
		holds = build.K()
	}
	build.VCMPPD(operand.U8(r), y, x, holds)
	return condition{holds}
}

// choose returns yes where c holds, and no elsewhere.
func (v isa) choose(c condition, yes op, no vec) vec {
	r := v.register()
	if v == avx512 {
		build.VBLENDMPD(yes, no, c.op, r)
	} else {
		build.VBLENDVPD(c.op, yes, no, r)
	}
	return r
}

// only returns x where c holds, and zero elsewhere.
func (v isa) only(c condition, x vec) vec {
	if v == avx2 {
		return v.and(x, c.op)
	}
	r := v.register()
	build.VMOVAPD_Z(x, c.op, r)
	return r
}

// moveIfAny is dst = x if c holds in any lane.
func (v isa) moveIfAny(c condition, dst, x gpr) {
	if v == avx512 {
		build.KORTESTB(c.op, c.op)
	} else {
		build.VTESTPD(c.op, c.op)
	}
	build.CMOVQNE(x, dst)
}

// unless runs body if x != value.
func unless(x gpr, value op, body func()) {
	end := newLabel()
	build.CMPQ(x, value)
	build.JE(to(end))
	body()
	build.Label(end)
}
