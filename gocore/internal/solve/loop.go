package solve

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// probeInterval is the run of idle iterations after which the loop tests
	// for the rounding floor, and floorCeiling the highest floor that it believes.
	probeInterval = 4
	floorCeiling  = 1e-4
	// The test nudges the iterate by nudgeShare of a step, and takes a change of noisyShare in the step for noise.
	nudgeShare, noisyShare = 0.01, 0.25
	// objectiveRoundings is about how many roundings an objective's value has suffered.
	objectiveRoundings = 16
	// coneRetries is how often an extrapolation that leaves the objective's domain is shortened.
	coneRetries = 3
	// residualSlack is the factor by which an extrapolation may raise the residual, which Anderson's method does not lower at each step.
	residualSlack = 2
)

var errDegenerate = fault.New(fault.NoSolution, "", "the iterates became singular or overflowed; regularise the input or bring it to moderate units")

// state is the current iterate, and what the step found there. Iterates are kept
// as vectors: the lower triangle by rows, then the further unknowns.
type state struct {
	Problem
	x, next, change []float64
	at              Step // whose matrices are gone, and whose Noise takes in the iterate's own rounding
	settings        *Settings
	history         *anderson // nil for the plain iteration
}

// Run iterates until the residual meets the tolerance. s must have passed Checked.
func Run(t *par.Team, s *Settings, p Problem) (Result, error) {
	size := p.Dim*(p.Dim+1)/2 + len(p.StartExtra)
	result := Result{X: linalg.Raw(t, p.Dim, p.Dim), Extra: t.Raw(len(p.StartExtra))}
	defer t.Release(t.Mark())
	z := &state{Problem: p, settings: s, x: t.Raw(size), next: t.Raw(size), change: t.Raw(size)}
	report := NewReport(s, p.Method)
	if s.Accelerate && !p.Stateful {
		z.history = newAnderson(t, size)
		report.Method += "+anderson"
	}
	err := z.begin(t)
	if err == nil {
		err = z.loop(t, &report)
	}
	result.Info = report.Info
	if err != nil {
		return result, err
	}
	linalg.Copy(t, result.X, z.output(t))
	copy(result.Extra, z.x[size-len(result.Extra):])
	return result, nil
}

func (z *state) loop(t *par.Team, report *Report) error {
	progress, earlier := NewProgress(), t.Raw(len(z.x))
	progress.Observe(0, z.at.Residual, z.at.Objective, math.Inf(1))
	for {
		probes := progress.Idle > 0 && progress.Idle%probeInterval == 0
		// Noise can blind the secants, and yet be too faint for the probe.
		blinded := z.history != nil && progress.Stalled(z.at.Residual, 0, min(z.at.Blur, floorCeiling))
		if !z.isLast() {
			z.at.Floor = blinded || (probes && z.atFloor(t))
		}
		if report.Ends(z.at) {
			return nil
		}
		if progress.Idle%probeInterval == probeInterval/2 {
			copy(earlier, z.x)
		}
		crawls := probes && z.Valleys != NoValleys && z.history != nil
		if !crawls || !z.leap(t, earlier) {
			if err := z.advance(t); err != nil {
				return WithIterate(t, err, z.output(t))
			}
		}
		progress.Observe(1, z.at.Residual, z.at.Objective, math.Inf(1))
		if err := report.Count(t, z.at, z.output); err != nil {
			return err
		}
	}
}

// isLast reports whether the current iterate needs no next one.
func (z *state) isLast() bool { return z.at.meets(z.settings.Tol) || z.at.Floor || z.at.NoGain }

func (z *state) begin(t *par.Team) error {
	defer t.Release(t.Mark())
	start, err := z.start(t)
	if err != nil {
		return err
	}
	pack(t, z.next, start, z.StartExtra)
	return z.plainStep(t)
}

func (z *state) start(t *par.Team) (linalg.Mat, error) {
	if z.settings.Start == nil {
		return z.Start(t)
	}
	given, err := spd.DefiniteOf(t, "x0", z.settings.Start, z.Dim)
	if err != nil {
		return given.X, err
	}
	return z.inUnits(t, given.X), nil
}

