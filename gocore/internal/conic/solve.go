// Package conic minimises a convex function of a semidefinite matrix's eigenvalues, plus a linear
// term, plus functions of single entries and of other linear forms. The method is the proximal
// method of multipliers, with projected Newton steps on the dual of each subproblem.
// Every step takes both proxes, so that zeros and singular optima are reached exactly.
package conic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// σ grows by sigmaGrowth after a subproblem of at most easySteps, and by its root after a harder one.
	coldSigma, warmSigma, mostSigma = 30.0, 1e5, 1e12
	sigmaGrowth, easySteps          = 30.0, 4
	// ρ grows likewise, from firstRho.
	firstRho, mostRho = 1e3, 1e12
	// A subproblem is solved to innerShare of the residual that its proximal terms leave, or of the tolerance.
	innerShare = 0.2
	// That residual counts as at most 1, times tightening for each iteration, down to tightest. Else
	// the errors of loose multipliers could carry the iterates off.
	tightening, tightest = 0.2, 1e-4
	// An iteration is a whole solve, and counts for stepsASolve in a stall.
	stepsASolve = 4
	// floorResidual is the highest at which a stall is put down to rounding.
	floorResidual = 1e-8
	// moving is the gradient, relative to its terms, from which an extreme iterate is still on its way out.
	moving = 1e-3
)

// Problem is to minimise ⟨Linear, X⟩ + Eigenvalues(X) + ∑ Rows(X).
type Problem struct {
	Linear      linalg.Mat
	Eigenvalues Eigenvalues
	Rows        []Row

	// Forces has the multiplier of each row's bounds: positive at High, and negative at Low.
	// Solve starts from them, and leaves those of the solution.
	Forces []float64
	// Above and Below receive the multipliers of the bounds on the eigenvalues, two semidefinite matrices.
	Above, Below linalg.Mat
	// Inverse says that X is the inverse of the job's matrix. It needs a Barrier.
	Inverse bool
	// Warm says that the start is likely to be near the solution.
	Warm bool
}

// state is the last subproblem's solution, in the caller's units.
type state struct {
	*Problem
	*operator
	x, shown linalg.Mat // shown has its exact entries, is definite, and is the job's matrix
	z, y     []float64
	shape    []float64 // the diagonal of the last frame
	typical  spd.Point
	costs    []cost // the memory of each subproblem's

	loosest              float64 // residual at which a subproblem may end
	sigma, rho, damping  float64
	residual, dual, gap  float64
	singular, infeasible bool
	degenerate           bool // singular to rounding, in spite of a barrier
}

// Solver returns the solver of a problem, which calls objective for its reports only.
func Solver(p *Problem, objective func(t *par.Team, x spd.Point) float64) descent.Solver {
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		for i := range p.Rows {
			if p.Rows[i].Low > p.Rows[i].High {
				return solve.Result{}, descent.Infeasible()
			}
		}
		s, tol := newState(t, p, job), job.Settings.Tol
		job.Factored = p.Eigenvalues.Barrier == 0 // so that eigenvalues may vanish
		result, err := job.Run(t, "spectral prox with Newton steps", true, func(t *par.Team, x spd.Point, w *descent.Monitor) (solve.Step, error) {
			step := solve.Step{Residual: s.residual, Objective: objective(t, x), Next: s.shown}
			w.Observe(stepsASolve, s.residual, step.Objective, math.Inf(1))
			switch {
			case s.residual <= tol:
			case s.infeasible:
				return step, descent.Infeasible()
			case s.degenerate && s.gap > moving: // outside the constraints, where that proves nothing
				step.NoGain = true
			case s.dual > moving && (s.degenerate || w.Origin.Reach(x) >= solve.Extreme && s.gap < floorResidual):
				return step, descent.Unbounded()
			case w.Stalled(s.residual, floorResidual, math.Inf(1)):
				step.Floor, step.NoGain = true, s.residual > floorResidual
			default:
				step.NoGain = !s.advance(t, tol)
			}
			return step, nil
		})
		if s.singular && result.Info.Converged() {
			solve.Singular.Amend(&result.Info)
		}
		return result, err
	}
}

