package gocore

import (
	"context"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/fault"
)

// The types that every call shares. Package [api] describes their fields and values.
type (
	Settings  = api.Settings  // control an iterative solve; nil stands for [DefaultSettings]
	Info      = api.Info      // reports on a solve
	Record    = api.Record    // describes one iterate
	Status    = api.Status    // says why an iteration ended
	Flags     = api.Flags     // are facts about a result, beside its status
	Error     = api.Error     // is any failure but a cancelled context
	ErrorKind = api.ErrorKind // is the class of an Error, for errors.Is
	Warning   = api.Warning   // is about input that is legal, but probably not what was meant
)

// The values of [Status], [Flags] and [ErrorKind].
const (
	StatusConverged     = api.StatusConverged
	StatusRoundingFloor = api.StatusRoundingFloor
	StatusMaxIter       = api.StatusMaxIter
	StatusStopped       = api.StatusStopped
	StatusStalled       = api.StatusStalled

	FlagStationaryOnly = api.FlagStationaryOnly
	FlagAtSingular     = api.FlagAtSingular
	FlagAtInfinite     = api.FlagAtInfinite

	ErrInput               = api.ErrInput
	ErrNotPositiveDefinite = api.ErrNotPositiveDefinite
	ErrNoSolution          = api.ErrNoSolution
	ErrMemory              = api.ErrMemory
	ErrInternal            = api.ErrInternal
)

// ErrStop is what a callback returns to end a solve with its current iterate.
var ErrStop = api.ErrStop

// DefaultSettings returns a tolerance of 1e-10 and 1000 accelerated iterations.
func DefaultSettings() *Settings { return api.DefaultSettings() }

// WithWarnings returns a context whose calls pass their warnings to listen, on the
// calling goroutine, just before they return with success. Other calls drop theirs.
func WithWarnings(ctx context.Context, listen func(Warning)) context.Context {
	return context.WithValue(ctx, fault.Listener{}, listen)
}
