package gocore

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// Version is the version of the library.
const Version = "0.3.0"

// SetNumThreads limits the threads of each later call; 0 restores the default.
func SetNumThreads(n int) { par.SetThreads(n) }

// NumThreads returns the thread limit: that of [SetNumThreads], SPDREG_NUM_THREADS or
// OMP_NUM_THREADS, whichever is set first, and else GOMAXPROCS within a container's CPU quota.
func NumThreads() int { return par.Threads() }

// FitsInMemory reports whether a buffer of so many bytes passes the check that workspaces get:
// against the memory that the system, and on Linux each control group, has free.
func FitsInMemory(bytes int64) bool { return par.FitsInMemory(bytes) }

// Kernel names the instruction set in use: "avx512", "avx2", "neon" or "generic". It is
// the fastest that the processor runs, unless SPDREG_KERNEL names another of those.
func Kernel() string { return kernel.Current().String() }
