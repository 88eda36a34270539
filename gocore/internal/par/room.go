package par

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"unsafe"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/host"
)

// Running out of memory is fatal in Go, so every large request is first tried with the system.
const (
	maxFloats = 1 << 44
	// heapStep is what the Go heap may map beyond a request, with its bookkeeping.
	heapStep = 96 << 20
	// heapReserve is the idle heap that a job's small allocations need, if the heap cannot grow.
	heapReserve = 8 << 20
	// collectorBytes is the address space that a collection needs for its own tables.
	collectorBytes = 2 << 20
	// fragmentation is how many times a request the idle heap must be, as it lies in pieces.
	fragmentation = 16
	// spareShare is how many times a request is larger than the room that its block has to spare.
	spareShare = 16
	// lookUpBytes is the size from which a request is compared with the free memory.
	lookUpBytes = 64 << 20
)

// growing is held from the trial of a request to its allocation, so that no two threads
// count on the same free memory.
var growing sync.Mutex

var freeMemory = host.FreeMemory // tests put a mock here

// FitsInMemory reports whether the process can touch so many more bytes. A system may
// promise more than that, and then end the process.
func FitsInMemory(bytes int64) bool {
	if bytes < lookUpBytes || bytes <= freeMemory() {
		return true
	}
	debug.FreeOSMemory() // what earlier jobs left on the heap counts as used
	return bytes <= freeMemory()
}

// Keep returns n zeros on the heap, for results that outlive the job.
func (t *Team) Keep(n int) []float64 {
	if uint(n) >= blockFloats {
		growing.Lock()
		defer growing.Unlock()
		if !fits(n) || (!heapCanGrow(8*n) && !heapHasIdle(heapReserve+fragmentation*8*n)) {
			t.outOfMemory(n)
		}
	}
	return make([]float64, n)
}

// newBlock returns a block of at least n floats, aligned to a cache line. It is mapped apart
// from the heap if it is large, or if a limit on address space stops the heap from growing.
func (t *Team) newBlock(n int) block {
	growing.Lock()
	defer growing.Unlock()
	if !fits(n) {
		t.outOfMemory(n)
	}
	// Without room to spare, the few vectors between two matrices would occupy a block made for a third.
	n = max(wholeLines(n+min(n/spareShare, blockFloats)), blockFloats)
	if n < mappedFloats && heapCanGrow(8*n) {
		return heapBlock(n)
	}
	memory, unmap, ok := mapMemory(8 * n)
	switch {
	case ok && (heapCanGrow(0) || heapHasIdle(heapReserve)):
		return block{floats: unsafe.Slice((*float64)(unsafe.Pointer(&memory[0])), n), unmap: unmap}
	case ok:
		unmap()
	case n < mappedFloats && heapHasIdle(heapReserve+fragmentation*8*n):
		return heapBlock(n)
	}
	t.outOfMemory(n)
	return block{}
}

func heapBlock(n int) block {
	floats := make([]float64, n+lineFloats)
	skip := int(-uintptr(unsafe.Pointer(&floats[0])) / 8 % lineFloats)
	return block{floats: floats[skip:][:n]}
}

func fits(floats int) bool { return uint(floats) <= maxFloats && FitsInMemory(8*int64(floats)) }

// heapCanGrow reports whether the system would map so many more bytes for the heap.
func heapCanGrow(bytes int) bool { return canMap(bytes + heapStep) }

func canMap(bytes int) bool {
	_, unmap, ok := mapMemory(bytes)
	if ok {
		unmap()
	}
	return ok
}

// heapHasIdle reports whether the heap holds so many unused bytes, if need be after a collection.
func heapHasIdle(bytes int) bool {
	enough := func() bool {
		idle := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		metrics.Read(idle)
		return idle[0].Value.Uint64()+idle[1].Value.Uint64() >= uint64(bytes)
	}
	if enough() {
		return true
	}
	if !canMap(collectorBytes) {
		return false
	}
	runtime.GC()
	runtime.GC() // pools let go of their content at the second collection
	return enough()
}

func (t *Team) outOfMemory(n int) {
	t.Abort(fault.New(fault.Memory, "",
		"not enough memory for a workspace of %.3g GB; split the job into smaller ones", 8e-9*float64(uint(n))))
}
