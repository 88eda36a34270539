package main

import (
	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/gotypes"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avx is the back end for x86-64. avo allocates its registers and prints its file.
type avx struct{ isa }

func emitAVX(k kernel, v isa) {
	build.TEXT(k.name+v.name, attr.NOSPLIT, k.signature)
	build.Pragma("noescape")
	k.emit(avx{v}, v)
}

// writeAVX writes the files that the command line names.
func writeAVX() { build.Generate() }

// x86 converts an operand for avo.
func x86(x op) operand.Op {
	switch x := x.(type) {
	case gpr:
		return x.native.(reg.GPVirtual)
	case vec:
		return x.native.(reg.VecVirtual)
	case imm:
		return operand.I32(x)
	case mem:
		if x.native != nil {
			return x.native.(operand.Mem).Offset(x.offset)
		}
		m := operand.Mem{Base: x.base.native.(reg.GPVirtual), Disp: x.offset}
		if x.index != nil {
			m.Index, m.Scale = x.index.native.(reg.GPVirtual), uint8(x.scale)
		}
		return m
	}
	panic("not an operand")
}

func resolved(c gotypes.Component) mem {
	basic, err := c.Resolve()
	if err != nil {
		panic(err)
	}
	return mem{native: basic.Addr}
}

func (avx) newScalar() gpr            { return &scalarRegister{build.GP64()} }
func (avx) parameter(name string) mem { return resolved(build.Param(name)) }
func (avx) result() mem               { return resolved(build.ReturnIndex(0)) }

func (a avx) loadParameter(dst gpr, name string, part field) {
	c := build.Param(name)
	switch part {
	case sliceBase:
		c = c.Base()
	case sliceLength:
		c = c.Len()
	case wholeValue:
	}
	a.move(dst, resolved(c))
}

func (a avx) setAside(x gpr) op {
	local := mem{native: build.AllocLocal(8)}
	a.move(local, x)
	return local
}

func (avx) move(dst, x op)                    { build.MOVQ(x86(x), x86(dst)) }
func (avx) loadAddress(dst gpr, m mem)        { build.LEAQ(x86(m), x86(dst)) }
func (avx) add(dst gpr, x op)                 { build.ADDQ(x86(x), x86(dst)) }
func (avx) subtract(dst gpr, x op)            { build.SUBQ(x86(x), x86(dst)) }
func (avx) multiply(dst, x gpr)               { build.IMULQ(x86(x), x86(dst)) }
func (avx) scale(dst, x gpr, factor int)      { build.IMUL3Q(operand.I32(factor), x86(x), x86(dst)) }
func (avx) roundDown(dst gpr, powerOfTwo int) { build.ANDQ(operand.I32(-powerOfTwo), x86(dst)) }
func (avx) prefetch(m mem)                    { build.PREFETCHT0(x86(m)) }

func (avx) divideExactly(dst gpr, block int) {
	switch block {
	case 3:
		inverse := build.GP64()
		build.MOVQ(operand.U64(thirdModulo64), inverse)
		build.IMULQ(inverse, x86(dst))
	case 4:
		build.SHRQ(operand.U8(2), x86(dst))
	default:
		panic("no division by this block")
	}
}

func (avx) label(name string) { build.Label(name) }
func (avx) jump(label string) { build.JMP(operand.LabelRef(label)) }

var avxJumps = [...]func(operand.Op){
	equal: build.JE, below: build.JL, atLeast: build.JGE, above: build.JG, atMost: build.JLE, unequal: build.JNE,
}

func (avx) jumpIf(x gpr, r relation, y op, label string) {
	build.CMPQ(x86(x), x86(y))
	avxJumps[r](operand.LabelRef(label))
}

func (avx) jumpIfZero(x gpr, label string) {
	build.TESTQ(x86(x), x86(x))
	build.JZ(operand.LabelRef(label))
}

func (avx) leave() {
	build.VZEROUPPER()
	build.RET()
}
