package plan

import (
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

const (
	remoteRatio = 1e3 // of sizes that are far apart
	finestTol   = 1e-13
)

// checkAttained judges a result that has converged, and amends its report. Where the edge
// of the cone is an answer that a user may want, as in low-rank regression, it is no error.
func (p *planner) checkAttained(t *par.Team, job descent.Job, x linalg.Mat, info *solve.Info) error {
	if !info.Converged() || p.outcome == byConic || p.confined() {
		return nil
	}
	point, _ := spd.NewPoint(t, x)
	if !remote(t, point, job.Typical) {
		return nil
	}
	allowed, tol := job.Factored || len(p.Constraints) > 0, finestTol // an error needs firmer grounds than a flag
	if allowed {
		tol = solve.Defaults().Tol
	}
	var refine func() (solve.Landscape, error)
	if job.Settings.Tol > tol {
		refine = func() (solve.Landscape, error) {
			again := newPlanner(p.Problem, true)
			finer, err := again.general()(t, job.Inner(x, tol))
			if err != nil {
				return solve.Landscape{}, err
			}
			return again.landscape(t, finer.X, max(tol, finer.Info.Residual)), nil
		}
	}
	edge, err := solve.Infimum(t, job.Typical, p.landscape(t, x, max(job.Settings.Tol, info.Residual)), refine)
	if edge == solve.Inside || edge == solve.Plateau || allowed {
		edge.Amend(info)
		return err
	}
	return fault.New(fault.NoSolution, "", "the problem has no minimiser, as far as rounding can tell: its objective levels off "+
		"at %.6g as X tends to %s matrix; strengthen the regulariser or add a constraint",
		info.Objective, map[solve.Edge]string{solve.Singular: "a singular", solve.Infinite: "an infinite"}[edge])
}

// landscape describes the objective around a result that meets tol.
func (p *planner) landscape(t *par.Team, result linalg.Mat, tol float64) solve.Landscape {
	x, _ := spd.NewPoint(t, result)
	v, free := p.program.Slope(t, x), len(p.Constraints) == 0
	l := solve.Landscape{
		X: x, Size: v.Size, Noise: v.Noise, Value: p.program.ValueAt, Excess: p.excess,
		Residual: tol, Kinked: !free || p.program.Roughness != expr.Smooth, Convex: free && p.Convex() != 0,
	}
	if !l.Kinked {
		l.Residual = linalg.Norm(x.WhitenGradient(t, v.Gradient))
	}
	if p.outcome == byMultipliers && !free { // a variable may bear on the objective only through them
		l.Value = func(t *par.Team, y spd.Point) float64 { return p.whole.Smoothed(t, y, 1).F }
	}
	l.Objective = l.Value(t, x)
	return l
}
