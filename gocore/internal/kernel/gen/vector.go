package main

import (
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type vec = reg.VecVirtual

// isa is an instruction set. Its sizes mirror the variants table of the kernel package.
type isa struct {
	name     string
	width    int // doubles in a register
	tileRows int // rows of the product's register tile
	block    int // order of a block of the lane layout
}

var (
	avx2   = isa{name: "AVX2", width: 4, tileRows: 4, block: 3}
	avx512 = isa{name: "AVX512", width: 8, tileRows: 8, block: 4}
)

func (v isa) bytes() int { return 8 * v.width }

func (v isa) register() vec {
	if v == avx512 {
		return build.ZMM()
	}
	return build.YMM()
}

func (v isa) load(m op) vec {
	r := v.register()
	build.VMOVUPD(m, r)
	return r
}

func (v isa) store(m op, x vec) { build.VMOVUPD(x, m) }

func (v isa) broadcast(m op) vec {
	r := v.register()
	build.VBROADCASTSD(m, r)
	return r
}

func (v isa) zero() vec {
	r := v.register()
	build.VXORPD(r, r, r)
	return r
}

var constants = map[float64]operand.Mem{}

// constant is a read-only vector with x in every lane.
func (v isa) constant(x float64) operand.Mem {
	if _, ok := constants[x]; !ok {
		constants[x] = build.GLOBL("constant"+operand.U64(math.Float64bits(x)).Asm()[3:], attr.RODATA|attr.NOPTR)
		for lane := range avx512.width {
			build.DATA(8*lane, operand.U64(math.Float64bits(x)))
		}
	}
	return constants[x]
}

func (v isa) binary(instruction func(...op), x vec, y op) vec {
	r := v.register()
	instruction(y, x, r)
	return r
}

func (v isa) add(x vec, y op) vec { return v.binary(build.VADDPD, x, y) }
func (v isa) sub(x vec, y op) vec { return v.binary(build.VSUBPD, x, y) }
func (v isa) mul(x vec, y op) vec { return v.binary(build.VMULPD, x, y) }
func (v isa) div(x vec, y op) vec { return v.binary(build.VDIVPD, x, y) }

func (v isa) reciprocal(x op) vec { return v.div(v.load(v.constant(1)), x) }

func (v isa) sqrt(x op) vec {
	r := v.register()
	build.VSQRTPD(x, r)
	return r
}

// addProduct is acc += x·y, and subProduct is acc −= x·y.
func addProduct(acc, x vec, y op) { build.VFMADD231PD(y, x, acc) }
func subProduct(acc, x vec, y op) { build.VFNMADD231PD(y, x, acc) }

// total returns the sum of x's lanes, in the low lane.
func (v isa) total(x vec) vec {
	half, sum, high := build.YMM(), build.XMM(), build.XMM()
	if v == avx512 {
		build.VEXTRACTF64X4(operand.U8(1), x, half)
		build.VADDPD(x.AsY(), half, half)
	} else {
		build.VMOVAPD(x, half)
	}
	build.VEXTRACTF128(operand.U8(1), half, high)
	build.VADDPD(half.AsX(), high, sum)
	build.VUNPCKHPD(sum, sum, high)
	build.VADDSD(high, sum, sum)
	return sum
}

// mask selects the first lanes of a vector: an opmask, or for AVX2 a place in
// memory, since the product's tile leaves no register for it.
type mask struct{ op }

var maskRamp *operand.Mem

// firstLanes masks all but the first n lanes, 0 <= n <= width.
func (v isa) firstLanes(n gpr) mask {
	if v == avx512 {
		bits, k := copyOf(imm(-1)), build.K()
		build.BZHIQ(n, bits, bits)
		build.KMOVW(bits.As32(), k)
		return mask{k}
	}
	if maskRamp == nil {
		ramp := build.GLOBL("maskRamp", attr.RODATA|attr.NOPTR)
		for lane := range 2 * v.width {
			build.DATA(8*lane, operand.I64(lane/v.width-1))
		}
		maskRamp = &ramp
	}
	start := addressOf(maskRamp.Offset(v.bytes()))
	advance(times(n, -8), start)
	return mask{at(start, 0)}
}

// loadMasked reads zeros for the lanes that are masked out. The zero mask reads all.
func (v isa) loadMasked(m op, k mask) vec {
	if k.op == nil {
		return v.load(m)
	}
	r := v.register()
	if v == avx512 {
		build.VMOVUPD_Z(m, k.op, r)
	} else {
		build.VMASKMOVPD(m, v.load(k.op), r)
	}
	return r
}

func (v isa) storeMasked(m op, x vec, k mask) {
	switch {
	case k.op == nil:
		v.store(m, x)
	case v == avx512:
		build.VMOVUPD(x, k.op, m)
	default:
		build.VMASKMOVPD(x, v.load(k.op), m)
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
	build.TESTQ(n, n)
	build.JZ(to(end))
	body(v.firstLanes(n))
	build.Label(end)
}

// transpose returns the columns of a square of width rows.
func (v isa) transpose(rows []vec) []vec {
	shuffle := func(distance int, low, high func(x, y, r vec)) {
		next := make([]vec, len(rows))
		for i := range rows {
			if i&distance == 0 {
				next[i], next[i+distance] = v.register(), v.register()
				low(rows[i], rows[i+distance], next[i])
				high(rows[i], rows[i+distance], next[i+distance])
			}
		}
		rows = next
	}
	shuffle(1, func(x, y, r vec) { build.VUNPCKLPD(y, x, r) }, func(x, y, r vec) { build.VUNPCKHPD(y, x, r) })
	if v == avx2 {
		shuffle(2, func(x, y, r vec) { build.VPERM2F128(operand.U8(0x20), y, x, r) },
			func(x, y, r vec) { build.VPERM2F128(operand.U8(0x31), y, x, r) })
		return rows
	}
	for _, distance := range []int{2, 4} {
		shuffle(distance, func(x, y, r vec) { build.VSHUFF64X2(operand.U8(0x88), y, x, r) },
			func(x, y, r vec) { build.VSHUFF64X2(operand.U8(0xdd), y, x, r) })
	}
	return rows
}
