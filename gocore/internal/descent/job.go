// Package descent minimises any objective over SPD matrices, given its value and
// gradient. Each solver is a step of the loop in package solve.
package descent

import (
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Value is an objective at one point. Outside the domain, F is not finite.
type Value struct {
	F        float64
	Size     float64 // of the terms of the Riemannian gradient, before they cancel
	Noise    float64 // the rounding error of F, and of that gradient
	Gradient linalg.Mat
}

// Objective evaluates a function, with its Euclidean gradient in scratch memory.
type Objective func(t *par.Team, x spd.Point) Value

// Finite reports whether the point lies in the objective's domain.
func (v Value) Finite() bool {
	sum := v.F + v.Size + linalg.MaxAbs(v.Gradient)
	return sum-sum == 0
}

// residual is a gradient's norm, freed of the objective's units where they are extreme.
// It decides convergence, so that multiplying an objective by 1e-30 does not solve it.
func (v Value) residual(norm float64) float64 {
	if norm == 0 {
		return 0
	}
	return norm / max(min(v.Size, 1), v.Size/1e6, 1e-300)
}

// keep copies v, with its gradient into the memory that dst already has.
func (v Value) keep(dst *Value) {
	copy(dst.Gradient.Data, v.Gradient.Data)
	dst.F, dst.Size, dst.Noise = v.F, v.Size, v.Noise
}

// Job is what every solver is given.
type Job struct {
	Settings solve.Settings // whose Start is not read
	Start    linalg.Mat
	// Typical has the size and shape that the data suggest for a solution.
	Typical spd.Point
	// Factored makes LBFGS work on R in X = RRᵀ, which reaches a singular infimum.
	Factored bool
}

// Solver runs a job.
type Solver func(t *par.Team, job Job) (solve.Result, error)

// Inner returns the job of a subproblem, which the caller does not see.
func (j Job) Inner(start linalg.Mat, tol float64) Job {
	j.Start, j.Settings = start, solve.Settings{Tol: tol, MaxIter: 400, Accelerate: true}
	return j
}

func errUnbounded() error {
	return fault.New(fault.NoSolution, "", "the problem has no minimiser: its objective is unbounded below, or keeps "+
		"falling as X tends to a singular or infinite matrix; add a regulariser or a constraint")
}

// watch tells progress from a stall, and a stall at the rounding floor from a failure.
type watch struct {
	Job
	lowest, least float64 // the objective and the gradient's norm when they last fell
	idle          int
	stuck         bool
}

func (j Job) run(t *par.Team, method string, stateful bool,
	step func(t *par.Team, x spd.Point, w *watch) (solve.Step, error),
) (solve.Result, error) {
	w := &watch{Job: j, lowest: math.Inf(1), least: math.Inf(1)}
	j.Settings.Start = nil
	result, err := solve.Run(t, &j.Settings, solve.Problem{
		Method: method, Dim: j.Start.Rows, Stateful: stateful, Degenerate: errUnbounded(),
		Start: func(*par.Team) (linalg.Mat, error) { return j.Start, nil },
		Step:  func(t *par.Team, x solve.Iterate) (solve.Step, error) { return step(t, x.Point, w) },
	})
	if w.stuck && result.Info.Status == solve.RoundingFloor {
		result.Info.Status = solve.MaxIter
	}
	return result, err
}

// drift gives the largest factors by which diagonal entries lie above and below the typical ones.
func (w *watch) drift(x spd.Point) (up, down float64) {
	for i := range x.Dim() {
		ratio := x.X.At(i, i) / w.Typical.X.At(i, i)
		up, down = max(up, ratio), max(down, 1/ratio)
	}
	return up, down
}

// begin describes an iterate whose gradient has the given norm, or finds that it has escaped.
func (w *watch) begin(t *par.Team, x spd.Point, v Value, norm float64) (solve.Step, error) {
	step := solve.Step{Residual: w.shown(norm, v.residual(norm)), Objective: v.F, Noise: v.Noise, Next: x.X}
	drift, down := w.drift(x)
	if !w.Factored {
		drift = max(drift, down)
	}
	if drift > 1e155 || (drift > 1e10 && !(v.Size > 1e-280 && v.Size < 1e290)) || x.Condition(t) > 1e16 {
		return step, errUnbounded()
	}
	if w.idle++; v.F < w.lowest-4*v.Noise || norm < 0.9*w.least {
		w.lowest, w.least, w.idle = min(w.lowest, v.F), min(w.least, norm), 0
	}
	return step, nil
}

// shown is the gradient's own norm, unless that has the units of a huge objective, or
// would meet the tolerance before the residual that decides does.
func (w *watch) shown(norm, deciding float64) float64 {
	if tol := w.Settings.Tol; norm <= deciding && (norm <= tol) == (deciding <= tol) {
		return norm
	}
	return deciding
}

// done reports whether a step needs no next iterate.
func (w *watch) done(step solve.Step) bool { return step.Floor || step.Residual <= w.Settings.Tol }

// stalled reports whether the last iterations have gained nothing.
func (w *watch) stalled(v Value, norm float64) bool {
	return w.idle > 300 || (w.idle > 40 && norm < 30*v.Noise) || (w.idle > 6 && norm < v.Noise)
}

// halt ends a solve that can go no further.
func (w *watch) halt(t *par.Team, x spd.Point, step solve.Step, v Value, norm float64) (solve.Step, error) {
	step.Floor = true
	if norm <= min(1e-5*v.Size, 1e3*v.Noise+1e-9*v.Size) {
		return step, nil
	}
	up, down := w.drift(x)
	if w.stuck = true; norm > 1e-5*v.Size && (x.Condition(t) > 1e12 || max(up, down) > 1e30 || math.Abs(v.F) > 1e290) {
		return step, errUnbounded()
	}
	return step, nil
}

// Then runs first for at most patience iterations, and lets second finish what is left.
func Then(first Solver, patience int, second Solver) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		began, opening := time.Now(), job
		opening.Settings.MaxIter = min(patience, job.Settings.MaxIter)
		early, err := first(t, opening)
		done := early.Info.Iterations
		if err != nil || early.Info.Status != solve.MaxIter || done == job.Settings.MaxIter {
			return early, err
		}
		elapsed := time.Since(began).Seconds()
		shifted := func(r solve.Record) solve.Record {
			r.Iteration, r.Seconds = r.Iteration+done, r.Seconds+elapsed
			return r
		}
		if show := job.Settings.Callback; show != nil {
			job.Settings.Callback = func(x *mat.SymDense, r solve.Record) error { return show(x, shifted(r)) }
		}
		job.Start, job.Settings.MaxIter = early.X, job.Settings.MaxIter-done
		late, err := second(t, job)
		for _, r := range late.Info.History {
			early.Info.History = append(early.Info.History, shifted(r))
		}
		late.Info.History, late.Info.Iterations = early.Info.History, done+late.Info.Iterations
		late.Info.Method = early.Info.Method + ", then " + late.Info.Method
		return late, err
	}
}
