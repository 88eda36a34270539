//go:build unix

package kernel

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"unsafe"
)

// bench hands out the same random numbers to each variant, in buffers that end at a
// page which cannot be touched: a kernel that overruns one crashes the test.
type bench struct {
	*rand.Rand
	t      *testing.T
	mapped [][]byte
}

func (b *bench) zeros(n int) []float64 {
	page := os.Getpagesize()
	size := (8*n/page + 1) * page
	memory, err := syscall.Mmap(-1, 0, size+page, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err == nil {
		err = syscall.Mprotect(memory[size:], syscall.PROT_NONE)
	}
	if err != nil {
		b.t.Fatal(err)
	}
	b.mapped = append(b.mapped, memory)
	return unsafe.Slice((*float64)(unsafe.Pointer(&memory[size-8*n])), n)
}

func (b *bench) between(low, high float64, n int) []float64 {
	x := b.zeros(n)
	for i := range x {
		x[i] = low + (high-low)*b.Float64()
	}
	return x
}

func (b *bench) signed(n int) []float64   { return b.between(-1, 1, n) }
func (b *bench) positive(n int) []float64 { return b.between(1, 2, n) }

// definite returns a group of order d with a dominant diagonal, and its padded order.
func (b *bench) definite(d int) (g []float64, n int) {
	n = LaneOrder(d)
	g = b.zeros(LaneEntries(n) * Lanes)
	for i := range n {
		start, step := LaneRow(i)
		for l := range Lanes {
			g[(start+i*step)*Lanes+l] = 1
			for j := 0; j <= i && i < d; j++ {
				g[(start+j*step)*Lanes+l] += b.Float64() / float64(d)
			}
		}
	}
	return g, n
}

// lowerOf reads a group in the same order for every variant.
func lowerOf(g []float64, d int) (entries []float64) {
	for i := range d {
		start, step := LaneRow(i)
		for j := range i + 1 {
			entries = append(entries, vectorAt(g, start+j*step)[:]...)
		}
	}
	return entries
}

// recomposed returns ∑ values[k]·z[k,i]·z[k,j], which no order or sign of the vectors changes.
func recomposed(values, z []float64) []float64 {
	n := len(values) / Lanes
	a := make([]float64, n*n*Lanes)
	for e := range a {
		i, j, l := e/Lanes/n, e/Lanes%n, e%Lanes
		for k := range n {
			a[e] += values[k*Lanes+l] * z[(k*n+i)*Lanes+l] * z[(k*n+j)*Lanes+l]
		}
	}
	return a
}

func sortedLanes(values []float64) []float64 {
	laneSortGo(values, slices.Repeat([]float64{1}, Lanes))
	return values
}

func TestEachKernelAgreesWithItsTwin(t *testing.T) {
	defer Use(current)
	tables, err := os.ReadFile("tables_other.go")
	if err != nil {
		t.Fatal(err)
	}
	names := regexp.MustCompile(`\{(\w+)Go\}`).FindAllSubmatch(tables, -1)
	if len(names) != len(twinCases) {
		t.Errorf("%d kernels have %d cases", len(names), len(twinCases))
	}
	for _, match := range names {
		t.Run(string(match[1]), func(t *testing.T) {
			for _, size := range []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 19, 37} {
				compareVariants(t, twinCases[string(match[1])], size)
			}
		})
	}
}

func compareVariants(t *testing.T, run twinCase, size int) {
	var want []float64
	for _, variant := range Available() {
		Use(variant)
		b := &bench{Rand: rand.New(rand.NewPCG(uint64(size), 1)), t: t}
		got := slices.Clone(run(b, size))
		for _, memory := range b.mapped {
			if err := syscall.Munmap(memory); err != nil {
				t.Fatal(err)
			}
		}
		if variant == Generic {
			want = got
		}
		if len(got) == 0 || len(got) != len(want) {
			t.Fatalf("%v, size %d: %d results for %d", variant, size, len(got), len(want))
		}
		for i, x := range got {
			if !(math.Abs(x-want[i]) <= 1e-12*max(1, math.Abs(want[i]))) {
				t.Fatalf("%v, size %d: result %d is %v, not %v", variant, size, i, x, want[i])
			}
		}
	}
}
