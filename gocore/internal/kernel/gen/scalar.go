package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type (
	op  = operand.Op
	gpr = reg.GPVirtual
)

var labels int

func newLabel() string {
	labels++
	return fmt.Sprintf("l%d", labels)
}

func to(label string) op { return operand.LabelRef(label) }

func imm(n int) op { return operand.I32(n) }

func at(base gpr, bytes int) operand.Mem { return operand.Mem{Base: base, Disp: bytes} }

func indexed(base, index gpr, scale uint8) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: scale}
}

// integer loads an int parameter.
func integer(name string) gpr {
	r := build.GP64()
	build.Load(build.Param(name), r)
	return r
}

// scaled loads an int parameter times a constant, usually a size in bytes.
func scaled(name string, factor int) gpr { return times(integer(name), factor) }

// pointer loads the address of a slice parameter.
func pointer(name string) gpr {
	r := build.GP64()
	build.Load(build.Param(name).Base(), r)
	return r
}

// length loads the length of a slice parameter.
func length(name string) gpr {
	r := build.GP64()
	build.Load(build.Param(name).Len(), r)
	return r
}

// address is where a scalar parameter lies.
func address(name string) operand.Mem {
	basic, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

func copyOf(x op) gpr {
	r := build.GP64()
	build.MOVQ(x, r)
	return r
}

func times(x gpr, factor int) gpr {
	r := build.GP64()
	build.IMUL3Q(imm(factor), x, r)
	return r
}

func addressOf(m operand.Mem) gpr {
	r := build.GP64()
	build.LEAQ(m, r)
	return r
}

// advance adds step to each register.
func advance(step op, registers ...gpr) {
	for _, r := range registers {
		build.ADDQ(step, r)
	}
}

// while repeats body as long as x < limit.
func while(x gpr, limit op, body func()) {
	top, end := newLabel(), newLabel()
	build.CMPQ(x, limit)
	build.JGE(to(end))
	build.Label(top)
	body()
	build.CMPQ(x, limit)
	build.JL(to(top))
	build.Label(end)
}

// count runs body for i = 0, step, ... while i < limit.
func count(limit op, step int, body func(i gpr)) {
	i := copyOf(imm(0))
	while(i, limit, func() {
		body(i)
		advance(imm(step), i)
	})
}

// drain runs body, and takes step off n, as long as n >= step.
func drain(n gpr, step int, body func()) {
	top, end := newLabel(), newLabel()
	build.CMPQ(n, imm(step))
	build.JL(to(end))
	build.Label(top)
	body()
	build.SUBQ(imm(step), n)
	build.CMPQ(n, imm(step))
	build.JGE(to(top))
	build.Label(end)
}

// when runs body if x == value.
func when(x gpr, value op, body func()) {
	end := newLabel()
	build.CMPQ(x, value)
	build.JNE(to(end))
	body()
	build.Label(end)
}

// leave returns from the kernel.
func leave() {
	build.VZEROUPPER()
	build.RET()
}
