package main

import (
	"fmt"
	"math"
	"slices"
)

// encoding is a vector instruction that is written as a WORD, since Go's assembler knows
// little arithmetic on vectors of doubles. Its registers go to bits 0, 5 and 16. text is
// what a disassembler prints for it, which `make neon-model` checks.
type encoding struct {
	opcode uint32
	text   string
}

func onDoubles(opcode uint32, mnemonic string) encoding {
	return encoding{opcode, mnemonic + " v%d.2d, v%d.2d, v%d.2d"}
}

func onBits(opcode uint32, mnemonic string) encoding {
	return encoding{opcode, mnemonic + " v%d.16b, v%d.16b, v%d.16b"}
}

var (
	neonOperations = map[operation]encoding{
		addition: onDoubles(0x4e60d400, "fadd"), subtraction: onDoubles(0x4ee0d400, "fsub"),
		multiplication: onDoubles(0x6e60dc00, "fmul"), division: onDoubles(0x6e60fc00, "fdiv"),
		productAdded: onDoubles(0x4e60cc00, "fmla"), productSubtracted: onDoubles(0x4ee0cc00, "fmls"),
		bitwiseAnd: onBits(0x4e201c00, "and"), bitwiseOr: onBits(0x4ea01c00, "orr"),
		bitwiseXor: onBits(0x6e201c00, "eor"), integerAddition: onDoubles(0x4ee08400, "add"),
	}
	// byElement gives the form of a product that multiplies by the low lane of its last operand.
	byElement = map[encoding]encoding{
		neonOperations[multiplication]:    {0x4fc09000, "fmul v%d.2d, v%d.2d, v%d.d[0]"},
		neonOperations[productAdded]:      {0x4fc01000, "fmla v%d.2d, v%d.2d, v%d.d[0]"},
		neonOperations[productSubtracted]: {0x4fc05000, "fmls v%d.2d, v%d.2d, v%d.d[0]"},
	}
	neonComparisons = map[relation]encoding{
		equal: onDoubles(0x4e60e400, "fcmeq"), atLeast: onDoubles(0x6e60e400, "fcmge"), above: onDoubles(0x6ee0e400, "fcmgt"),
	}
	bitSelect  = onBits(0x6e601c00, "bsl")
	lowLanes   = onDoubles(0x4ec03800, "zip1")
	highLanes  = onDoubles(0x4ec07800, "zip2")
	squareRoot = encoding{0x6ee1f800, "fsqrt v%d.2d, v%d.2d"}
	sumOfLanes = encoding{0x7e70d800, "faddp d%d, v%d.2d"}
	sumOfBits  = encoding{0x5ef1b800, "addp d%d, v%d.2d"}
	spreadLane = encoding{0x4e080400, "dup v%d.2d, v%d.d[0]"}
	allZeros   = encoding{0x6f00e400, "movi v%d.2d, #0000000000000000"}
)

// pair holds lanes 0 and 1 of a vector, then lanes 2 and 3.
type pair [2]*register

const halfBytes = 16

func pairOf(x vec) pair { return x.native.(pair) }

func (n *advancedSIMD) newVector() vec {
	return &vectorRegister{pair{n.newRegister(vectorFile), n.newRegister(vectorFile)}}
}

func (n *advancedSIMD) encode(e encoding, operands ...*register) *instruction {
	i := n.set(e.text, operands...)
	i.opcode = e.opcode
	return i
}

func (n *advancedSIMD) copyHalf(dst, x *register) *instruction {
	i := n.set("VMOV V%[2]d.B16, V%[1]d.B16", dst, x)
	i.copies = true
	return i
}

func (n *advancedSIMD) constant(x float64) mem { return n.pattern(math.Float64bits(x)) }

func (n *advancedSIMD) pattern(bits uint64) mem {
	if n.pool == nil {
		n.pool = n.newRegister(scalarFile)
	}
	if !slices.Contains(neonFile.constants, bits) {
		neonFile.constants = append(neonFile.constants, bits)
	}
	return mem{native: poolPlace(halfBytes * slices.Index(neonFile.constants, bits))}
}

// inPair returns registers that hold x.
func (n *advancedSIMD) inPair(x op) pair {
	if r, ok := x.(vec); ok {
		return pairOf(r)
	}
	return pairOf(neon.load(x))
}

