package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"math/bits"
	"strings"
)

// advancedSIMD is the back end for arm64. A vector is a pair of 128-bit registers, so a
// kernel has the shape that it has for AVX2, and each chain of waits runs twice side by side.
type advancedSIMD struct {
	program
	offsets   map[string]int // of the parameters and of "ret", in the frame
	pool      *register      // the address of the constants, if any is used
	addresses map[indexing]*register
	uniforms  []uniform
}

// indexing is base + index·scale, which most loads and stores cannot form themselves.
type indexing struct {
	base, index *register
	scale       int
}

// The places of this back end.
type (
	framePlace string // as the assembler names it
	poolPlace  int    // a constant's offset
)

// neonFile collects the kernels, and the constants that they share.
var neonFile struct {
	assembly, stubs strings.Builder
	constants       []uint64
}

func emitNEON(k kernel) {
	offsets, size := frameOf(k.signature)
	n := &advancedSIMD{offsets: offsets, addresses: map[indexing]*register{}}
	k.emit(n, neon)
	if n.pool != nil {
		n.instructions = append([]*instruction{{text: "MOVD $constants<>(SB), R%d", operands: []*register{n.pool}, writes: 1}}, n.instructions...)
	}
	n.shareUniforms()
	if err := n.allocate(); err != nil {
		panic(fmt.Sprintf("%s for NEON: %v", k.name, err))
	}
	declaration := "func " + k.name + neon.name + strings.TrimPrefix(k.signature, "func")
	fmt.Fprintf(&neonFile.stubs, "\n//go:noescape\n%s\n", declaration)
	fmt.Fprintf(&neonFile.assembly, "\n// %s\nTEXT ·%s(SB), NOSPLIT, $0-%d\n%s", declaration, k.name+neon.name, size, n.listing())
}

func writeNEON() {
	text := &neonFile.assembly
	text.WriteString("\n")
	for i, word := range neonFile.constants {
		for lane := range 2 {
			fmt.Fprintf(text, "DATA constants<>+%d(SB)/8, $0x%016x\n", 16*i+8*lane, word)
		}
	}
	fmt.Fprintf(text, "GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", 16*len(neonFile.constants))
	writeFile("../kernels_arm64.s", []byte(generatedNotice+"#include \"textflag.h\"\n"+text.String()))
	writeGo("../kernels_arm64.go", "package kernel\n"+neonFile.stubs.String())
}

// frameOf lays out a signature whose parameters are slices or of eight bytes.
func frameOf(signature string) (offsets map[string]int, size int) {
	parsed, err := parser.ParseExpr(signature)
	if err != nil {
		panic(err)
	}
	function, offsets := parsed.(*ast.FuncType), map[string]int{}
	for _, group := range function.Params.List {
		for _, name := range group.Names {
			offsets[name.Name] = size
			size += 8
			if _, isSlice := group.Type.(*ast.ArrayType); isSlice {
				size += 16
			}
		}
	}
	offsets["ret"] = size
	return offsets, size + 8*function.Results.NumFields()
}

func (n *advancedSIMD) inFrame(name, suffix string, extra int) mem {
	offset, ok := n.offsets[name]
	if !ok {
		panic("no parameter " + name)
	}
	return mem{native: framePlace(fmt.Sprintf("%s%s+%d(FP)", name, suffix, offset+extra))}
}

func (n *advancedSIMD) parameter(name string) mem { return n.inFrame(name, "", 0) }
func (n *advancedSIMD) result() mem               { return n.parameter("ret") }
func (n *advancedSIMD) newScalar() gpr            { return &scalarRegister{n.newRegister(scalarFile)} }
func (*advancedSIMD) setAside(x gpr) op           { return x }

func scalarOf(x gpr) *register { return x.native.(*register) }

// set emits an instruction that writes its first operand, and reads the others.
func (n *advancedSIMD) set(text string, operands ...*register) *instruction {
	for known := range n.addresses {
		if known.base == operands[0] || known.index == operands[0] {
			delete(n.addresses, known)
		}
	}
	return n.append(&instruction{text: text, operands: operands, writes: 1})
}

// use emits an instruction that writes no register.
func (n *advancedSIMD) use(text string, operands ...*register) *instruction {
	return n.append(&instruction{text: text, operands: operands})
}

// inRegister returns a register that holds x.
func (n *advancedSIMD) inRegister(x op) *register {
	if r, ok := x.(gpr); ok {
		return scalarOf(r)
	}
	return scalarOf(copyOf(x))
}

// baseOf returns the register to which m's offset is added.
func (n *advancedSIMD) baseOf(m mem) *register {
	if m.index == nil {
		return scalarOf(m.base)
	}
	key := indexing{scalarOf(m.base), scalarOf(m.index), m.scale}
	if n.addresses[key] == nil {
		sum := n.newRegister(scalarFile)
		n.set(fmt.Sprintf("ADD R%%[3]d<<%d, R%%[2]d, R%%[1]d", bits.TrailingZeros(uint(m.scale))), sum, key.base, key.index)
		n.addresses[key] = sum
	}
	return n.addresses[key]
}

