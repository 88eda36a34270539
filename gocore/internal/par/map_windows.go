package par

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// mapMemory takes zeroed memory from the system, apart from the Go heap.
func mapMemory(size int) (memory []byte, unmap func(), ok bool) {
	address, err := windows.VirtualAlloc(0, uintptr(size), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil, nil, false
	}
	first := (*byte)(unsafe.Add(nil, address))
	return unsafe.Slice(first, size), func() { _ = windows.VirtualFree(address, 0, windows.MEM_RELEASE) }, true
}
