package gocore

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
)

// Error is a failure of this package or of those under it. Find it with errors.As.
type Error struct {
	Kind   ErrorKind
	Arg    string // the argument at fault, or ""
	Index  int    // the matrix or row within Arg, or -1
	Detail string // the cause and the remedy
	Column int    // the first column or channel that Detail names, or -1
	// Template is Detail for a program that has its own names for the columns. In it
	// "{column:3}" stands for column 3, and "{in_matrix}" for " in matrix Index".
	// "{needs:option|text}", which may nest, is a remedy for callers that offer that option.
	Template string
	// Iterate is the last iterate of a solver that fails with [ErrNoSolution]. It is
	// nil if the problem was refused before the first.
	Iterate *mat.SymDense
}

// Error reads "Arg[Index] Detail", as in "mats[17] has rank 7 of 8; shrink it".
func (e *Error) Error() string { return fault.Sentence(e.Arg, e.Index, e.Detail) }

// Is reports whether target is the error's Kind.
func (e *Error) Is(target error) bool {
	return target == error(e.Kind) || target == error(fault.Kind(e.Kind))
}

// ErrorKind is the class of an [Error]. It is an error itself, for errors.Is.
type ErrorKind int

// The classes of failure.
const (
	ErrInput               = ErrorKind(fault.Input)               // any bad input but the next two
	ErrNotPositiveDefinite = ErrorKind(fault.NotPositiveDefinite) // a singular or indefinite matrix
	ErrNoSolution          = ErrorKind(fault.NoSolution)          // the problem has no minimiser
	ErrMemory              = ErrorKind(fault.Memory)              // the workspace does not fit
	ErrInternal            = ErrorKind(fault.Internal)            // a fault in this library
)

// Error names the class.
func (k ErrorKind) Error() string { return fault.Kind(k).Error() }

func init() {
	fault.Public = func(e *fault.Error) error {
		return &Error{
			Kind: ErrorKind(e.Kind), Arg: e.Arg, Index: e.Index, Detail: e.Detail,
			Column: e.Column, Template: e.Template, Iterate: e.Iterate,
		}
	}
}
