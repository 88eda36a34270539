// Package par runs a job on a team of threads. It is the only package that
// starts goroutines, and it owns cancellation, panic recovery and scratch memory.
//
// Cancellation and a failed allocation unwind the job up to Run, so that
// numerical routines need no error results for them.
package par

import (
	"context"
	"runtime"
	"runtime/debug"
	"sync/atomic"

	"spdreg/gocore/internal/fault"
)

// pollFlops is the work between two looks at the context: well under a
// millisecond on the vector kernels, a few on plain Go.
const pollFlops = 4e6

// Team is one thread's handle on a job. It must not pass to another goroutine.
type Team struct {
	job    *job
	arena  *arena
	rank   int  // 0 for the leader, on the goroutine that called Run
	inLoop bool // inside a parallel loop, so nested loops are serial
	spent  float64
}

type job struct {
	ctx      context.Context
	threads  int // 0 until a loop is long enough to ask
	failure  atomic.Pointer[unwind]
	crew     crew
	warnings fault.Warnings
}

// unwind is the panic value that carries an error up to Run.
type unwind struct{ err error }

// Run calls work with a new team, and turns cancellation and panics into errors.
// Only the calling goroutine touches ctx.
func Run(ctx context.Context, work func(t *Team) error) (err error) {
	if ctx == nil {
		return fault.New(fault.Input, "ctx", "is nil; pass context.Background()")
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	a := borrowArena()
	if a.leader == nil {
		a.leader = &Team{job: new(job), arena: a}
	}
	t := a.leader
	t.job.ctx = ctx
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = explain(cause).err
		}
		t.job.crew.dismiss()
		if err == nil {
			t.job.warnings.Deliver(ctx)
		}
		t.retire()
	}()
	return work(t)
}

// retire leaves the leader with its arena, for the next job.
func (t *Team) retire() {
	if len(t.job.crew.alarms) > 0 {
		t.arena.leader = nil
	} else {
		*t.job, t.inLoop, t.spent = job{}, false, 0
	}
	t.arena.giveBack()
}

func explain(cause any) *unwind {
	if u, ok := cause.(*unwind); ok {
		return u
	}
	if _, ok := cause.(interface {
		runtime.Error
		Addr() uintptr
	}); ok {
		return &unwind{fault.New(fault.Input, "", "a buffer is unmapped or read-only; check its address and size")}
	}
	return &unwind{fault.New(fault.Internal, "", "internal error: %v\n%s", cause, debug.Stack())}
}

// Warn reports input that is legal but probably not what was meant. It reads like
// fault.At; index is -1 for a whole argument. Any thread may call it, and repeatedly.
func (t *Team) Warn(arg string, index int, format string, values ...any) {
	t.job.warnings.Add(arg, index, format, values...)
}

// Abort ends the job: Run returns err.
func (t *Team) Abort(err error) { panic(&unwind{err}) }

// Spend accounts for work just done, and unwinds the job if it is cancelled.
// A long serial loop must call it; For and the linalg routines do so themselves.
func (t *Team) Spend(flops float64) {
	t.spent += flops
	if t.spent >= pollFlops {
		t.spent = 0
		t.poll()
	}
}

func (t *Team) poll() {
	if failure := t.job.failure.Load(); failure != nil {
		panic(failure)
	}
	if t.rank == 0 {
		if err := t.job.ctx.Err(); err != nil {
			t.Abort(err)
		}
	}
}
