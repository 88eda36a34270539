package par

import (
	"sync"
	"sync/atomic"
	"weak"
)

const (
	lineFloats   = 8       // a cache line, and the widest vector
	blockFloats  = 1 << 16 // the least that an arena asks of the heap
	pooledFloats = 1 << 22 // of larger arenas, only the last is kept
	// An arena with more on the heap is not kept for the next job. These 112 MiB
	// leave room for other objects in the 128 MiB that may stay between calls.
	keptFloats = 14 << 20
	// A block from this size is mapped apart from the Go heap, which would clear
	// it in one uninterruptible pass, and would never return its address space.
	mappedFloats = 1 << 22
)

// arena is a stack allocator. Jobs reuse arenas, so a repeated call neither
// collects garbage nor faults fresh pages in.
type arena struct {
	blocks []block
	top    Mark
	// objects are those of New. The first touched of them may hold pointers of this job.
	objects []interface{ reset() }
	touched int
	leader  *Team                // of the last job, unless that had workers, who may still look at it
	handle  *weak.Pointer[arena] // to itself, once it has been lastLarge
}

type block struct {
	floats []float64
	unmap  func() // nil on the Go heap
}

func (b *block) free() {
	if b.unmap != nil {
		b.unmap()
	}
	*b = block{}
}

// Mark is a position in a thread's scratch memory.
type Mark struct{ block, used, objects int }

var arenas = sync.Pool{New: func() any { return new(arena) }}

// lastLarge holds a large arena until the next job or collection. The pool would hide
// it from a job on another processor, which would then build a second one.
var lastLarge atomic.Pointer[weak.Pointer[arena]]

func borrowArena() *arena {
	if handle := lastLarge.Load(); handle != nil && lastLarge.CompareAndSwap(handle, nil) {
		if a := handle.Value(); a != nil {
			return a
		}
	}
	return arenas.Get().(*arena)
}

func (a *arena) giveBack() {
	for _, o := range a.objects[:a.touched] {
		o.reset() // the collector must not find pointers to a caller's memory
	}
	a.touched = 0
	total := 0
	for i := range a.blocks {
		if a.blocks[i].unmap != nil {
			a.blocks[i].free()
		}
		total += len(a.blocks[i].floats)
	}
	a.top = Mark{}
	switch {
	case total <= pooledFloats:
		arenas.Put(a)
	case total <= keptFloats:
		if a.handle == nil {
			handle := weak.Make(a)
			a.handle = &handle
		}
		lastLarge.Store(a.handle)
	}
}

// Mark returns the position for Release: defer t.Release(t.Mark()).
func (t *Team) Mark() Mark { return t.arena.top }

// Release frees all scratch memory taken since the mark.
func (t *Team) Release(m Mark) { t.arena.top = m }

type object[T any] struct{ value T }

func (o *object[T]) reset() { *o = object[T]{} }

// New returns a zero T in scratch memory, where it lives as long as the numbers of Raw. It serves
// the structs that every job needs, whose allocation would cost as much as the work on a small matrix.
func New[T any](t *Team) *T {
	a, place := t.arena, t.arena.top.objects
	if place == len(a.objects) {
		a.objects = append(a.objects, nil)
	}
	o, ok := a.objects[place].(*object[T])
	if !ok {
		o = new(object[T])
		a.objects[place] = o
	} else if place < a.touched {
		o.reset()
	}
	a.top.objects++
	a.touched = max(a.touched, a.top.objects)
	return &o.value
}

// Spans calls f on consecutive parts of [0, n), which keeps a pass over a huge
// vector interruptible, even where it touches pages for the first time.
func (t *Team) Spans(n int, f func(lo, hi int)) {
	for lo := 0; lo < n; lo += blockFloats {
		hi := min(n, lo+blockFloats)
		f(lo, hi)
		t.Spend(16 * float64(hi-lo))
	}
}

// Clear zeroes s, interruptibly.
func (t *Team) Clear(s []float64) { t.Spans(len(s), func(lo, hi int) { clear(s[lo:hi]) }) }

// Floats returns n zeros of scratch memory.
func (t *Team) Floats(n int) []float64 {
	s := t.Raw(n)
	t.Clear(s)
	return s
}

// Raw returns scratch memory of arbitrary content, aligned to a cache line.
// It lives until Release or the end of the job, so results must be copied out.
func (t *Team) Raw(n int) []float64 {
	a := t.arena
	if a.top.used > 0 && uint(n) > uint(len(a.blocks[a.top.block].floats)-a.top.used) {
		a.top.block, a.top.used = a.top.block+1, 0
	}
	if a.top.block == len(a.blocks) {
		a.blocks = append(a.blocks, block{})
	}
	b := &a.blocks[a.top.block]
	if uint(n) > uint(len(b.floats)) {
		t.enlarge(a.blocks[a.top.block:], n)
	}
	s := b.floats[a.top.used:][:n:n]
	a.top.used += wholeLines(n)
	return s
}

// enlarge makes the first of the unused blocks hold n floats, if possible by an exchange with another.
func (t *Team) enlarge(unused []block, n int) {
	for i := range unused {
		if uint(n) <= uint(len(unused[i].floats)) {
			unused[0], unused[i] = unused[i], unused[0]
			return
		}
	}
	unused[0].free()
	unused[0] = t.newBlock(n)
}

func wholeLines(n int) int { return (n + lineFloats - 1) &^ (lineFloats - 1) }
