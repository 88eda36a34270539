package descent

import (
	"math"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

const (
	// The shares of its slope to which a search flattens a line.
	looseSearch, conjugateSearch, exactSearch = 0.9, 0.2, 0.1
	mostTrials                                = 70
	// A step grows by the factor extension until it is bracketed, and shrinks by retreat until one is lower.
	extension, retreat = 4, 8
	// A secant step keeps secantMargin of the bracket from its ends, and a bracket below narrowest of its step is closed.
	secantMargin, narrowest = 0.05, 1e-9

	// A proximal gradient step is divided by backtrack until it is accepted.
	backtrack, mostBacktracks = 3, 40
	// longestStep bounds such a step, times the size of the objective.
	longestStep = 1e6
	// stableStep bounds it times the curvature, short of the 2 at which the iteration diverges.
	stableStep = 1.8
	// stepRatio bounds the ratio of consecutive steps.
	stepRatio = 10.0
)

// line is an objective along a curve: its value and slope after a step. Where it
// is not defined, the value is NaN.
type line func(step float64) (value, slope float64)

// search looks for a step of at most longest that lowers a line and flattens its
// slope to the given share. It backtracks from a step that is too long, and
// extends one that is too short. Where noise hides the change in value, the slope
// decides. The step returned is the last one evaluated, or 0 on failure.
func search(f line, start Value, slope0, step, longest, flatten float64) float64 {
	low, lowSlope := 0.0, slope0
	high, highSlope := math.Inf(1), math.NaN()
	step = min(step, longest)
	for trial := range mostTrials {
		value, slope := f(step)
		lower := start.accepts(value, step*slope0, slope, -slope0)
		switch {
		case lower && (math.Abs(slope) <= -flatten*slope0 || (slope < 0 && step == longest)):
			return step
		case lower && slope < 0:
			low, lowSlope = step, slope
		default:
			high, highSlope = step, slope
		}
		switch width := high - low; {
		case math.IsInf(high, 1):
			step = min(longest, extension*step)
		case width < narrowest*low:
			high = math.NaN()
		case highSlope > 0 && (trial < 2 || trial%2 == 1): // the slope's secant, which crawls near a wall if left alone
			step = low + width*min(max(lowSlope/(lowSlope-highSlope), secantMargin), 1-secantMargin)
		case low == 0:
			step = high / retreat
		default:
			step = low + width/2
		}
		if math.IsNaN(high) {
			break
		}
	}
	if low > 0 {
		if value, _ := f(low); value < start.F-start.Noise {
			return low
		}
	}
	return 0
}

// accepts judges a step from v to a point of the given value. The other arguments are those of a solve.Trial.
func (v Value) accepts(value, slope, left, allowed float64) bool {
	return solve.Trial{Rise: value - v.F, Noise: v.Noise, Slope: slope, Left: left, Allowed: allowed}.Accepted()
}

// searchStep shrinks a proximal gradient step from v until it is accepted, and reports whether it was. It then
// leaves that of Barzilai and Borwein for the next, within reach of this one. try returns the value at a step's end, or
// NaN, the change of slope along the move, and its length. Its scratch memory is kept if the step is accepted.
func searchStep(t *par.Team, v Value, step *float64, try func() (value, bend, length float64)) bool {
	for range mostBacktracks {
		mark := t.Mark()
		value, bend, length := try()
		overshoot := *step * bend / max(length, Tiny) / max(length, Tiny) // the step times the curvature that it met
		if v.accepts(value, 0, overshoot, stableStep) {
			*step /= min(max(overshoot, 1/stepRatio), stepRatio)
			return true
		}
		t.Release(mark)
		*step /= backtrack
	}
	return false
}
