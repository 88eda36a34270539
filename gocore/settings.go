package gocore

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/solve"
)

// Settings control an iterative solve. Start from [DefaultSettings]; nil stands for those.
type Settings struct {
	Start      mat.Matrix // the first iterate; nil lets the solver choose
	Tol        float64    // the residual to reach
	MaxIter    int
	Accelerate bool // false runs the plain iteration
	// Callback, if set, sees a copy of each iterate, on the calling goroutine.
	// [ErrStop] ends the solve; any other error fails it.
	Callback func(x *mat.SymDense, r Record) error
}

// DefaultSettings returns a tolerance of 1e-10 and 1000 accelerated iterations.
func DefaultSettings() *Settings {
	s := solve.Defaults()
	return &Settings{Tol: s.Tol, MaxIter: s.MaxIter, Accelerate: s.Accelerate}
}

func (s *Settings) internal() *solve.Settings { return solve.Import(s) }

// ErrStop is what a callback returns to end a solve with its current iterate.
var ErrStop = solve.ErrStop

// Info reports on a solve. For a batch it gives the worst case, and the objectives' sum.
type Info struct {
	Status     Status
	Iterations int
	Residual   float64 // the distance from optimality, which has no units
	Objective  float64
	Method     string   // names what ran
	History    []Record // one record an iteration
	Flags      Flags
}

// Converged reports whether the result is as accurate as asked for, or as rounding allows.
func (i Info) Converged() bool { return solve.Info{Status: solve.Status(i.Status)}.Converged() }

func publicInfo(info solve.Info) Info { return solve.Export[Info](info) }

// Record describes one iterate.
type Record struct {
	Iteration int // counted from 1
	Residual  float64
	Objective float64
	Seconds   float64 // since the solve began
}

// Status says why an iteration ended.
type Status int

// The reasons for an iteration to end. The first two count as converged.
const (
	StatusConverged     = Status(solve.Converged)     // the residual met the tolerance
	StatusRoundingFloor = Status(solve.RoundingFloor) // rounding allows no smaller residual
	StatusMaxIter       = Status(solve.MaxIter)       // the iterations ran out
	StatusStopped       = Status(solve.Stopped)       // the callback returned ErrStop
	StatusStalled       = Status(solve.Stalled)       // no step gains anything, though the residual is above the rounding floor
)

// String returns "converged", "rounding_floor", "max_iter", "stopped" or "stalled".
func (s Status) String() string { return solve.Status(s).String() }

// Flags are facts about a result, beside its status.
type Flags uint64

// The bits of [Flags].
const (
	FlagStationaryOnly = Flags(solve.StationaryOnly) // nothing proves that the result is a global minimum
	FlagStalled        = Flags(solve.StalledFlag)    // the status is StatusStalled
	FlagAtSingular     = Flags(solve.AtSingular)     // the infimum is at a singular matrix, next to the result
	FlagAtInfinite     = Flags(solve.AtInfinite)     // the infimum is at an infinite matrix
)
