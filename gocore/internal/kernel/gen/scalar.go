package main

import "fmt"

var labels int

func newLabel() string {
	labels++
	return fmt.Sprintf("l%d", labels)
}

func at(base gpr, bytes int) mem { return mem{base: base, offset: bytes} }

// indexed takes a scale of 1, 2, 4 or 8.
func indexed(base, index gpr, scale int) mem { return mem{base: base, index: index, scale: scale} }

func parameterWord(name string, part field) gpr {
	r := target.newScalar()
	target.loadParameter(r, name, part)
	return r
}

// integer loads an int parameter.
func integer(name string) gpr { return parameterWord(name, wholeValue) }

// scaled loads an int parameter times a constant, usually a size in bytes.
func scaled(name string, factor int) gpr { return times(integer(name), factor) }

// pointer loads the address of a slice parameter.
func pointer(name string) gpr { return parameterWord(name, sliceBase) }

// length loads the length of a slice parameter.
func length(name string) gpr { return parameterWord(name, sliceLength) }

// address is where a scalar parameter lies.
func address(name string) mem { return target.parameter(name) }

func copyOf(x op) gpr {
	r := target.newScalar()
	target.move(r, x)
	return r
}

func times(x gpr, factor int) gpr {
	r := target.newScalar()
	target.scale(r, x, factor)
	return r
}

func addressOf(m mem) gpr {
	r := target.newScalar()
	target.loadAddress(r, m)
	return r
}

// advance adds step to each register.
func advance(step op, registers ...gpr) {
	for _, r := range registers {
		target.add(r, step)
	}
}

// while repeats body as long as x < limit.
func while(x gpr, limit op, body func()) {
	top, end := newLabel(), newLabel()
	target.jumpIf(x, atLeast, limit, end)
	target.label(top)
	body()
	target.jumpIf(x, below, limit, top)
	target.label(end)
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
	target.jumpIf(n, below, imm(step), end)
	target.label(top)
	body()
	target.subtract(n, imm(step))
	target.jumpIf(n, atLeast, imm(step), top)
	target.label(end)
}

// skipIf runs body unless x and y are so related.
func skipIf(x gpr, r relation, y op, body func()) {
	end := newLabel()
	target.jumpIf(x, r, y, end)
	body()
	target.label(end)
}

// when runs body if x == value, and unless if not.
func when(x gpr, value op, body func())   { skipIf(x, unequal, value, body) }
func unless(x gpr, value op, body func()) { skipIf(x, equal, value, body) }

// leave returns from the kernel.
func leave() { target.leave() }
