package api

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
func (i Info) Converged() bool { return i.Status <= StatusRoundingFloor }

// Record describes one iterate.
type Record struct {
	Iteration int // counted from 1
	Residual  float64
	Objective float64
	Seconds   float64 // since the solve began
}

// Status says why an iteration ended.
type Status int

// The reasons for an iteration to end. The first two count as converged. The values are those of spdreg.h.
const (
	StatusConverged     Status = iota // the residual met the tolerance
	StatusRoundingFloor               // rounding allows no smaller residual
	StatusMaxIter                     // the iterations ran out
	StatusStopped                     // the callback returned ErrStop
	StatusStalled                     // no step gains anything, though the residual is above the rounding floor
)

// String returns "converged", "rounding_floor", "max_iter", "stopped" or "stalled".
func (s Status) String() string {
	return [...]string{"converged", "rounding_floor", "max_iter", "stopped", "stalled"}[min(uint(s), uint(StatusStalled))]
}

// Flags are facts about a result, beside its status.
type Flags uint64

// The bits of [Flags]. The values are those of spdreg.h.
const (
	FlagStationaryOnly Flags = 1 // nothing proves that the result is a global minimum
	FlagAtSingular     Flags = 4 // the infimum is at a singular matrix, next to the result
	FlagAtInfinite     Flags = 8 // the infimum is at an infinite matrix
)
