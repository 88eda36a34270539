package gocore

import "spdreg/gocore/internal/solve"

// Settings control an iterative solve: the first iterate (Start), the residual to
// reach (Tol), MaxIter, Accelerate, and a Callback that sees each iterate on the
// calling goroutine. Start from [DefaultSettings]; nil stands for those.
type Settings = solve.Settings

// Info reports on a solve: Status, Iterations, Residual, Objective, Method and
// History. For a batch of solves it gives the worst case, and the objectives' sum.
type Info = solve.Info

// Record holds one iteration's number, Residual, Objective and Seconds.
type Record = solve.Record

// Status says why an iteration ended.
type Status = solve.Status

// The reasons for an iteration to end.
const (
	StatusConverged     = solve.Converged     // the residual met the tolerance
	StatusRoundingFloor = solve.RoundingFloor // rounding allows no smaller residual
	StatusMaxIter       = solve.MaxIter       // the iterations ran out
	StatusStopped       = solve.Stopped       // the callback returned ErrStop
)

// Flags are facts about a result, beside its status.
type Flags = solve.Flags

// The bits of [Info].Flags.
const (
	FlagStationaryOnly = solve.StationaryOnly // nothing proves that the result is a global minimum
	FlagStalled        = solve.Stalled        // it stopped where the objective is flat, but not least
	FlagAtSingular     = solve.AtSingular     // the infimum is at a singular matrix, next to the result
	FlagAtInfinite     = solve.AtInfinite     // the infimum is at an infinite matrix
)

// ErrStop is what a callback returns to end a solve with its current iterate.
var ErrStop = solve.ErrStop

// DefaultSettings returns a tolerance of 1e-10 and 1000 accelerated iterations.
func DefaultSettings() *Settings { return solve.Defaults() }
