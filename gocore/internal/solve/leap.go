package solve

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Valleys is the shape of the long, nearly level valleys that an objective can have. Along one
// the steps barely change, so Anderson's secants are noise, and the loop leaps instead.
type Valleys int

// The shapes of valleys.
const (
	NoValleys Valleys = iota
	GeodesicValleys
	StraightValleys
)

const (
	longestLeap  = 4.0 // in the Riemannian metric
	leapRatio    = 4.0 // of one trial's length to the next one's
	landingSteps = 3   // back to the valley's floor
)

// leap goes on in the direction from an earlier iterate to this one, as far as is better.
func (z *state) leap(t *par.Team, earlier []float64) bool {
	defer t.Release(t.Mark())
	from, _ := z.iterate(t, earlier)
	x, _ := z.iterate(t, z.x)
	chord := linalg.Sum(t, 1, x.X, -1, from.X)
	covered := linalg.Norm(x.Whiten(t, chord))
	along := func(share float64) linalg.Mat { return linalg.Sum(t, 1, x.X, share, chord) }
	if z.Valleys == GeodesicValleys {
		back := x.Log(t, from.Point)
		along = func(share float64) linalg.Mat { return x.Exp(t, back, -share) }
	}
	for length := longestLeap; covered > 0 && length > max(covered, math.Sqrt(linalg.Epsilon)); length /= leapRatio {
		mark := t.Mark()
		if z.land(t, x, along(length/covered)) {
			return true
		}
		t.Release(mark)
	}
	return false
}

// land takes plain steps from a trial point back to the valley's floor, and moves there if that is better.
func (z *state) land(t *par.Team, origin Iterate, trial linalg.Mat) bool {
	vector := t.Raw(len(z.x))
	for range landingSteps {
		pack(t, vector, trial, nil)
		x, step, err := z.stepAt(t, vector)
		if err != nil {
			return false
		}
		if z.tryMove(t, vector, x, step, z.turnsBack(t, origin, x, step), 0) {
			return true
		}
		trial = step.Next
	}
	return false
}

// turnsBack is positive if the step at x leads toward the origin. If it is negative, a convex
// objective is lower at x, even where rounding hides that.
func (z *state) turnsBack(t *par.Team, origin, x Iterate, step Step) float64 {
	if z.Valleys == StraightValleys {
		back := linalg.Sum(t, 1, origin.X, -1, x.X)
		linalg.Scale(back, 1/linalg.Norm(back))
		return linalg.Dot(back, x.Color(t, step.Change))
	}
	back := x.Log(t, origin.Point)
	return linalg.Dot(linalg.Recompose(t, back.Values, back.Vectors), step.Change)
}
