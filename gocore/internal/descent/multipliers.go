package descent

import (
	"errors"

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
	// Excess is the largest relative violation of a constraint in that call.
	Excess() float64
	Constrained() bool
}

const leastSoftness, mostFailures = 1e-8, 12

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
		m := &multipliers{Lagrangian: problem, softness: 0.1}
		return job.run(t, "lbfgs with multipliers", true, m.advance)
	}
}

func (m *multipliers) advance(t *par.Team, x spd.Point, w *watch) (solve.Step, error) {
	exact := m.Exact(t, x)
	if m.value.Size == 0 {
		m.measure(t, x)
	}
	v, norm := m.value, max(m.norm, m.moved)
	v.F = exact.F
	step, err := w.begin(t, x, v, norm)
	step.Residual = max(step.Residual, m.excess)
	switch {
	case err != nil || w.done(step):
		return step, err
	case m.failures > mostFailures && norm > 1e-6*v.Size:
		w.stuck = true
		return w.halt(t, x, step, v, norm)
	case w.idle > 12 && m.excess > 1e-5 && m.norm < 1e-3*v.Size:
		return step, fault.New(fault.NoSolution, "constraints", "cannot all hold, as far as the solver can tell; loosen them")
	case w.idle > 12 || (w.idle > 2 && norm < 10*v.Noise && m.excess < 1e-8):
		// Stiffness multiplies the rounding errors, so a floor counts only after easing it.
		if m.softness < 1e-3 && m.eased < 3 {
			m.softness, m.eased, w.idle = 30*m.softness, m.eased+1, 0
			break
		}
		w.stuck = m.excess > 1e-7 || (exact.Size > 0 && norm > 1e-6*exact.Size)
		return w.halt(t, x, step, v, norm)
	}
	for range 10 { // without constraints, go on until the objective has not risen
		if x, err = m.update(t, x, w.Job); err != nil || m.Constrained() || m.Exact(t, x).F <= exact.F+exact.Noise {
			break
		}
	}
	step.Next = x.X
	return step, err
}

func (m *multipliers) measure(t *par.Team, x spd.Point) {
	v := m.Smoothed(t, x, m.softness)
	m.value, m.norm = v, linalg.Norm(x.WhitenGradient(t, v.Gradient))
	m.moved, m.excess = m.Accept(), m.Excess()
}

// update solves the smooth problem, and stiffens it if the multipliers are slow to settle.
func (m *multipliers) update(t *par.Team, x spd.Point, job Job) (spd.Point, error) {
	before := max(m.norm, m.moved)
	tol := max(job.Settings.Tol/2, m.value.residual(min(before/100, 1e-3*m.value.Size)))
	smoothed := func(t *par.Team, x spd.Point) Value { return m.Smoothed(t, x, m.softness) }
	for {
		result, err := LBFGS(smoothed)(t, job.Inner(x.X, tol))
		next, escaped := x, errors.Is(err, fault.NoSolution)
		if err == nil {
			if m.failures++; result.Info.Converged() {
				m.failures = 0
			}
			next, _ = spd.NewPoint(t, result.X)
			smoothed(t, next)
			escaped = m.Excess() > max(0.3, 0.9*m.excess)
		}
		// A soft constraint may fail to hold back an objective that a stiff one does.
		if escaped && m.Constrained() && m.softness > leastSoftness {
			m.softness = max(m.softness/10, leastSoftness)
			continue
		}
		if x = next; err != nil {
			return x, err
		}
		break
	}
	previous := m.moved
	if m.measure(t, x); m.moved > previous/10 && m.moved > max(m.norm, 100*m.value.Noise) && m.eased < 3 {
		m.softness = max(m.softness/5, leastSoftness)
	}
	return x, nil
}
