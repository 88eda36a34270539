package main

// This file is the border between the kernels' bodies and the back ends. A body uses
// only the helpers of scalar.go and vector.go, which call the target.

// isa is an instruction set. Its sizes mirror the variants table of the kernel package.
type isa struct {
	name      string
	width     int  // doubles in a vector
	tileRows  int  // rows of the product's register tile
	block     int  // order of a block of the lane layout
	slowMasks bool // a masked access costs more than a plain one
}

var (
	avx2   = isa{name: "AVX2", width: 4, tileRows: 4, block: 3, slowMasks: true}
	avx512 = isa{name: "AVX512", width: 8, tileRows: 8, block: 4}
	neon   = isa{name: "NEON", width: 4, tileRows: 4, block: 3, slowMasks: true}
)

func (v isa) bytes() int { return 8 * v.width }

// Operands. What native holds is known only to the back end that made it.
type (
	// op is a gpr, a vec, a mem or an imm.
	op any
	// gpr is a 64-bit integer register, and vec a vector of doubles. Both can be assigned to.
	gpr = *scalarRegister
	vec = *vectorRegister
	imm int

	scalarRegister struct{ native any }
	vectorRegister struct{ native any }

	// mem is the memory at base + index·scale + offset, or else a place that the back end named.
	mem struct {
		base, index   gpr
		scale, offset int
		native        any
	}

	// mask selects the first lanes of a vector. The zero mask selects all.
	mask struct{ native any }
	// condition holds in some lanes.
	condition struct{ native any }
)

// plus returns the place some bytes further on.
func (m mem) plus(bytes int) mem {
	m.offset += bytes
	return m
}

// relation compares two numbers. For doubles, each is false if one is NaN.
type relation int

const (
	equal relation = iota
	below
	atLeast
	above
	atMost  // for integers only
	unequal // for integers only
)

// operation is a function of two vectors, lane by lane.
type operation int

const (
	addition operation = iota
	subtraction
	multiplication
	division
	maximum // gives y if either is NaN, as minimum does
	minimum
	bitwiseAnd
	bitwiseOr
	bitwiseXor
	integerAddition
	shiftLeft // by an imm, as shiftRight is
	shiftRight
	productAdded      // dst += x·y, rounded once
	productSubtracted // dst −= x·y
)

// field is a word of a parameter.
type field int

const (
	wholeValue field = iota
	sliceBase
	sliceLength
)

// backEnd emits one kernel. It has as many registers as are asked for, and fails
// if those that are live at once do not fit the machine's: nothing is ever spilled.
type backEnd interface {
	newScalar() gpr
	loadParameter(dst gpr, name string, part field)
	// parameter and result are where a scalar parameter and the return value lie.
	parameter(name string) mem
	result() mem
	// setAside keeps a value that is only read, where it takes no scarce register.
	setAside(x gpr) op
	move(dst, x op)
	loadAddress(dst gpr, m mem)
	add(dst gpr, x op)
	subtract(dst gpr, x op)
	multiply(dst, x gpr)
	scale(dst, x gpr, factor int)
	// divideExactly divides a multiple of a lane layout's block by that block.
	divideExactly(dst gpr, block int)
	roundDown(dst gpr, powerOfTwo int)
	prefetch(m mem)

	label(name string)
	jump(label string)
	jumpIf(x gpr, r relation, y op, label string)
	jumpIfZero(x gpr, label string)
	leave()

	newVector() vec
	// constant and pattern are read-only vectors with the same number, or bits, in every lane.
	constant(x float64) mem
	pattern(bits uint64) mem
	load(dst vec, x op)
	store(m mem, x vec)
	assign(dst, x vec)
	broadcast(dst vec, m mem)
	zero(dst vec)
	apply(f operation, dst, x vec, y op)
	// hornerStep returns sum·x + y, and may overwrite sum.
	hornerStep(sum, x vec, y op) vec
	sqrt(dst vec, x op)
	// storeTotal writes the sum of x's lanes, as one double.
	storeTotal(m mem, x vec)
	// transpose returns the columns of a square of width rows.
	transpose(rows []vec) []vec

	// firstLanes selects n lanes, 1 <= n <= width. The other lanes load as zero, and their memory is not touched.
	firstLanes(n gpr) mask
	loadMasked(dst vec, m mem, k mask)
	storeMasked(m mem, x vec, k mask)

	compare(x vec, r relation, y op) condition
	choose(dst vec, c condition, yes op, no vec)
	only(dst vec, c condition, x vec)
	// moveIfAny is dst = x if c holds in any lane.
	moveIfAny(c condition, dst, x gpr)
}

// thirdModulo64 is the inverse of 3 modulo 2⁶⁴: multiplying by it divides a multiple of 3.
const thirdModulo64 = 0xaaaaaaaaaaaaaaab

// target is the back end of the kernel that is being written.
var target backEnd
