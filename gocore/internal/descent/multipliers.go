package descent

import (
	"errors"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Lagrangian is a problem whose kinks and constraints each have a multiplier. A
// kink max_Z ⟨Z,M⟩ becomes smooth when softness/2·‖Z − multiplier‖² is subtracted,
// and Z is the next multiplier. Once they stop moving, the smooth problem's
// solution is exact, whatever the softness.
type Lagrangian interface {
	// Exact evaluates the objective itself, and sets the units of the softness from x.
	Exact(t *par.Team, x spd.Point) Value
	// Smoothed evaluates the augmented Lagrangian.
	Smoothed(t *par.Team, x spd.Point, softness float64) Value
	// Accept moves the multipliers to those of the last call of Smoothed. It returns
	// how far, in the gradient's units.
	Accept() (moved float64)
	// Excess is the largest relative violation of an unsmoothed constraint.
	Excess(t *par.Team, x spd.Point) float64
	Constrained() bool
}

const (
	// The softness starts at the first of these. It is divided by stiffening, down to the second,
	// whenever the multipliers have moved by more than settlingShare of their last move.
	firstSoftness, leastSoftness = 0.1, 1e-8
	stiffening, settlingShare    = 5, 0.1
	// A move within settledNoise times the noise is no reason to stiffen.
	settledNoise = 100
	// Stiffness multiplies the rounding errors. So a stall below stiffSoftness
	// counts only after the softness has been multiplied by easing, mostEasings times.
	stiffSoftness, easing, mostEasings = 1e-3, 30, 3
	// An iteration is a whole solve, and counts for stepsASolve in a stall.
	stepsASolve = 4
	// innerNoise is the ratio of the noise that a smooth problem's solution leaves to that of one gradient.
	innerNoise = 10
	// A smooth problem is solved to innerGain of the last residual, and at least to solvedShare of its size.
	innerGain, solvedShare = 0.01, 1e-3
	// mostFailures is how many of them in a row may be left unsolved, and mostRises how many may raise the objective.
	mostFailures, mostRises = 12, 10
	// A stall is the rounding floor if the gradient is within stalledShare of its size, and the constraints hold to
	// FloorExcess. With more than infeasibleExcess they cannot hold.
	stalledShare, FloorExcess, infeasibleExcess = 1e-6, 1e-8, 1e-5
	// A smooth problem has escaped its constraints if their excess is above escapedExcess, and above heldShare of the last.
	escapedExcess, heldShare = 0.3, 0.9
)

// Infeasible returns the error for constraints that no matrix meets.
func Infeasible() error {
	return fault.New(fault.NoSolution, "constraints", "cannot all hold, as far as the solver can tell; loosen them")
}

type multipliers struct {
	Lagrangian
	softness float64
	eased    int
	failures int // the smooth problems in a row that were left unsolved
	// The last iterate's smoothed objective, gradient norm, Accept and Excess.
	value               Value
	norm, moved, excess float64
}

// Multipliers is the augmented Lagrangian method, with LBFGS inside. An iterate
// meets the constraints only as closely as its residual says.
func Multipliers(problem Lagrangian) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		m := &multipliers{Lagrangian: problem, softness: firstSoftness}
		return job.Run(t, "lbfgs with multipliers", true, m.advance)
	}
}

func (m *multipliers) advance(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
	exact := m.Exact(t, x)
	if m.value.Size == 0 {
		m.measure(t, x)
	}
	v, norm := m.value, max(m.norm, m.moved)
	v.F, w.steps = exact.F, stepsASolve
	step, err := w.begin(x, v, norm)
	step.Residual = max(step.Residual, m.excess)
	if err != nil {
		return step, err
	}
	if ending, verdict, err := m.judge(x, w, step, v, exact.Size); ending {
		next, lower := LeaveEdge(t, w.Job, x, m.smoothed)
		if !lower {
			return verdict, err
		}
		x, _ = spd.NewPoint(t, next)
		step.Residual, w.Progress = max(step.Residual, 2*w.Settings.Tol), solve.NewProgress()
	}
	for range mostRises { // without constraints, go on until the objective has not risen
		x, err = m.update(t, x, w.Job)
		if err != nil || m.Constrained() || m.Exact(t, x).F <= exact.F+exact.Noise {
			break
		}
	}
	step.Next = x.X
	return step, err
}

// judge reports whether the solve is at an end, and how. size is that of the objective itself.
func (m *multipliers) judge(x spd.Point, w *Monitor, step solve.Step, v Value, size float64) (ending bool, verdict solve.Step, err error) {
	norm := max(m.norm, m.moved)
	idle := w.Stalled(norm, 0, math.Inf(1))
	switch {
	case w.done(step):
		return true, step, nil
	case m.failures > mostFailures && norm > stalledShare*v.Size:
		step.NoGain = true
	case idle && m.excess > infeasibleExcess && m.norm < solvedShare*v.Size:
		return true, step, Infeasible()
	case !idle && (m.excess >= FloorExcess || !w.Stalled(norm, innerNoise*v.Noise, 0)):
		return false, step, nil
	case m.softness < stiffSoftness && m.eased < mostEasings:
		m.softness, m.eased, w.Idle = easing*m.softness, m.eased+1, 0
		return false, step, nil
	default:
		step.NoGain = m.excess > FloorExcess || (size > 0 && norm > stalledShare*size)
	}
	verdict, err = w.halt(x, step, v, norm)
	return true, verdict, err
}

func (m *multipliers) smoothed(t *par.Team, x spd.Point) Value { return m.Smoothed(t, x, m.softness) }

func (m *multipliers) measure(t *par.Team, x spd.Point) {
	v := m.smoothed(t, x)
	m.value, m.norm = v, linalg.Norm(x.WhitenGradient(t, v.Gradient))
	// A smoothed kink can hide that its constraint is broken, and leave that multiplier at zero.
	m.excess = m.Excess(t, x)
	m.moved = max(m.Accept(), m.excess*v.Size)
}

// update solves the smooth problem, and stiffens it if the multipliers are slow to settle.
func (m *multipliers) update(t *par.Team, x spd.Point, job Job) (spd.Point, error) {
	before := max(m.norm, m.moved)
	tol := max(job.Settings.Tol/2, m.value.residual(min(innerGain*before, solvedShare*m.value.Size)))
	for {
		result, err := LBFGS(m.smoothed)(t, job.Inner(x.X, tol))
		next, escaped := x, errors.Is(err, fault.NoSolution)
		if err == nil {
			m.failures++
			if result.Info.Converged() {
				m.failures = 0
			}
			next, _ = spd.NewPoint(t, result.X)
			escaped = m.Excess(t, next) > max(escapedExcess, heldShare*m.excess)
		}
		// A soft constraint may fail to hold back an objective that a stiff one does.
		if escaped && m.Constrained() && m.softness > leastSoftness {
			m.softness = max(m.softness/(2*stiffening), leastSoftness)
			continue
		}
		if err != nil {
			return x, err
		}
		x = next
		break
	}
	previous := m.moved
	m.measure(t, x)
	if m.moved > settlingShare*previous && m.moved > max(m.norm, settledNoise*m.value.Noise) && m.eased < mostEasings {
		m.softness = max(m.softness/stiffening, leastSoftness)
	}
	return x, nil
}
