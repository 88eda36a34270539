//go:build !unix

package par

// roomFor cannot ask this system, and trusts the heap.
func roomFor(int) bool { return true }

// mapBlock falls back on the heap.
func mapBlock(n int) (block, bool) { return block{floats: make([]float64, n)}, true }
