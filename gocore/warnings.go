package gocore

import (
	"context"

	"spdreg/gocore/internal/fault"
)

// Warning is about input that is legal, but probably not what was meant, such as a
// constant column. Of several alike, a call reports the first and counts the rest.
type Warning struct {
	Arg      string // the argument, or ""
	Index    int    // the matrix or row within Arg, or -1
	Column   int    // the first column that Detail names, or -1
	Detail   string // what was found, and what follows from it
	Template string // Detail with fields, as in [Error]
}

// String reads "Arg[Index] Detail".
func (w Warning) String() string { return fault.Warning(w).String() }

// WithWarnings returns a context whose calls pass their warnings to listen, on the
// calling goroutine, just before they return with success. Other calls drop theirs.
func WithWarnings(ctx context.Context, listen func(Warning)) context.Context {
	return context.WithValue(ctx, fault.Listener{}, func(w fault.Warning) { listen(Warning(w)) })
}
