package par

import (
	"sync"
	"unsafe"

	"spdreg/gocore/internal/fault"
)

const (
	lineFloats  = 8       // a cache line, and the widest vector
	blockFloats = 1 << 16 // the least that an arena asks of the heap
	keptFloats  = 1 << 22 // a larger arena is not kept for the next job
	maxFloats   = 1 << 44
)

// arena is a stack allocator. Jobs reuse arenas, so a repeated call neither
// collects garbage nor faults fresh pages in.
type arena struct {
	blocks [][]float64
	top    Mark
}

// Mark is a position in a thread's scratch memory.
type Mark struct{ block, used int }

var arenas = sync.Pool{New: func() any { return new(arena) }}

// growing is held from the trial of a large request to its allocation.
var growing sync.Mutex

func borrowArena() *arena { return arenas.Get().(*arena) }

func (a *arena) giveBack() {
	total := 0
	for _, block := range a.blocks {
		total += len(block)
	}
	if total <= keptFloats {
		a.top = Mark{}
		arenas.Put(a)
	}
}

// Mark returns the position for Release: defer t.Release(t.Mark()).
func (t *Team) Mark() Mark { return t.arena.top }

// Release frees all scratch memory taken since the mark.
func (t *Team) Release(m Mark) { t.arena.top = m }

// Floats returns n zeros of scratch memory.
func (t *Team) Floats(n int) []float64 {
	s := t.Raw(n)
	for lo := 0; lo < n; lo += blockFloats {
		part := s[lo:min(n, lo+blockFloats)]
		clear(part)
		t.Spend(16 * float64(len(part)))
	}
	return s
}

// Raw returns scratch memory of arbitrary content, aligned to a cache line.
// It lives until Release or the end of the job, so results must be copied out.
func (t *Team) Raw(n int) []float64 {
	a, need := t.arena, wholeLines(n)
	if a.top.block < len(a.blocks) && a.top.used > 0 && need > len(a.blocks[a.top.block])-a.top.used {
		a.top = Mark{block: a.top.block + 1}
	}
	if a.top.block == len(a.blocks) {
		a.blocks = append(a.blocks, nil)
	}
	if n < 0 || n > len(a.blocks[a.top.block]) {
		a.blocks[a.top.block] = t.alignedBlock(n)
	}
	s := a.blocks[a.top.block][a.top.used:][:n:n]
	a.top.used += need
	return s
}

func (t *Team) alignedBlock(n int) []float64 {
	if n >= 0 && n <= maxFloats {
		n = max(wholeLines(n), blockFloats) + lineFloats
	}
	block := t.Keep(n)
	skip := int(-uintptr(unsafe.Pointer(&block[0])) / 8 % lineFloats)
	return block[skip:][:n-lineFloats]
}

// Keep returns n zeros on the heap, for results that outlive the job. Running
// out of memory is fatal in Go, so a large request is tried with the system first.
func (t *Team) Keep(n int) []float64 {
	if n >= blockFloats { // two threads must not both count on the same free memory
		growing.Lock()
		defer growing.Unlock()
	}
	if n < 0 || n > maxFloats || !roomFor(8*n) {
		t.Abort(fault.New(fault.Memory, "",
			"not enough memory for a workspace of %.3g GB; split the job into smaller ones", 8e-9*float64(uint(n))))
	}
	return make([]float64, n)
}

func wholeLines(n int) int { return (n + lineFloats - 1) &^ (lineFloats - 1) }
