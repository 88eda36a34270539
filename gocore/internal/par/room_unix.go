//go:build unix

package par

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"unsafe"
)

const (
	// heapStep is what the Go heap may map beyond a request, with its bookkeeping.
	heapStep = 96 << 20
	// ledgerBytes is the size from which the system's free memory is looked up.
	ledgerBytes = 64 << 20
)

// roomFor reports whether the heap can grow by the given size. The trial mapping
// meets address-space limits; the ledgers meet memory that the system would
// promise and then kill the process for.
func roomFor(bytes int) bool {
	trial, err := mapBytes(bytes + heapStep)
	if err != nil || syscall.Munmap(trial) != nil {
		return false
	}
	if bytes < ledgerBytes {
		return true
	}
	if available, ok := ledger("/proc/meminfo", "MemAvailable:"); ok {
		swap, _ := ledger("/proc/meminfo", "SwapFree:")
		if bytes/1024 > available+swap {
			return false
		}
	}
	limit, limited := ledger("/sys/fs/cgroup/memory.max", "")
	used, _ := ledger("/sys/fs/cgroup/memory.stat", "anon ")
	return !limited || bytes <= limit-used
}

func mapBytes(n int) ([]byte, error) {
	return syscall.Mmap(-1, 0, n, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
}

func mapBlock(n int) (block, bool) {
	bytes, err := mapBytes(8 * n)
	if err != nil {
		return block{}, false
	}
	preferHugePages(bytes)
	return block{unsafe.Slice((*float64)(unsafe.Pointer(&bytes[0])), n), func() { _ = syscall.Munmap(bytes) }}, true
}

// ledger reads the number after the line prefix in one of Linux's memory files.
func ledger(path, prefix string) (int, bool) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, false
	}
	for line := range strings.Lines(string(text)) {
		if rest, found := strings.CutPrefix(line, prefix); found {
			n, err := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(rest, "kB\n")))
			return n, err == nil
		}
	}
	return 0, false
}