// access returns m as an operand, and the instruction's registers: those of data, then those of m.
func (n *advancedSIMD) access(m mem, data ...*register) (string, []*register) {
	next := len(data) + 1
	switch place := m.native.(type) {
	case framePlace:
		return string(place), data
	case poolPlace:
		return fmt.Sprintf("%d(R%%[%d]d)", place, next), append(data, n.pool)
	}
	return fmt.Sprintf("%d(R%%[%d]d)", m.offset, next), append(data, n.baseOf(m))
}

// read emits a load of one register, whose name starts with the letter.
func (n *advancedSIMD) read(mnemonic, letter string, dst *register, m mem) *instruction {
	place, operands := n.access(m, dst)
	return n.set(mnemonic+" "+place+", "+letter+"%[1]d", operands...)
}

func (n *advancedSIMD) write(mnemonic, letter string, m mem, x *register) {
	place, operands := n.access(m, x)
	n.use(mnemonic+" "+letter+"%[1]d, "+place, operands...)
}

func (n *advancedSIMD) loadParameter(dst gpr, name string, part field) {
	places := [...]mem{wholeValue: n.parameter(name), sliceBase: n.inFrame(name, "_base", 0), sliceLength: n.inFrame(name, "_len", 8)}
	n.move(dst, places[part])
}

func (n *advancedSIMD) move(dst, x op) {
	if place, ok := dst.(mem); ok {
		n.write("MOVD", "R", place, n.inRegister(x))
		return
	}
	into := scalarOf(dst.(gpr))
	switch x := x.(type) {
	case imm:
		n.set(fmt.Sprintf("MOVD $%d, R%%d", x), into)
	case mem:
		n.read("MOVD", "R", into, x)
	default:
		n.set("MOVD R%[2]d, R%[1]d", into, n.inRegister(x)).copies = true
	}
}

// compute emits dst = x ∘ y.
func (n *advancedSIMD) compute(mnemonic string, dst gpr, x *register, y op) {
	if constant, ok := y.(imm); ok {
		n.set(fmt.Sprintf("%s $%d, R%%[2]d, R%%[1]d", mnemonic, constant), scalarOf(dst), x)
	} else {
		n.set(mnemonic+" R%[3]d, R%[2]d, R%[1]d", scalarOf(dst), x, n.inRegister(y))
	}
}

func (n *advancedSIMD) loadAddress(dst gpr, m mem) {
	if m.offset == 0 {
		n.move(dst, &scalarRegister{n.baseOf(m)})
	} else {
		n.compute("ADD", dst, n.baseOf(m), imm(m.offset))
	}
}

func (n *advancedSIMD) add(dst gpr, x op)      { n.compute("ADD", dst, scalarOf(dst), x) }
func (n *advancedSIMD) subtract(dst gpr, x op) { n.compute("SUB", dst, scalarOf(dst), x) }
func (n *advancedSIMD) multiply(dst, x gpr)    { n.compute("MUL", dst, scalarOf(dst), x) }

func (n *advancedSIMD) roundDown(dst gpr, powerOfTwo int) {
	n.compute("AND", dst, scalarOf(dst), imm(-powerOfTwo))
}

func (n *advancedSIMD) scale(dst, x gpr, factor int) {
	if bits.OnesCount(uint(factor)) == 1 {
		n.compute("LSL", dst, scalarOf(x), imm(bits.TrailingZeros(uint(factor))))
	} else {
		n.compute("MUL", dst, scalarOf(x), copyOf(imm(factor)))
	}
}

func (n *advancedSIMD) divideExactly(dst gpr, block int) {
	if block != 3 {
		panic("no division by this block")
	}
	n.multiply(dst, copyOf(imm(thirdModulo64-1<<64)))
}

func (n *advancedSIMD) prefetch(m mem) {
	place, operands := n.access(m)
	n.use("PRFM "+place+", PLDL1KEEP", operands...)
}

func (n *advancedSIMD) label(name string) {
	clear(n.addresses)
	n.append(&instruction{label: name})
}

// branch emits a jump that may be taken.
func (n *advancedSIMD) branch(text, label string, operands ...*register) {
	n.append(&instruction{text: text + label, operands: operands, jumpsTo: label})
}

func (n *advancedSIMD) jump(label string) {
	n.append(&instruction{text: "B " + label, jumpsTo: label, final: true})
}

func (n *advancedSIMD) leave()                         { n.append(&instruction{text: "RET", final: true}) }
func (n *advancedSIMD) jumpIfZero(x gpr, label string) { n.branch("CBZ R%d, ", label, scalarOf(x)) }

var neonJumps = [...]string{equal: "BEQ ", below: "BLT ", atLeast: "BGE ", above: "BGT ", atMost: "BLE ", unequal: "BNE "}

func (n *advancedSIMD) jumpIf(x gpr, r relation, y op, label string) {
	if constant, ok := y.(imm); ok {
		n.use(fmt.Sprintf("CMP $%d, R%%d", constant), scalarOf(x))
	} else {
		n.use("CMP R%d, R%d", n.inRegister(y), scalarOf(x))
	}
	n.branch(neonJumps[r], label)
}
