package main

// #include "bridge.h"
import "C"

import (
	"context"
	"time"
	"unsafe"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

// pollInterval is the time between two calls of the settings' poll. Shorter jobs never poll.
const pollInterval = 25 * time.Millisecond

var errAborted = errors.Wrap(context.Canceled, "a callback did not set its action to SPDREG_CONTINUE")

// Done is nil, as only Err can learn of a cancellation. gocore asks nothing else.
func (*call) Done() <-chan struct{} { return nil }

// Err asks the caller's poll, when that is due, whether to go on.
func (c *call) Err() error {
	if c.aborted {
		return errAborted
	}
	c.looks++
	if c.looks == 1 { // the start of a job, which may cost less than reading the clock
		return nil
	}
	if c.began == 0 {
		c.began = time.Since(loaded)
	}
	if c.elapsed() < c.nextPoll || (c.thread != 0 && C.bridge_thread() != c.thread) {
		return nil
	}
	C.bridge_secure_handlers() // another thread of the host may have installed one
	var err error
	if c.options.poll != nil {
		err = invoke(c, c.options.poll, new(C.spdreg_request))
	}
	c.nextPoll = c.elapsed() + pollInterval
	return err
}

// ask passes a struct that starts with a spdreg_request to a C callback, and returns
// the callback's action. Go memory that the struct points to must come from share.
func ask[T any](c *call, callback *[0]byte, request *T) C.int64_t {
	if c.thread != 0 && C.bridge_thread() != c.thread {
		panic("a callback was about to run on another thread than the caller's")
	}
	defer c.pinner.Unpin()
	return C.bridge_invoke(unsafe.Pointer(callback), unsafe.Pointer(request), C.uint64_t(unsafe.Sizeof(*request)), &c.options)
}

// invoke is ask for a callback that can only continue or abort.
func invoke[T any](c *call, callback *[0]byte, request *T) error {
	return c.proceed(ask(c, callback, request))
}

func (c *call) proceed(action C.int64_t) error {
	if action == C.SPDREG_CONTINUE {
		return nil
	}
	c.aborted = true
	return errAborted
}

// share lets the next callback read and write Go memory.
func (c *call) share(data []float64) *C.double {
	if len(data) == 0 {
		return nil
	}
	c.pinner.Pin(&data[0])
	return (*C.double)(unsafe.Pointer(&data[0]))
}

// settings returns the options of a solve whose iterates have order d.
func (c *call) settings(d C.int64_t) *gocore.Settings {
	o := &c.options
	s := &gocore.Settings{Tol: float64(o.tol), MaxIter: int(o.max_iter), Accelerate: o.accelerate != 0}
	if o.x0 != nil {
		s.Start = gocore.WithEpsilon(c.square("x0", unsafe.Pointer(o.x0), o.ldx0, d), float64(o.x0_epsilon))
	}
	if o.callback != nil {
		s.Callback = c.showIterate
	}
	if o.last_x != nil && c.lastX.Count == 0 {
		c.lastX = c.outStack("last_x", o.last_x, o.ldlast_x, d, 1)
	}
	s.NoHistory = len(c.history()) == 0 // which also refuses a bad buffer before the work is done
	return s
}

func (c *call) showIterate(x *mat.SymDense, r gocore.Record) error {
	if c.isComplex() {
		iterate := hermitianOf(x)
		return c.show(iterate.Data, iterate.Dim, iterate.Stride, r)
	}
	raw := x.RawSymmetric()
	for i := range raw.N { // a SymDense need only hold its upper triangle
		for j := range i {
			raw.Data[i*raw.Stride+j] = raw.Data[j*raw.Stride+i]
		}
	}
	return c.show(raw.Data, raw.N, raw.Stride, r)
}

// show passes a square matrix of order d to the settings' callback.
func (c *call) show(x []float64, d, stride int, r gocore.Record) error {
	action := ask(c, c.options.callback, &C.spdreg_iterate{
		iteration: C.int64_t(r.Iteration), record: record(r),
		d: C.int64_t(d), x: c.share(x), ldx: C.int64_t(stride),
	})
	if action == C.SPDREG_STOP {
		return gocore.ErrStop
	}
	return c.proceed(action)
}

func record(r gocore.Record) C.spdreg_record {
	return C.spdreg_record{residual: C.double(r.Residual), objective: C.double(r.Objective), seconds: C.double(r.Seconds)}
}

func (c *call) history() []C.spdreg_record {
	if c.records == nil && c.options.history != nil {
		c.records = view[C.spdreg_record](c, "history", unsafe.Pointer(c.options.history), count("history_capacity", c.options.history_capacity), written)
	}
	return c.records
}

// report passes a solver's results on: return c.report(gocore.Solver(...)).
func (c *call) report(info gocore.Info, err error) error {
	if err != nil {
		return err
	}
	c.info.status, c.info.n_iter = C.int32_t(info.Status), C.int64_t(info.Iterations)
	c.info.residual, c.info.objective = C.double(info.Residual), C.double(info.Objective)
	c.info.flags = C.int64_t(info.Flags)
	setText(c.info.method[:], info.Method)
	history := c.history()
	kept := min(len(history), len(info.History))
	for i, r := range info.History[:kept] {
		history[i] = record(r)
	}
	c.info.history_count = C.int64_t(kept)
	return nil
}

// keepIterate hands over the last iterate of a solve that found no solution.
func (c *call) keepIterate(err error) {
	if err == nil || c.lastX.Count == 0 {
		return
	}
	var failure *gocore.Error
	if errors.As(err, &failure) && failure.Iterate != nil && failure.Iterate.SymmetricDim() == int(c.parts())*c.lastX.Dim {
		storeMatrix(c.lastX, failure.Iterate)
		c.info.has_last_x = 1
	}
}

// warn adds a warning to the report, while there is room.
func (c *call) warn(w gocore.Warning) {
	if int(c.info.n_warnings) == len(c.info.warnings) {
		return
	}
	entry := &c.info.warnings[c.info.n_warnings]
	entry.index, entry.column = C.int64_t(w.Index), C.int64_t(w.Column)
	setText(entry.argument[:], w.Arg)
	setText(entry.message[:], w.String())
	setText(entry.message_template[:], w.Template)
	c.info.n_warnings++
}
