package main

// #include "bridge.h"
import "C"

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"
	"unsafe"

	"github.com/pkg/errors"

	"spdreg/gocore"
)

const (
	// maxStructSize tells a struct of a later release from one that was never initialised.
	maxStructSize = 1 << 16
	// keptHeap is the most memory that stays with the Go runtime between calls.
	keptHeap = 128 << 20
)

// call is the state of one call from C. It is also that call's context.Context.
type call struct {
	context.Context // for its values alone

	options C.spdreg_settings
	info    C.spdreg_info
	buffers []buffer
	records []C.spdreg_record // the caller's history, once checked
	lastX   gocore.Stack      // the caller's settings.last_x, once checked
	inputs  int               // matrix inputs seen so far, which index options.epsilon
	pinner  runtime.Pinner

	// Only the goroutine that leads a job looks at its context, and only that runs callbacks.
	thread   C.uintptr_t   // the caller's; 0 unless the settings hold a callback
	looks    int           // the calls of Err
	began    time.Duration // since loaded; 0 until the clock is started
	nextPoll time.Duration // after began
	aborted  bool
}

// refusal is the panic value with which an argument check leaves the body of guard.
type refusal struct{ err error }

// refuse fails the call with an input error that reads "name detail".
func refuse(name, format string, values ...any) {
	panic(refusal{&gocore.Error{Kind: gocore.ErrInput, Arg: name, Index: -1, Column: -1, Detail: fmt.Sprintf(format, values...)}})
}

var (
	activeCalls atomic.Int64
	// loaded is the origin of times. A duration since then reads one clock, and time.Now two.
	loaded = time.Now()
	// idleCalls are kept, as making one costs more than the distance of two small matrices.
	idleCalls = sync.Pool{New: func() any {
		c := new(call)
		c.Context = gocore.WithWarnings(context.Background(), c.warn)
		return c
	}}
)

// guard surrounds every export: no panic and no bad address gets past it.
func guard(settings *C.const_settings, info *C.spdreg_info, takesComplex bool, body func(c *call) error) C.int32_t {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	c := idleCalls.Get().(*call)
	defer idleCalls.Put(c)
	c.begin()

	var report []byte
	activeCalls.Add(1)
	err := protect(func() error {
		if info != nil && info.size == 0 {
			// It was zeroed. Every release has the fields that the refusal needs.
			report = bytesOf(info)[:unsafe.Offsetof(info.flags)]
		}
		report = sizedStruct("info", unsafe.Pointer(info))
		c.readSettings(sizedStruct("settings", unsafe.Pointer(settings)))
		if c.isComplex() && !takesComplex {
			refuse("settings", "sets hermitian, and this function takes real matrices only")
		}
		err := body(c)
		c.keepIterate(err)
		return err
	})
	c.pinner.Unpin()
	if activeCalls.Add(-1) == 0 && c.began != 0 && c.elapsed() > pollInterval {
		if c.aborted {
			time.AfterFunc(pollInterval, releaseMemory) // whoever aborts is not kept waiting
		} else {
			releaseMemory()
		}
	}
	if err != nil {
		c.describe(err)
	}
	// The caller may unmap its memory, and the collector must not find pointers to that.
	c.options, c.records, c.lastX = C.spdreg_settings{}, nil, gocore.Stack{}
	if report != nil && protect(func() error { c.writeInfo(report); return nil }) != nil {
		return C.SPDREG_ERROR_INPUT
	}
	return c.info.code
}

// begin readies a new or used call.
func (c *call) begin() {
	if c.info.code != C.SPDREG_OK { // only a failure writes these long texts
		clear(c.info.message[:])
		clear(c.info.message_template[:])
	}
	clear(bytesOf(&c.info)[:unsafe.Offsetof(c.info.message)])
	clear(bytesOf(&c.info)[unsafe.Offsetof(c.info.flags):unsafe.Offsetof(c.info.message_template)])
	c.info.index, c.info.column = -1, -1
	c.buffers, c.inputs = c.buffers[:0], 0
	c.thread, c.looks, c.began, c.nextPoll = 0, 0, 0, pollInterval
	c.aborted = false
}

func (c *call) elapsed() time.Duration { return time.Since(loaded) - c.began }

