package solve

// Status says why an iteration ended.
type Status int

// The reasons to end, from best to worst.
const (
	Converged     Status = iota // the residual met the tolerance
	RoundingFloor               // rounding allows no smaller residual
	MaxIter                     // the iterations ran out
	Stopped                     // the callback asked to stop
)

func (s Status) String() string {
	switch s {
	case Converged:
		return "converged"
	case RoundingFloor:
		return "rounding_floor"
	case MaxIter:
		return "max_iter"
	default:
		return "stopped"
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
	Stalled                          // it stopped where the objective is flat, but not least
	AtSingular                       // the infimum is at a singular matrix, next to the result
	AtInfinite                       // the infimum is at an infinite matrix
)

// remarks are the words for each flag that Info.Method is documented to end with.
var remarks = map[Flags]string{
	StationaryOnly: "; stationary point only",
	Stalled:        "; stalled where the objective is flat",
	AtSingular:     "; the infimum is at a singular matrix",
	AtInfinite:     "; the infimum is at an infinite matrix",
}

// Flag records one fact in a report.
func Flag(info *Info, flag Flags) {
	if info.Flags&flag == 0 {
		info.Flags |= flag
		info.Method += remarks[flag]
	}
}

// Info reports on a solve.
type Info struct {
	Status     Status
	Iterations int
	Residual   float64 // has no units
	Objective  float64
	Method     string   // starts with the name of the method that ran
	History    []Record // one record an iteration
	Flags      Flags    // set with Flag
}

// Converged reports whether the result is as accurate as asked for, or as rounding allows.
func (i Info) Converged() bool { return i.Status <= RoundingFloor }
