// Package fault defines the one error type of the library, and its warnings.
package fault

import (
	"fmt"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"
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

	Column   int           // the first column that Detail names, or -1
	Template string        // Detail, with its columns as fields
	Iterate  *mat.SymDense // the last iterate of a solver that found no solution, or nil
}

func (e *Error) Error() string { return Sentence(e.Arg, e.Index, e.Detail) }

// Is reports whether target is the error's Kind.
func (e *Error) Is(target error) bool { return target == error(e.Kind) }

// Public converts to gocore's own Error. That package imports this one, and so has to set
// it; a program that does not import gocore cannot name its types either.
var Public = func(e *Error) error { return errors.New(e.Error()) }

// Unwrap lets errors.Is and errors.As find the public error, from whichever package it came.
func (e *Error) Unwrap() error { return Public(e) }

// Cause does the same for package github.com/pkg/errors.
func (e *Error) Cause() error { return Public(e) }

// New blames a whole argument, or none if arg is empty.
func New(kind Kind, arg, format string, values ...any) error {
	return At(kind, arg, -1, format, values...)
}

// At blames one matrix or row of an argument. Give columns as a [Column] or as [Columns].
func At(kind Kind, arg string, index int, format string, values ...any) error {
	template := fmt.Sprintf(format, values...)
	detail, column := fill(template, index)
	return errors.WithStack(&Error{Kind: kind, Arg: arg, Index: index, Detail: detail, Column: column, Template: template})
}