// advance solves one subproblem around the last solution. It reports false if that overflows.
func (s *state) advance(t *par.Team, tol float64) bool {
	defer t.Release(t.Mark())
	sub, size := s.subproblem(t)
	var dual float64 // the norm of what the proximal term adds to the Lagrangian's gradient
	p, steps := sub.solve(t, func(p *dualPoint) float64 {
		defer t.Release(t.Mark())
		move := linalg.Recompose(t, p.values, p.vectors)
		linalg.Combine(move, 1, move, -1, sub.centre)
		dual = linalg.Norm(move) / s.sigma * max(1, p.values[s.d-1])
		return innerShare * max(min(dual+floats.Distance(p.y, sub.dualCentre, 2)/s.rho, s.loosest), tol)
	})
	z, gap := t.Raw(len(p.y)), 0.0
	for i, row := range p.rows {
		z[i], _ = sub.costs[i].prox(row, p.y[i], 1)
		gap = max(gap, math.Abs(z[i]-row))
	}
	if !linalg.IsFinite(dual + gap + linalg.MaxAbs(p.x)) {
		return false
	}
	s.damping, s.loosest = sub.damping, max(tightening*s.loosest, tightest)
	s.infeasible = gap > max(s.gap/2, floorResidual) && sub.refutes(t, p)
	s.residual, s.dual, s.gap, s.singular = max(dual, gap), dual, gap, p.values[0] == 0
	s.keep(t, sub, p, z, size)
	if s.Eigenvalues.Barrier > 0 && steps >= 0 {
		x, definite := spd.NewPoint(t, p.x)
		s.degenerate = !definite || solve.OriginAt(x).Reach(x) >= solve.Extreme
	}

	growth := math.Sqrt(sigmaGrowth)
	if steps <= easySteps {
		growth = sigmaGrowth
	}
	switch {
	case steps < 0: // too hard, or lost in rounding
		s.sigma /= sigmaGrowth
	case dual > tol/2:
		s.sigma = min(growth*s.sigma, mostSigma)
	}
	if steps >= 0 {
		s.rho = min(growth*s.rho, mostRho)
	}
	return s.show(t, sub, p, z)
}

// keep stores a subproblem's solution and multipliers in the caller's units.
func (s *state) keep(t *par.Team, sub *subproblem, p *dualPoint, z []float64, size float64) {
	linalg.Copy(t, s.x, p.x)
	for i, unit := range sub.units {
		s.z[i], s.y[i] = z[i]*unit, p.y[i]*size/unit
		s.Forces[i] = sub.costs[i].force(z[i], p.y[i]) * size / unit
	}
	if s.Eigenvalues.Congruent() {
		return
	}
	above, below := t.Floats(s.d), t.Floats(s.d)
	for k, x := range p.values {
		if x > 0 && (x == sub.spectral.Low || x == sub.spectral.High || (sub.spectral.Ratio > 0 && p.tied[k] > 0)) {
			force := -sub.spectral.pull(x, p.pooled[k]) * size / s.sigma / sub.frame.X.At(0, 0)
			above[k], below[k] = max(force, 0), max(-force, 0)
		}
	}
	linalg.Copy(t, s.Above, linalg.Recompose(t, above, p.vectors))
	linalg.Copy(t, s.Below, linalg.Recompose(t, below, p.vectors))
}

// show makes the job's next iterate: the solution with the entries that the rows' proxes have fixed.
func (s *state) show(t *par.Team, sub *subproblem, p *dualPoint, z []float64) bool {
	pinned := make([]bool, s.d)
	for i := range s.Rows {
		row, exact := &s.Rows[i], 0.0
		switch {
		case !row.isEntry():
			continue
		case z[i] == sub.costs[i].low:
			exact = row.Low
		case z[i] == sub.costs[i].high:
			exact = row.High
		case z[i] != 0:
			continue
		}
		c := row.Cells[0]
		p.x.Set(int(c.I), int(c.J), exact)
		p.x.Set(int(c.J), int(c.I), exact)
		pinned[c.I] = pinned[c.I] || c.I == c.J
	}
	x, beyond, ok := Definite(t, p.x, sub.frame.X, pinned, s.gap)
	s.residual = max(s.residual, beyond)
	switch {
	case ok && s.Inverse:
		linalg.Copy(t, s.shown, x.Inverse(t))
	case ok:
		linalg.Copy(t, s.shown, x.X)
	}
	return ok
}

// refutes reports whether the multiplier's move proves that no matrix meets the constraints, short of
// one that is vast beside the frame. By Farkas's lemma: along the move, 𝒜X always exceeds what the bounds allow.
func (s *subproblem) refutes(t *par.Team, p *dualPoint) bool {
	const vast = 1e7
	move, allowed := t.Raw(len(p.y)), 0.0
	for i, c := range s.costs {
		move[i] = p.y[i] - s.dualCentre[i]
		bound := c.low
		if move[i] > 0 {
			bound = c.high
		}
		if math.IsInf(bound, 0) {
			move[i], bound = 0, 0
		}
		allowed += move[i] * bound
	}
	length, least := math.Sqrt(kernel.Dot(move, move)), 0.0
	reach := min(s.spectral.High, vast*max(1, p.values[s.d-1]))
	for _, value := range linalg.Eigenvalues(t, s.frame.WhitenGradient(t, s.adjoint(t, move))) {
		least += min(value*s.spectral.Low, value*reach)
	}
	return least-allowed > floorResidual*length
}
