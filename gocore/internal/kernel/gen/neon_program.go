package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// registerFile lists the numbers of the machine's registers of one kind that a kernel may use.
type registerFile struct{ numbers []int }

var (
	// The linker, the platform, the assembler and Go's runtime keep R16 to R18, and R27 onwards.
	scalarFile = &registerFile{slices.Concat(numbered(0, 16), numbered(19, 27))}
	vectorFile = &registerFile{numbered(0, 32)}
)

func numbered(first, end int) (numbers []int) {
	for number := first; number < end; number++ {
		numbers = append(numbers, number)
	}
	return numbers
}

const unallocated = -1

// register is a virtual register.
type register struct {
	file      *registerFile
	number    int
	conflicts registerSet // live when it is written, or written when it is live
	partners  []*register // copied to or from it, which costs nothing if they share its number
}

type registerSet map[*register]bool

// instruction is a line of arm64 assembly, or a label.
type instruction struct {
	text     string // a format for the operands' numbers
	opcode   uint32 // of an encoding, or 0
	operands []*register
	writes   int  // so many first operands are written, and the rest read
	updates  bool // those are read too
	copies   bool // the first operand becomes the second
	label    string
	jumpsTo  string
	final    bool // the next instruction does not follow this one
}

func (i *instruction) changes(r *register) bool { return slices.Contains(i.operands[:i.writes], r) }
func (i *instruction) drop()                    { *i = instruction{} }

// program is a kernel for arm64 on virtual registers.
type program struct{ instructions []*instruction }

func (*program) newRegister(file *registerFile) *register {
	return &register{file: file, number: unallocated, conflicts: registerSet{}}
}

func (p *program) append(i *instruction) *instruction {
	p.instructions = append(p.instructions, i)
	return i
}

// walkBack calls visit with each instruction and the registers that are live after it.
// It widens what is known to be live at each label, and reports whether that grew.
func (p *program) walkBack(atLabel map[string]registerSet, visit func(i *instruction, live registerSet)) (grew bool) {
	live := registerSet{}
	for _, i := range slices.Backward(p.instructions) {
		if i.final {
			clear(live)
		}
		maps.Copy(live, atLabel[i.jumpsTo])
		visit(i, live)
		for k, r := range i.operands {
			if k < i.writes && !i.updates {
				delete(live, r)
			} else {
				live[r] = true
			}
		}
		if i.label != "" && len(live) > len(atLabel[i.label]) {
			atLabel[i.label], grew = maps.Clone(live), true
		}
	}
	return grew
}

func (p *program) findConflicts() {
	atLabel := map[string]registerSet{}
	for grew := true; grew; {
		grew = p.walkBack(atLabel, func(*instruction, registerSet) {})
	}
	p.walkBack(atLabel, func(i *instruction, live registerSet) {
		written := i.operands[:i.writes]
		for _, r := range written {
			for _, other := range slices.AppendSeq(slices.Clone(written), maps.Keys(live)) {
				isSource := i.copies && other == i.operands[1]
				if other != r && other.file == r.file && !isSource {
					r.conflicts[other], other.conflicts[r] = true, true
				}
			}
		}
		if i.copies {
			to, from := i.operands[0], i.operands[1]
			to.partners, from.partners = append(to.partners, from), append(from.partners, to)
		}
	})
}

// allocate numbers the registers in the order in which they appear.
func (p *program) allocate() error {
	p.findConflicts()
	for _, i := range p.instructions {
		for _, r := range i.operands {
			if r.number == unallocated && !r.takeNumber() {
				return errors.New("too many registers are live at once")
			}
		}
	}
	return nil
}

// takeNumber gives r the number of a partner if it can, and else the first that is free.
func (r *register) takeNumber() bool {
	taken := map[int]bool{unallocated: true}
	for other := range r.conflicts {
		taken[other.number] = true
	}
	var wanted []int
	for _, partner := range r.partners {
		wanted = append(wanted, partner.number)
	}
	for _, number := range append(wanted, r.file.numbers...) {
		if !taken[number] {
			r.number = number
			return true
		}
	}
	return false
}

// registerFields are the bits at which an encoding holds its operands.
var registerFields = [...]int{0, 5, 16}

func (p *program) listing() string {
	var out strings.Builder
	for _, i := range p.instructions {
		numbers := make([]any, len(i.operands))
		for k, r := range i.operands {
			numbers[k] = r.number
		}
		switch text := fmt.Sprintf(i.text, numbers...); {
		case i.label != "":
			fmt.Fprintf(&out, "%s:\n", i.label)
		case i.opcode != 0:
			word := i.opcode
			for k, r := range i.operands {
				word |= uint32(r.number) << registerFields[k]
			}
			fmt.Fprintf(&out, "\tWORD $0x%08x // %s\n", word, text)
		case text != "" && (!i.copies || numbers[0] != numbers[1]):
			fmt.Fprintf(&out, "\t%s\n", text)
		}
	}
	return out.String()
}
