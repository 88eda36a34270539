package api

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// Error is a failure of any package of spdreg. Find it with errors.As.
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
func (e *Error) Error() string { return sentence(e.Arg, e.Index, e.Detail) }

// Is reports whether target is the error's Kind.
func (e *Error) Is(target error) bool { return target == error(e.Kind) }

// ErrorKind is the class of an [Error]. It is an error itself, for errors.Is.
type ErrorKind int

// The classes of failure.
const (
	ErrInput               ErrorKind = iota + 1 // any bad input but the next two
	ErrNotPositiveDefinite                      // a singular or indefinite matrix
	ErrNoSolution                               // the problem has no minimiser
	ErrMemory                                   // the workspace does not fit
	ErrInternal                                 // a fault in this library
)

// Error names the class.
func (k ErrorKind) Error() string {
	switch k {
	case ErrInput:
		return "invalid input"
	case ErrNotPositiveDefinite:
		return "not positive definite"
	case ErrNoSolution:
		return "no solution"
	case ErrMemory:
		return "out of memory"
	default:
		return "internal error"
	}
}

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
func (w Warning) String() string { return sentence(w.Arg, w.Index, w.Detail) }

func sentence(arg string, index int, detail string) string {
	switch {
	case arg == "":
		return detail
	case index < 0:
		return arg + " " + detail
	default:
		return fmt.Sprintf("%s[%d] %s", arg, index, detail)
	}
}
