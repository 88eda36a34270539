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

// Info reports on a solve.
type Info struct {
	Status     Status
	Iterations int
	Residual   float64 // has no units
	Objective  float64
	Method     string   // starts with the name of the method that ran
	History    []Record // one record an iteration
}

// Converged reports whether the result is as accurate as asked for, or as rounding allows.
func (i Info) Converged() bool { return i.Status <= RoundingFloor }
