// Command capi is the C library: build it with "make lib".
//
// Each function of include/spdreg.h is a method of [call], which turns buffers into checked
// views and calls gocore: spdreg_karcher_fp is KarcherFp. The way there is generated. It is a
// C shim, which refuses to enter Go in the child of a fork, and a Go export, which runs [guard].
package main

//go:generate go run ./internal/genshim ../include/spdreg.h shims.c exports.go

/*
// The paths are relative, as cgo refuses ${SRCDIR} in a folder with a name such as "o'brien".
// The second lets the linker find exports.map by its bare name.
#cgo CFLAGS: -I../include -DSPDREG_BUILD
#cgo LDFLAGS: -L./packaging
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

//export goFitsInMemory
func goFitsInMemory(bytes C.int64_t) C.int32_t {
	if gocore.FitsInMemory(int64(bytes)) {
		return 1
	}
	return 0
}
