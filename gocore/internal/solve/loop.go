package solve

import (
	"math"
	"time"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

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
	// coneRetries is how often an extrapolation that leaves the cone is shortened.
	coneRetries = 3
)

// state is the current iterate, and what the step found there. Iterates are kept
// as vectors: the lower triangle by rows, then the further unknowns.
type state struct {
	Problem
	x, next, change     []float64
	residual, objective float64
	noise               float64 // of the objective
	blur                float64 // of the residual
	floor, unsettled    bool
	stalled, direct     bool
	settings            *Settings
	history             *anderson // nil for the plain iteration
}

// Run iterates until the residual meets the tolerance. s must have passed Checked.
func Run(t *par.Team, s *Settings, p Problem) (Result, error) {
	began := time.Now()
	size := p.Dim*(p.Dim+1)/2 + len(p.StartExtra)
	result := Result{X: linalg.Raw(t, p.Dim, p.Dim), Extra: t.Raw(len(p.StartExtra)), Info: Info{Method: p.Method}}
	defer t.Release(t.Mark())
	z := &state{Problem: p, settings: s, x: t.Raw(size), next: t.Raw(size), change: t.Raw(size)}
	if s.Accelerate && !p.Stateful {
		z.history = newAnderson(t, size)
		result.Info.Method += "+anderson"
	}
	if err := z.begin(t); err != nil {
		return result, err
	}

	info, progress, earlier := &result.Info, NewProgress(), t.Raw(size)
	progress.Observe(0, z.residual, z.objective, math.Inf(1))
	for (z.residual > s.Tol || z.unsettled) && info.Status == Converged {
		probes := progress.Idle > 0 && progress.Idle%probeInterval == 0
		// Noise can blind the secants, and yet be too faint for the probe.
		blinded := z.history != nil && progress.Stalled(z.residual, 0, min(z.blur, floorCeiling))
		switch {
		case z.floor && z.stalled:
			info.Status = Stalled
			continue
		case z.floor || blinded || (probes && z.atFloor(t)):
			info.Status = RoundingFloor
			continue
		case info.Iterations == s.MaxIter:
			info.Status = MaxIter
			continue
		}
		if progress.Idle%probeInterval == probeInterval/2 {
			copy(earlier, z.x)
		}
		crawls := probes && z.Valleys != NoValleys && z.history != nil
		if !crawls || !z.leap(t, earlier) {
			if err := z.advance(t); err != nil {
				last, _ := z.output(t)
				return result, WithIterate(t, err, last)
			}
		}
		progress.Observe(1, z.residual, z.objective, math.Inf(1))
		info.Iterations++
		record := Record{info.Iterations, z.residual, z.objective, time.Since(began).Seconds()}
		info.History = append(info.History, record)
		if err := z.report(t, record); errors.Is(err, ErrStop) {
			info.Status = Stopped
		} else if err != nil {
			return result, err
		}
	}
	if z.residual <= s.Tol {
		info.Status = Converged
	}
	info.Residual, info.Objective = z.residual, z.objective
	x, extra := z.output(t)
	linalg.Copy(t, result.X, x)
	copy(result.Extra, extra)
	return result, nil
}

func (z *state) begin(t *par.Team) error {
	defer t.Release(t.Mark())
	var (
		start linalg.Mat
		err   error
	)
	if z.settings.Start == nil {
		start, err = z.Start(t)
	} else {
		start, err = z.givenStart(t)
	}
	if err != nil {
		return err
	}
	pack(t, z.next, start, z.StartExtra)
	return z.plainStep(t)
}

func (z *state) givenStart(t *par.Team) (linalg.Mat, error) {
	given, err := spd.DefiniteOf(t, "x0", z.settings.Start, z.Dim)
	if err != nil || z.Units == nil {
		return given.X, err
	}
	inverses := t.Raw(z.Dim)
	for i, unit := range z.Units {
		inverses[i] = 1 / unit
	}
	return linalg.Rescaled(t, given.X, inverses), nil
}

