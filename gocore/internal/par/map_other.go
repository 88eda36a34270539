//go:build !unix && !windows

package par

// mapMemory cannot ask this system, and trusts the heap.
func mapMemory(size int) (memory []byte, unmap func(), ok bool) {
	return make([]byte, size), func() {}, true
}