func (n *advancedSIMD) load(dst vec, x op) {
	into := pairOf(dst)
	m, inMemory := x.(mem)
	switch {
	case !inMemory:
		n.assign(dst, x.(vec))
	case m.native != nil:
		n.uniforms = append(n.uniforms, uniform{
			pair: into, low: n.read("FMOVQ", "F", into[0], m), high: n.read("FMOVQ", "F", into[1], m),
		})
	default:
		place, operands := n.access(m, into[0], into[1])
		n.set("FLDPQ "+place+", (F%[1]d, F%[2]d)", operands...).writes = 2
	}
}

func (n *advancedSIMD) store(m mem, x vec) {
	place, operands := n.access(m, pairOf(x)[0], pairOf(x)[1])
	n.use("FSTPQ (F%[1]d, F%[2]d), "+place, operands...)
}

func (n *advancedSIMD) assign(dst, x vec) {
	for h, half := range pairOf(x) {
		n.copyHalf(pairOf(dst)[h], half)
	}
}

func (n *advancedSIMD) broadcast(dst vec, m mem) {
	into := pairOf(dst)
	u := uniform{pair: into}
	if m.scale == 1 && m.offset == 0 {
		u.low = n.set("FMOVD (R%[2]d)(R%[3]d), F%[1]d", into[0], scalarOf(m.base), scalarOf(m.index))
	} else {
		u.low = n.read("FMOVD", "F", into[0], m)
	}
	u.spread = n.encode(spreadLane, into[0], into[0])
	u.high = n.copyHalf(into[1], into[0])
	n.uniforms = append(n.uniforms, u)
}

func (n *advancedSIMD) zero(dst vec) {
	into := pairOf(dst)
	n.uniforms = append(n.uniforms, uniform{pair: into, low: n.encode(allZeros, into[0]), high: n.encode(allZeros, into[1])})
}

func (n *advancedSIMD) apply(f operation, dst, x vec, y op) {
	into, first := pairOf(dst), pairOf(x)
	switch f {
	case maximum, minimum: // fmax and fmin treat NaN otherwise
		second, r := &vectorRegister{n.inPair(y)}, above
		if f == minimum {
			r = below
		}
		n.choose(dst, n.compare(x, r, second), x, second)
	case shiftLeft, shiftRight:
		mnemonic := map[operation]string{shiftLeft: "VSHL", shiftRight: "VUSHR"}[f]
		for h := range into {
			n.set(fmt.Sprintf("%s $%d, V%%[2]d.D2, V%%[1]d.D2", mnemonic, y), into[h], first[h])
		}
	default:
		for h, second := range n.inPair(y) {
			n.encode(neonOperations[f], into[h], first[h], second).updates = f == productAdded || f == productSubtracted
		}
	}
}

func (*advancedSIMD) hornerStep(sum, x vec, y op) vec {
	next := neon.load(y)
	addProduct(next, sum, x)
	return next
}

func (n *advancedSIMD) sqrt(dst vec, x op) {
	for h, half := range n.inPair(x) {
		n.encode(squareRoot, pairOf(dst)[h], half)
	}
}

// fold joins the halves of a pair by one instruction, and the lanes of that by another.
func (n *advancedSIMD) fold(x pair, halves operation, lanes encoding) *register {
	total := n.newRegister(vectorFile)
	n.encode(neonOperations[halves], total, x[0], x[1])
	n.encode(lanes, total, total)
	return total
}

func (n *advancedSIMD) storeTotal(m mem, x vec) {
	n.write("FMOVD", "F", m, n.fold(pairOf(x), addition, sumOfLanes))
}

func (n *advancedSIMD) transpose(rows []vec) []vec {
	columns := make([]vec, len(rows))
	for c := range columns {
		columns[c] = n.newVector()
		for h, half := range pairOf(columns[c]) {
			n.encode([...]encoding{lowLanes, highLanes}[c%2], half, pairOf(rows[2*h])[c/2], pairOf(rows[2*h+1])[c/2])
		}
	}
	return columns
}

func (*advancedSIMD) firstLanes(count gpr) mask { return mask{scalarOf(copyOf(count))} }

