// Command capi is the C library: build it with "make lib".
//
// Each function of include/spdreg.h is a generated C shim, which refuses to enter Go
// in the child of a fork, and a Go export, which turns buffers into checked views
// inside [run] and calls gocore.
package main

//go:generate go run ./internal/genshim ../include/spdreg.h shims.c

/*
#cgo CFLAGS: -I${SRCDIR}/../include -DSPDREG_BUILD
#include "bridge.h"
*/
import "C"

import (
	"sync"

	_ "spdreg/capi/internal/startup"
	"spdreg/gocore"
)

func main() {}

var kernelName = sync.OnceValue(func() *C.char { return C.CString(gocore.Kernel()) })

//export goKernel
func goKernel() *C.char { return kernelName() }

//export goSetNumThreads
func goSetNumThreads(n C.int64_t) { gocore.SetNumThreads(int(n)) }

//export goNumThreads
func goNumThreads() C.int64_t { return C.int64_t(gocore.NumThreads()) }
