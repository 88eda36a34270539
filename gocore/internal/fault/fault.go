// Package fault words the library's errors and warnings.
package fault

import (
	"fmt"

	"github.com/pkg/errors"

	"spdreg/gocore/api"
)

// The public error and its class.
type (
	Error = api.Error
	Kind  = api.ErrorKind
)

// The classes of failure.
const (
	Input               = api.ErrInput
	NotPositiveDefinite = api.ErrNotPositiveDefinite
	NoSolution          = api.ErrNoSolution
	Memory              = api.ErrMemory
	Internal            = api.ErrInternal
)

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

// CheckLength refuses a slice that does not have the length which the job needs.
func CheckLength[T any](arg string, values []T, want int) error {
	if len(values) != want {
		return New(Input, arg, "has length %d; it must be %d", len(values), want)
	}
	return nil
}
