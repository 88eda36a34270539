//go:build !unix

package par

// roomFor cannot ask this system, and trusts the heap.
func roomFor(int) bool { return true }
