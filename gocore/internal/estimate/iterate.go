package estimate

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

const (
	// After longRun iterations, a residual above leastStuck that has not fallen by the factor stuckRatio
	// over their second half is that of an iteration without a limit, if it has come far.
	longRun    = 200
	leastStuck = 1e-6
	stuckRatio = 4
)

func errDegenerate(remedy string) error {
	return fault.New(fault.NoSolution, "X",
		"has no estimate: the iterates degenerate, as they do when too many samples lie in one subspace or at one point; raise %s", remedy)
}

// iterate runs a solver whose iterates leave every compact set if there is no minimiser. Most
// become singular within the iterations allowed; one that is still under way, with a residual
// that no longer falls, is told from a slow solve by how far it has come.
func (f *fit) iterate(t *par.Team, s *solve.Settings, p solve.Problem, mayDiverge bool) (solve.Result, error) {
	var (
		start  linalg.Mat
		origin *solve.Origin
		reach  solve.Reach
		growth float64
	)
	if s.Start == nil || (mayDiverge && !f.inPath) {
		var err error
		if start, err = p.Start(t); err != nil {
			return solve.Result{}, err
		}
		p.Start = func(*par.Team) (linalg.Mat, error) { return start, nil }
	}
	step := p.Step
	p.Step = func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		atStart := origin == nil
		if atStart {
			first := solve.OriginAt(x.Point)
			origin = &first
		}
		// A start in other units may lie at any distance, so only singularity ends the solve.
		if solve.OriginAt(x.Point).Reach(x.Point) == solve.Degenerate {
			return solve.Step{}, p.Degenerate
		}
		reach, growth = origin.Reach(x.Point), origin.Growth(x.Point)
		next, err := step(t, x)
		next.Unsettled = atStart && f.QuickPath // however loose its tolerance, each level must move the estimate
		return next, err
	}
	result, err := solve.Run(t, s, p)
	if err != nil || !mayDiverge {
		return result, err
	}
	info := result.Info
	ranLong := info.Status == solve.MaxIter && info.Iterations >= longRun
	diverges := ranLong && reach >= solve.Remote && info.Residual > max(leastStuck, info.History[info.Iterations/2].Residual/stuckRatio)
	// On the way to an infimum, the residual falls like the share that is left of a vanishing variance.
	suspect := s.Start != nil || math.Pow(growth, 4)*f.uncertainty(result) > 1
	if !diverges && !f.inPath {
		diverges = (ranLong && f.crawlsToInfinity(t, p, start, result)) || (suspect && info.Converged() && f.atInfinity(t, p, start, result))
	}
	if diverges {
		return result, solve.WithIterate(t, p.Degenerate, result.X)
	}
	return result, nil
}
