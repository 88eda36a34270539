package gocore

import "spdreg/gocore/internal/fault"

// Error is a failure with its Kind, the argument at fault (Arg), the matrix or
// row within it (Index, or -1), and the cause and remedy (Detail).
type Error = fault.Error

// ErrorKind is the class of an [Error].
type ErrorKind = fault.Kind

// The classes of failure, for errors.Is.
const (
	ErrInput               = fault.Input               // any bad input but the next two
	ErrNotPositiveDefinite = fault.NotPositiveDefinite // a singular or indefinite matrix
	ErrNoSolution          = fault.NoSolution          // the problem has no minimiser
	ErrMemory              = fault.Memory              // the workspace does not fit
	ErrInternal            = fault.Internal            // a fault in this library
)