func protect(body func() error) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case refusal:
			err = cause.err
		case interface{ Addr() uintptr }:
			err = &gocore.Error{Kind: gocore.ErrInput, Index: -1, Column: -1, Detail: "a buffer is unmapped or read-only; check its address and size"}
		default:
			err = errors.Errorf("internal error: %v\n%s", cause, debug.Stack())
		}
	}()
	return body()
}

// sizedStruct returns the bytes of a caller's struct that starts with its size.
func sizedStruct(name string, p unsafe.Pointer) []byte {
	if p == nil {
		return nil
	}
	size := *(*uint64)(p)
	if size < 8 || size > maxStructSize || size%8 != 0 {
		refuse(name, "has size %d; prepare it with spdreg_%s_init", size, name)
	}
	return unsafe.Slice((*byte)(p), size)
}

func bytesOf[T any](p *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(p)), unsafe.Sizeof(*p)) }

// readSettings lays the caller's settings, of this or another release, over the defaults.
func (c *call) readSettings(theirs []byte) {
	defaults := gocore.DefaultSettings()
	c.options.tol, c.options.max_iter, c.options.accelerate = C.double(defaults.Tol), C.int64_t(defaults.MaxIter), 1
	known := copy(bytesOf(&c.options), theirs)
	if slices.ContainsFunc(theirs[known:], func(b byte) bool { return b != 0 }) {
		refuse("settings", "sets a field that version %s does not have; upgrade the library", gocore.Version)
	}
	if c.options.poll != nil || c.options.callback != nil || c.options.read_voxels != nil {
		c.thread, c.began = C.bridge_thread(), time.Since(loaded)
	}
}

func (c *call) writeInfo(theirs []byte) {
	copy(bytesOf(&c.info.size), theirs)
	used := unsafe.Offsetof(c.info.warnings) + uintptr(c.info.n_warnings)*unsafe.Sizeof(c.info.warnings[0])
	known := uintptr(copy(theirs, bytesOf(&c.info)[:used]))
	inNumbers := known > unsafe.Offsetof(c.info.flags) && known <= unsafe.Offsetof(c.info.message_template)
	if known > unsafe.Offsetof(c.info.method) && !inNumbers {
		theirs[known-1] = 0 // a short struct may end inside a string
	}
}

var errorCodes = map[gocore.ErrorKind]C.int32_t{
	gocore.ErrInput:               C.SPDREG_ERROR_INPUT,
	gocore.ErrNotPositiveDefinite: C.SPDREG_ERROR_NOT_POSITIVE_DEFINITE,
	gocore.ErrNoSolution:          C.SPDREG_ERROR_NO_SOLUTION,
	gocore.ErrMemory:              C.SPDREG_ERROR_MEMORY,
	gocore.ErrInternal:            C.SPDREG_ERROR_INTERNAL,
}

func (c *call) describe(err error) {
	var failure *gocore.Error
	switch {
	case c.aborted:
		c.info.code, err = C.SPDREG_ERROR_ABORTED, errAborted
	case errors.As(err, &failure):
		c.info.code, c.info.index = errorCodes[failure.Kind], C.int64_t(failure.Index)
		c.info.column = C.int64_t(failure.Column)
		setText(c.info.argument[:], failure.Arg)
		if err.Error() == failure.Error() { // no wrapper has added to it
			setText(c.info.message_template[:], cmp.Or(failure.Template, failure.Detail))
		}
	default:
		c.info.code = C.SPDREG_ERROR_INTERNAL
	}
	setText(c.info.message[:], err.Error())
}

// setText stores as many whole characters of text as fit before the final zero.
func setText(field []C.char, text string) {
	n := min(len(text), len(field)-1)
	for n > 0 && n < len(text) && !utf8.RuneStart(text[n]) {
		n--
	}
	clear(field)
	for i := range n {
		field[i] = C.char(text[i])
	}
}

// releaseMemory gives a large heap back to the system. Left alone, Go would hold it
// for minutes, as no collection starts while the host program is the one allocating.
func releaseMemory() {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"}}
	metrics.Read(heap)
	if heap[0].Value.Uint64()+heap[1].Value.Uint64() > keptHeap {
		runtime.GC() // pools let go of their content at the second collection
		debug.FreeOSMemory()
	}
}
