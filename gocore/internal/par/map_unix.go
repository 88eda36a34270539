//go:build unix

package par

import "syscall"

// mapMemory takes zeroed memory from the system, apart from the Go heap.
func mapMemory(size int) (memory []byte, unmap func(), ok bool) {
	memory, err := syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		return nil, nil, false
	}
	preferHugePages(memory)
	return memory, func() { _ = syscall.Munmap(memory) }, true
}
