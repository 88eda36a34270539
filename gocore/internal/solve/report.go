package solve

import "slices"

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

// Worst reports on a batch of solves: the worst status and residual, the sum of
// the objectives, and the iterations and history of the longest solve.
func Worst(infos []Info) Info {
	if len(infos) == 0 {
		return Info{}
	}
	all := slices.MaxFunc(infos, func(a, b Info) int { return a.Iterations - b.Iterations })
	all.Objective = 0
	for _, info := range infos {
		all.Status = max(all.Status, info.Status)
		all.Residual = max(all.Residual, info.Residual)
		all.Objective += info.Objective
	}
	return all
}