// advance moves to the extrapolated iterate if that is no worse, and else to the plain one.
func (z *state) advance(t *par.Team) error {
	defer t.Release(t.Mark())
	if z.history == nil || z.direct {
		return z.plainStep(t)
	}
	z.history.push(t, z.next, z.change)
	if correction := z.history.correction(t); correction != nil {
		trial := t.Raw(len(z.x))
		for retry, share := 0, 1.0; retry <= coneRetries; retry, share = retry+1, share/2 {
			mark := t.Mark()
			combine(t, trial, 1, z.next, share, correction)
			if x, ok := z.iterate(t, trial); ok {
				if step, err := z.Step(t, x); err == nil && z.acceptable(step) && z.moveTo(t, trial, x, step) {
					return nil
				}
				t.Release(mark)
				break
			}
			t.Release(mark)
		}
		z.history.forget()
	}
	return z.plainStep(t)
}

// acceptable is the safeguard. Where rounding hides the objective's change, the residual decides.
func (z *state) acceptable(step Step) bool {
	rise := step.Objective - z.objective
	return rise < -z.noise || (rise <= z.noise && step.Residual < 2*z.residual)
}

func (z *state) plainStep(t *par.Team) error {
	if x, ok := z.iterate(t, z.next); ok {
		step, err := z.Step(t, x)
		if err != nil || z.moveTo(t, z.next, x, step) {
			return err
		}
	}
	if z.Degenerate != nil {
		return z.Degenerate
	}
	return fault.New(fault.NoSolution, "", "the iterates became singular or overflowed; regularise the input or bring it to moderate units")
}

// moveTo makes x, unpacked from vector, the current iterate, unless its step is not finite.
func (z *state) moveTo(t *par.Team, vector []float64, x Iterate, step Step) bool {
	if !IsFinite(step.Residual + step.Objective) {
		return false
	}
	assign(t, z.x, vector)
	z.residual, z.objective, z.floor, z.unsettled = step.Residual, step.Objective, step.Floor, step.Unsettled
	z.blur, z.direct, z.stalled = step.Blur, step.Direct, step.Stalled
	if z.residual <= z.settings.Tol && !z.unsettled || z.floor {
		return true
	}
	pack(t, z.next, step.Next, step.NextExtra)
	if z.history != nil {
		z.noise = step.Noise + objectiveRoundings*linalg.Epsilon*(math.Abs(z.objective)+x.Condition(t))
		packChange(t, z.change, x, step)
	}
	return true
}

// atFloor measures the noise in the step. After a nudge of the iterate a true
// step barely changes, while one made of rounding does.
func (z *state) atFloor(t *par.Team) bool {
	if z.Stateful || z.residual > floorCeiling {
		return false
	}
	defer t.Release(t.Mark())
	size := len(z.x)
	change, nudged, other := t.Raw(size), t.Raw(size), t.Raw(size)
	changeAt := func(dst, vector []float64) bool {
		defer t.Release(t.Mark())
		x, ok := z.iterate(t, vector)
		if !ok {
			return false
		}
		step, err := z.Step(t, x)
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

func (z *state) report(t *par.Team, record Record) error {
	if z.settings.Callback == nil {
		return nil
	}
	defer t.Release(t.Mark())
	x, _ := z.output(t)
	kept := t.Keep(len(x.Data))
	assign(t, kept, x.Data)
	return z.settings.Callback(mat.NewSymDense(z.Dim, kept), record)
}

// output returns the current iterate in the caller's units.
func (z *state) output(t *par.Team) (linalg.Mat, []float64) {
	x, extra := unpack(t, z.x, z.Dim)
	if z.Units != nil {
		x = linalg.Rescaled(t, x, z.Units)
	}
	return x, extra
}

func (z *state) iterate(t *par.Team, vector []float64) (Iterate, bool) {
	x, extra := unpack(t, vector, z.Dim)
	point, ok := spd.NewPoint(t, x)
	return Iterate{point, extra}, ok
}

// IsFinite reports whether v is neither infinite nor NaN.
func IsFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
