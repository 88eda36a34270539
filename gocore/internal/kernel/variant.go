// Package kernel holds the SIMD routines, a plain Go twin of each, and the
// choice between them. The exported wrappers check bounds; the assembly, which
// the module in gen writes, does not.
//
// Slices passed here escape to the heap, so hot paths pass scratch memory.
package kernel

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg kernel

import (
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/cpu"
)

// Variant is an instruction set.
type Variant int

// The variants. Those of one architecture go from slowest to fastest.
const (
	Generic Variant = iota
	AVX2
	AVX512
	NEON
)

var variants = [...]struct {
	name               string
	width              int // doubles in a vector, which for NEON is two registers
	tileRows, tileCols int
	block              int
}{
	Generic: {"generic", 1, 4, 8, 1},
	AVX2:    {"avx2", 4, 4, 12, 3},
	AVX512:  {"avx512", 8, 8, 24, 4},
	NEON:    {"neon", 4, 4, 12, 3},
}

func (v Variant) String() string { return variants[v].name }

var current = choose(os.Getenv("SPDREG_KERNEL"))

// choose returns the named variant if this processor runs it, and else the fastest.
func choose(name string) Variant {
	available := Available()
	for _, v := range available {
		if strings.EqualFold(name, v.String()) {
			return v
		}
	}
	return available[len(available)-1]
}

// Available lists the variants that this processor runs.
func Available() []Variant {
	switch {
	case runtime.GOARCH == "arm64": // NEON is part of the architecture
		return []Variant{Generic, NEON}
	case runtime.GOARCH != "amd64" || !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return []Variant{Generic}
	case !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512DQ || !cpu.X86.HasAVX512VL || !cpu.X86.HasBMI2:
		return []Variant{Generic, AVX2}
	}
	return []Variant{Generic, AVX2, AVX512}
}

// Current returns the variant in use.
func Current() Variant { return current }

// Width returns the number of doubles in a vector of the variant in use.
func Width() int { return variants[current].width }

// Use switches the variant. It is for tests, while no job runs.
func Use(v Variant) { current = v }
