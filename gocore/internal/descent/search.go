package descent

import "math"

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
	for trial := range 70 {
		value, slope := f(step)
		lower := value <= start.F+1e-4*step*slope0+start.Noise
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
			step = min(longest, 4*step)
		case width < 1e-9*low:
			high = math.NaN()
		case highSlope > 0 && (trial < 2 || trial%2 == 1): // the slope's secant, which crawls near a wall if left alone
			step = low + width*min(max(lowSlope/(lowSlope-highSlope), 0.05), 0.95)
		case low == 0:
			step = high / 8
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

// improves judges a proximal gradient step. Where noise hides the change in value,
// the step must be short enough for the curvature that it met.
func improves(before, after Value, step, curvature float64) bool {
	rise := after.F - before.F
	return rise < -before.Noise || (rise <= before.Noise && !(curvature*step > 1.8))
}

// nextStep is the step of Barzilai and Borwein, kept within reach of the last one.
func nextStep(last, curvature float64) float64 {
	if curvature*last > 0.1 {
		return max(1/curvature, last/10)
	}
	return 10 * last
}
