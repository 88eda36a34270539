// Package fault defines the one error type of the library.
package fault

import (
	"fmt"

	"github.com/pkg/errors"
)

// Kind is the class of a failure. It is an error itself, for errors.Is.
type Kind int

// The classes of failure.
const (
	Input Kind = iota + 1
	NotPositiveDefinite
	NoSolution
	Memory
	Internal
)

func (k Kind) Error() string {
	switch k {
	case Input:
		return "invalid input"
	case NotPositiveDefinite:
		return "not positive definite"
	case NoSolution:
		return "no solution"
	case Memory:
		return "out of memory"
	default:
		return "internal error"
	}
}

// Error reads "Arg[Index] Detail", as in "mats[17] has rank 7 of 8; shrink it".
type Error struct {
	Kind   Kind
	Arg    string // the argument at fault, or ""
	Index  int    // the matrix or row within Arg, or -1
	Detail string // the cause and the remedy
}

func (e *Error) Error() string {
	switch {
	case e.Arg == "":
		return e.Detail
	case e.Index < 0:
		return e.Arg + " " + e.Detail
	default:
		return fmt.Sprintf("%s[%d] %s", e.Arg, e.Index, e.Detail)
	}
}

// Is reports whether target is the error's Kind.
func (e *Error) Is(target error) bool { return target == error(e.Kind) }

// New blames a whole argument, or none if arg is empty.
func New(kind Kind, arg, format string, values ...any) error {
	return At(kind, arg, -1, format, values...)
}

// At blames one matrix or row of an argument.
func At(kind Kind, arg string, index int, format string, values ...any) error {
	return errors.WithStack(&Error{Kind: kind, Arg: arg, Index: index, Detail: fmt.Sprintf(format, values...)})
}
