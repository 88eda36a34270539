// Package descent minimises any objective over SPD matrices, given its value and
// gradient. Each solver is a step of the loop in package solve.
package descent

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// Tiny stands in for zero in a divisor.
	Tiny = 1e-300
	// hugeSize is the size of a gradient's terms from which its norm is taken relative to them.
	hugeSize = 1e6
	// A size or value beyond these is about to underflow or overflow.
	leastSize, mostSize = 1e-280, 1e290
	// innerIterations is what a subproblem may take.
	innerIterations = 400
	// hopelessStall is the run of idle steps that ends a solve, whatever its gradient.
	hopelessStall = 300
	// noiseBound is the ratio of a gradient's worst rounding error to its estimate.
	noiseBound = 30
	// A solve that can go no further is at the rounding floor if its gradient is within floorNoise
	// times the noise plus floorShare of its size, and in any case within steepShare of that size.
	floorNoise, floorShare, steepShare = 1e3, 1e-9, 1e-5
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
func (v Value) Finite() bool { return linalg.IsFinite(v.F + v.Size + linalg.Norm(v.Gradient)) }

// residual is a gradient's norm, freed of the objective's units where they are extreme.
// It decides convergence, so that multiplying an objective by 1e-30 does not solve it.
func (v Value) residual(norm float64) float64 {
	if norm == 0 {
		return 0
	}
	return norm / max(min(v.Size, 1), v.Size/hugeSize, Tiny)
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
	j.Start, j.Settings = start, solve.Settings{Tol: tol, MaxIter: innerIterations, Accelerate: true}
	return j
}

// Unbounded returns the error for iterates that leave every compact set.
func Unbounded() error {
	return fault.New(fault.NoSolution, "", "the problem has no minimiser: its objective is unbounded below, or keeps "+
		"falling as X tends to a singular or infinite matrix; add a regulariser or a constraint")
}

// Monitor applies the rules for stalls and divergence to the iterates of one solve.
type Monitor struct {
	Job
	solve.Progress
	Origin solve.Origin
	steps  int // what an iteration counts for in a stall
}

// Run iterates a step from the job's start. stateful is as in a solve.Problem.
func (j Job) Run(t *par.Team, method string, stateful bool,
	step func(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error),
) (solve.Result, error) {
	w := &Monitor{Job: j, Progress: solve.NewProgress(), Origin: solve.OriginAt(j.Typical), steps: 1}
	w.Origin.Shrinks = j.Factored
	j.Settings.Start = nil
	return solve.Run(t, &j.Settings, solve.Problem{
		Method: method, Dim: j.Start.Rows, Stateful: stateful, Degenerate: Unbounded(),
		Start: func(*par.Team) (linalg.Mat, error) { return j.Start, nil },
		Step:  func(t *par.Team, x solve.Iterate) (solve.Step, error) { return step(t, x.Point, w) },
	})
}

// begin describes an iterate whose gradient has the given norm, or finds that it has escaped.
func (w *Monitor) begin(x spd.Point, v Value, norm float64) (solve.Step, error) {
	step := solve.Step{Residual: w.shown(norm, v.residual(norm)), Objective: v.F, Noise: v.Noise, Next: x.X}
	reach := w.Origin.Reach(x)
	if reach == solve.Degenerate || (reach >= solve.Remote && !(v.Size > leastSize && v.Size < mostSize)) {
		return step, Unbounded()
	}
	w.Observe(w.steps, norm, v.F, v.Noise)
	return step, nil
}

// shown is the gradient's own norm, unless that has the units of a huge objective, or
// would meet the tolerance before the residual that decides does.
func (w *Monitor) shown(norm, deciding float64) float64 {
	if tol := w.Settings.Tol; norm <= deciding && (norm <= tol) == (deciding <= tol) {
		return norm
	}
	return deciding
}

// done reports whether an iterate meets the tolerance.
func (w *Monitor) done(step solve.Step) bool { return step.Residual <= w.Settings.Tol }

// stalled reports whether the last iterations have gained nothing.
func (w *Monitor) stalled(v Value, norm float64) bool {
	return w.Idle > hopelessStall || w.Stalled(norm, v.Noise, noiseBound*v.Noise)
}

// halt ends a solve that can go no further.
func (w *Monitor) halt(x spd.Point, step solve.Step, v Value, norm float64) (solve.Step, error) {
	if norm <= min(steepShare*v.Size, floorNoise*v.Noise+floorShare*v.Size) {
		step.Floor = true
		return step, nil
	}
	step.NoGain = true
	if norm > steepShare*v.Size && w.Origin.Reach(x) >= solve.Extreme || math.Abs(v.F) > mostSize {
		return step, Unbounded()
	}
	return step, nil
}
