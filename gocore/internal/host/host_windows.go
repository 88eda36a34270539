package host

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// CPUQuota returns Unlimited: the CPU rate of a job object is not read.
func CPUQuota() int64 { return Unlimited }

var globalMemoryStatusEx = windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")

// memoryStatus is MEMORYSTATUSEX.
type memoryStatus struct {
	length           uint32
	_                uint32    // the load
	_                [3]uint64 // physical memory, total and available; the commit limit
	availableCommit  uint64
	_                uint64 // the address space
	availableVirtual uint64
	_                uint64
}

// FreeMemory returns the bytes that the process can still commit, or Unlimited.
func FreeMemory() int64 {
	status := memoryStatus{length: uint32(unsafe.Sizeof(memoryStatus{}))}
	if succeeded, _, _ := globalMemoryStatusEx.Call(uintptr(unsafe.Pointer(&status))); succeeded == 0 {
		return Unlimited
	}
	return int64(min(status.availableCommit, status.availableVirtual))
}