// eachPiece branches on the bits of a mask's count, as NEON has no masks. It calls move
// for each load or store that the count needs: FMOVQ for a half, FMOVD for its low lane.
func (n *advancedSIMD) eachPiece(m mem, k mask, move func(mnemonic string, half int, place mem)) {
	low := at(&scalarRegister{n.baseOf(m)}, m.offset)
	count, high := k.native.(*register), low.plus(halfBytes)
	one, notThree, end := newLabel(), newLabel(), newLabel()
	n.use("CMP $1, R%d", count)
	n.branch("BEQ ", one)
	move("FMOVQ", 0, low)
	n.branch("TBZ $0, R%d, ", notThree, count)
	move("FMOVD", 1, high)
	n.jump(end)
	n.label(one)
	move("FMOVD", 0, low)
	n.label(notThree)
	n.branch("TBZ $2, R%d, ", end, count)
	move("FMOVQ", 1, high)
	n.label(end)
}

func (n *advancedSIMD) loadMasked(dst vec, m mem, k mask) {
	n.encode(allZeros, pairOf(dst)[1])
	n.eachPiece(m, k, func(mnemonic string, half int, place mem) { n.read(mnemonic, "F", pairOf(dst)[half], place) })
}

func (n *advancedSIMD) storeMasked(m mem, x vec, k mask) {
	n.eachPiece(m, k, func(mnemonic string, half int, place mem) { n.write(mnemonic, "F", place, pairOf(x)[half]) })
}

// compare returns a vector with all ones in the lanes that hold.
func (n *advancedSIMD) compare(x vec, r relation, y op) condition {
	first, second, holds := pairOf(x), n.inPair(y), n.newVector()
	if r == below {
		first, second, r = second, first, above
	}
	for h, half := range pairOf(holds) {
		n.encode(neonComparisons[r], half, first[h], second[h])
	}
	return condition{holds}
}

func (n *advancedSIMD) choose(dst vec, c condition, yes op, no vec) {
	for h, half := range n.inPair(yes) {
		chosen := n.newRegister(vectorFile)
		n.copyHalf(chosen, pairOf(c.native.(vec))[h])
		n.encode(bitSelect, chosen, half, pairOf(no)[h]).updates = true
		n.copyHalf(pairOf(dst)[h], chosen)
	}
}

func (n *advancedSIMD) only(dst vec, c condition, x vec) { n.apply(bitwiseAnd, dst, x, c.native) }

func (n *advancedSIMD) moveIfAny(c condition, dst, x gpr) {
	some := n.newRegister(scalarFile)
	n.set("FMOVD F%[2]d, R%[1]d", some, n.fold(pairOf(c.native.(vec)), bitwiseOr, sumOfBits))
	n.use("CMP $0, R%d", some)
	n.set("CSEL NE, R%[2]d, R%[1]d, R%[1]d", scalarOf(dst), scalarOf(x)).updates = true
}

// uniform is a vector that starts with one number in all lanes, and the instructions that
// make it so. spread, if there is one, copies that number across the low half.
type uniform struct {
	pair
	low, spread, high *instruction
}

// shareUniforms lets a uniform vector that never changes live in one register. If it only
// ever multiplies, it needs just one lane, which leaves the vector units to the arithmetic.
func (n *advancedSIMD) shareUniforms() {
	users := map[*register][]*instruction{}
	for _, i := range n.instructions {
		for _, r := range i.operands {
			users[r] = append(users[r], i)
		}
	}
	for _, u := range n.uniforms {
		others := slices.DeleteFunc(slices.Concat(users[u.pair[0]], users[u.pair[1]]), func(i *instruction) bool {
			return i == u.low || i == u.spread || i == u.high
		})
		if slices.ContainsFunc(others, func(i *instruction) bool { return i.changes(u.pair[0]) || i.changes(u.pair[1]) }) {
			continue
		}
		shared, onlyMultiplies := u.pair[0], u.spread != nil
		u.high.drop()
		for _, i := range others {
			for k, r := range i.operands {
				if r == u.pair[1] {
					i.operands[k] = shared
				}
			}
			_, multiplies := byElement[encoding{i.opcode, i.text}]
			onlyMultiplies = onlyMultiplies && multiplies && i.operands[1] != i.operands[2]
		}
		if !onlyMultiplies {
			continue
		}
		u.spread.drop()
		for _, i := range others {
			if i.operands[1] == shared {
				i.operands[1], i.operands[2] = i.operands[2], shared
			}
			e := byElement[encoding{i.opcode, i.text}]
			i.opcode, i.text = e.opcode, e.text
		}
	}
}
