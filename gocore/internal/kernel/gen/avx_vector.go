package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (a avx) newVector() vec {
	if a.isa == avx512 {
		return &vectorRegister{build.ZMM()}
	}
	return &vectorRegister{build.YMM()}
}

var avxData = map[string]mem{}

// readOnly declares the words of a symbol, the first time that it is asked for.
func readOnly(name string, word func(lane int) operand.Constant) mem {
	if _, ok := avxData[name]; !ok {
		avxData[name] = mem{native: build.GLOBL(name, attr.RODATA|attr.NOPTR)}
		for lane := range avx512.width {
			build.DATA(8*lane, word(lane))
		}
	}
	return avxData[name]
}

func repeated(prefix string, bits uint64) mem {
	return readOnly(fmt.Sprintf("%s%016x", prefix, bits), func(int) operand.Constant { return operand.U64(bits) })
}

func (avx) constant(x float64) mem  { return repeated("constant", math.Float64bits(x)) }
func (avx) pattern(bits uint64) mem { return repeated("pattern", bits) }

func (avx) load(dst vec, x op)       { build.VMOVUPD(x86(x), x86(dst)) }
func (avx) store(m mem, x vec)       { build.VMOVUPD(x86(x), x86(m)) }
func (avx) assign(dst, x vec)        { build.VMOVAPD(x86(x), x86(dst)) }
func (avx) broadcast(dst vec, m mem) { build.VBROADCASTSD(x86(m), x86(dst)) }
func (avx) zero(dst vec)             { build.VXORPD(x86(dst), x86(dst), x86(dst)) }
func (avx) sqrt(dst vec, x op)       { build.VSQRTPD(x86(x), x86(dst)) }

var avxOperations = [...]func(...operand.Op){
	addition: build.VADDPD, subtraction: build.VSUBPD, multiplication: build.VMULPD, division: build.VDIVPD,
	maximum: build.VMAXPD, minimum: build.VMINPD, bitwiseAnd: build.VANDPD, bitwiseOr: build.VORPD,
	bitwiseXor: build.VXORPD, integerAddition: build.VPADDQ, shiftLeft: build.VPSLLQ, shiftRight: build.VPSRLQ,
	productAdded: build.VFMADD231PD, productSubtracted: build.VFNMADD231PD,
}

func (avx) apply(f operation, dst, x vec, y op) {
	second := x86(y)
	if places, ok := y.(imm); ok {
		second = operand.U8(places)
	}
	avxOperations[f](second, x86(x), x86(dst))
}

func (avx) hornerStep(sum, x vec, y op) vec {
	build.VFMADD213PD(x86(y), x86(x), x86(sum))
	return sum
}

func (a avx) storeTotal(m mem, x vec) {
	whole, half, sum, high := x.native.(reg.VecVirtual), build.YMM(), build.XMM(), build.XMM()
	if a.isa == avx512 {
		build.VEXTRACTF64X4(operand.U8(1), whole, half)
		build.VADDPD(whole.AsY(), half, half)
	} else {
		build.VMOVAPD(whole, half)
	}
	build.VEXTRACTF128(operand.U8(1), half, high)
	build.VADDPD(half.AsX(), high, sum)
	build.VUNPCKHPD(sum, sum, high)
	build.VADDSD(high, sum, sum)
	build.VMOVSD(sum, x86(m))
}

func (a avx) transpose(rows []vec) []vec {
	shuffle := func(distance int, instruction func(high bool, x, y, r operand.Op)) {
		next := make([]vec, len(rows))
		for i := range rows {
			if i&distance == 0 {
				next[i], next[i+distance] = a.newVector(), a.newVector()
				instruction(false, x86(rows[i]), x86(rows[i+distance]), x86(next[i]))
				instruction(true, x86(rows[i]), x86(rows[i+distance]), x86(next[i+distance]))
			}
		}
		rows = next
	}
	shuffle(1, func(high bool, x, y, r operand.Op) {
		if high {
			build.VUNPCKHPD(y, x, r)
		} else {
			build.VUNPCKLPD(y, x, r)
		}
	})
	for distance := 2; distance < a.width; distance *= 2 {
		shuffle(distance, a.alternateBlocks)
	}
	return rows
}

// alternateBlocks sets r to the even, or if high the odd, 128-bit blocks of x and then of y.
func (a avx) alternateBlocks(high bool, x, y, r operand.Op) {
	switch {
	case a.isa == avx2 && high:
		build.VPERM2F128(operand.U8(0x31), y, x, r)
	case a.isa == avx2:
		build.VPERM2F128(operand.U8(0x20), y, x, r)
	case high:
		build.VSHUFF64X2(operand.U8(0xdd), y, x, r)
	default:
		build.VSHUFF64X2(operand.U8(0x88), y, x, r)
	}
}

// firstLanes returns an opmask, or for AVX2 a place in memory, since the product's
// tile leaves no register for it.
func (a avx) firstLanes(n gpr) mask {
	if a.isa == avx512 {
		bits, k := copyOf(imm(-1)), build.K()
		build.BZHIQ(x86(n), x86(bits), x86(bits))
		build.KMOVW(bits.native.(reg.GPVirtual).As32(), k)
		return mask{k}
	}
	ramp := readOnly("maskRamp", func(lane int) operand.Constant { return operand.I64(lane/a.width - 1) })
	start := addressOf(ramp.plus(a.bytes()))
	advance(times(n, -8), start)
	return mask{at(start, 0)}
}

func (a avx) loadMasked(dst vec, m mem, k mask) {
	if a.isa == avx512 {
		build.VMOVUPD_Z(x86(m), k.native.(operand.Op), x86(dst))
	} else {
		build.VMASKMOVPD(x86(m), x86(a.isa.load(k.native)), x86(dst))
	}
}

func (a avx) storeMasked(m mem, x vec, k mask) {
	if a.isa == avx512 {
		build.VMOVUPD(x86(x), k.native.(operand.Op), x86(m))
	} else {
		build.VMASKMOVPD(x86(x), x86(a.isa.load(k.native)), x86(m))
	}
}

// avxPredicates are those of VCMPPD that are quiet and ordered.
var avxPredicates = map[relation]operand.U8{equal: 0x00, below: 0x11, atLeast: 0x1d, above: 0x1e}

// compare returns an opmask, or for AVX2 a vector with all ones in the lanes that hold.
func (a avx) compare(x vec, r relation, y op) condition {
	var holds operand.Op = build.YMM()
	if a.isa == avx512 {
		holds = build.K()
	}
	build.VCMPPD(avxPredicates[r], x86(y), x86(x), holds)
	return condition{holds}
}

func (a avx) choose(dst vec, c condition, yes op, no vec) {
	if holds := c.native.(operand.Op); a.isa == avx512 {
		build.VBLENDMPD(x86(yes), x86(no), holds, x86(dst))
	} else {
		build.VBLENDVPD(holds, x86(yes), x86(no), x86(dst))
	}
}

func (a avx) only(dst vec, c condition, x vec) {
	if holds := c.native.(operand.Op); a.isa == avx512 {
		build.VMOVAPD_Z(x86(x), holds, x86(dst))
	} else {
		build.VANDPD(holds, x86(x), x86(dst))
	}
}

func (a avx) moveIfAny(c condition, dst, x gpr) {
	if holds := c.native.(operand.Op); a.isa == avx512 {
		build.KORTESTB(holds, holds)
	} else {
		build.VTESTPD(holds, holds)
	}
	build.CMOVQNE(x86(x), x86(dst))
}
