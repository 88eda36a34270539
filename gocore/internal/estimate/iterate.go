package estimate

import (
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
)

func errDegenerate(remedy string) error {
	return fault.New(fault.NoSolution, "X",
		"has no estimate: the iterates degenerate, as they do when too many samples lie in one subspace or at one point; raise %s", remedy)
}

// iterate runs a solver whose iterates leave every compact set if there is no minimiser.
func (f *fit) iterate(t *par.Team, s *solve.Settings, p solve.Problem, mayDiverge bool) (solve.Result, error) {
	if s.Start == nil {
		start, err := p.Start(t)
		if err != nil {
			return solve.Result{}, err
		}
		p.Start = func(*par.Team) (linalg.Mat, error) { return start, nil }
	}
	step, atStart := p.Step, true
	p.Step = func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		// A start in other units may lie at any distance, so only singularity ends the solve.
		if solve.OriginAt(x.Point).Reach(x.Point) == solve.Degenerate {
			return solve.Step{}, p.Degenerate
		}
		next, err := step(t, x)
		next.Unsettled = atStart && f.QuickPath // however loose its tolerance, each level must move the estimate
		atStart = false
		return next, err
	}
	result, err := solve.Run(t, s, p)
	if err != nil || !mayDiverge || (f.inPath && result.Info.Converged()) {
		return result, err
	}
	nu := f.law.Nu // which steps move
	if p.Diverges(t, result, f.source.Epsilon()) {
		err = solve.WithIterate(t, p.Degenerate, result.X)
	}
	f.law.Nu = nu
	return result, err
}