// advance moves to the extrapolated iterate if that is no worse, and else to the plain one.
func (z *state) advance(t *par.Team) error {
	defer t.Release(t.Mark())
	if z.history == nil || z.at.Direct {
		return z.plainStep(t)
	}
	z.history.push(t, z.next, z.change)
	if correction := z.history.correction(t); correction != nil {
		if z.extrapolate(t, correction) {
			return nil
		}
		z.history.forget()
	}
	return z.plainStep(t)
}

// extrapolate tries the plain next iterate plus a correction, and reports whether it has moved there.
func (z *state) extrapolate(t *par.Team, correction []float64) bool {
	defer t.Release(t.Mark())
	trial := t.Raw(len(z.x))
	for retry := range coneRetries + 1 {
		mark := t.Mark()
		combine(t, trial, 1, z.next, math.Ldexp(1, -retry), correction)
		if x, step, err := z.stepAt(t, trial); err == nil {
			return z.tryMove(t, trial, x, step, step.Residual, residualSlack*z.at.Residual)
		}
		t.Release(mark)
	}
	return false
}

// tryMove moves to an extrapolated point if that is accepted. left and allowed are those of a Trial.
func (z *state) tryMove(t *par.Team, vector []float64, x Iterate, step Step, left, allowed float64) bool {
	accepted := Trial{Rise: step.Objective - z.at.Objective, Noise: z.at.Noise, Left: left, Allowed: allowed}.Accepted()
	if accepted {
		z.moveTo(t, vector, x, step)
	}
	return accepted
}

func (z *state) plainStep(t *par.Team) error {
	x, step, err := z.stepAt(t, z.next)
	if err == nil {
		z.moveTo(t, z.next, x, step)
	}
	return err
}

// stepAt unpacks an iterate and takes the solver's step. It fails outside the cone, and if the step is not finite.
func (z *state) stepAt(t *par.Team, vector []float64) (x Iterate, step Step, err error) {
	x, ok := z.iterate(t, vector)
	if ok {
		step, err = z.Step(t, x)
	}
	if err == nil && !(ok && linalg.IsFinite(step.Residual+step.Objective)) {
		err = cmp.Or(z.Degenerate, errDegenerate)
	}
	return x, step, err
}

// moveTo makes x, unpacked from vector, the current iterate.
func (z *state) moveTo(t *par.Team, vector []float64, x Iterate, step Step) {
	assign(t, z.x, vector)
	z.at = step
	if z.isLast() {
		return
	}
	pack(t, z.next, step.Next, step.NextExtra)
	if z.history != nil {
		z.at.Noise += objectiveRoundings * linalg.Epsilon * (math.Abs(step.Objective) + x.Condition(t))
		packChange(t, z.change, x, step)
	}
}

// atFloor measures the noise in the step. After a nudge of the iterate a true
// step barely changes, while one made of rounding does.
func (z *state) atFloor(t *par.Team) bool {
	if z.Stateful || z.at.Residual > floorCeiling {
		return false
	}
	defer t.Release(t.Mark())
	size := len(z.x)
	change, nudged, other := t.Raw(size), t.Raw(size), t.Raw(size)
	changeAt := func(dst, vector []float64) bool {
		defer t.Release(t.Mark())
		x, step, err := z.stepAt(t, vector)
		if err != nil || step.Next.Data == nil {
			return false
		}
		packChange(t, dst, x, step)
		return true
	}
	if z.history != nil {
		change = z.change
	} else if !changeAt(change, z.x) {
		return false
	}
	length := math.Sqrt(dot(t, change, change))
	assign(t, nudged, z.x)
	nudge := max(4*linalg.Epsilon, nudgeShare*length/math.Sqrt(float64(z.Dim)))
	combine(t, nudged[:size-len(z.StartExtra)], 1, z.x, nudge, z.x)
	if !changeAt(other, nudged) {
		return false
	}
	combine(t, other, 1, other, -1, change)
	return math.Sqrt(dot(t, other, other)) >= noisyShare*length
}

// output returns the current iterate in the caller's units.
func (z *state) output(t *par.Team) linalg.Mat {
	x, _ := unpack(t, z.x, z.Dim)
	return z.fromUnits(t, x)
}

func (z *state) iterate(t *par.Team, vector []float64) (Iterate, bool) {
	x, extra := unpack(t, vector, z.Dim)
	point, ok := spd.NewPoint(t, x)
	return Iterate{point, extra}, ok
}
