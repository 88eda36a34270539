package solve

// Status says why an iteration ended.
type Status int

// The reasons to end. Their values are those of spdreg.h, and the first two count as converged.
const (
	Converged     Status = iota // the residual met the tolerance
	RoundingFloor               // rounding allows no smaller residual
	MaxIter                     // the iterations ran out
	Stopped                     // the callback asked to stop
	Stalled                     // no step gains anything, though the residual is above the rounding floor
)

func (s Status) String() string {
	switch s {
	case Converged:
		return "converged"
	case RoundingFloor:
		return "rounding_floor"
	case MaxIter:
		return "max_iter"
	case Stopped:
		return "stopped"
	default:
		return "stalled"
	}
}

// Record describes one iterate.
type Record struct {
	Iteration int // counted from 1
	Residual  float64
	Objective float64
	Seconds   float64 // since the solve began
}

// Flags are facts about a result, beside its status. Their values are those of spdreg.h.
type Flags uint64

// The facts that a solver can report.
const (
	StationaryOnly Flags = 1 << iota // nothing proves that the result is a global minimum
	StalledFlag                      // repeats the status Stalled; only Export sets it
	AtSingular                       // the infimum is at a singular matrix, next to the result
	AtInfinite                       // the infimum is at an infinite matrix
)

// Info reports on a solve.
type Info struct {
	Status     Status
	Iterations int
	Residual   float64 // has no units
	Objective  float64
	Method     string   // names what ran
	History    []Record // one record an iteration
	Flags      Flags
}

// Converged reports whether the result is as accurate as asked for, or as rounding allows.
func (i Info) Converged() bool { return i.Status <= RoundingFloor }
