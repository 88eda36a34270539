package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// singularCondition is the scaled condition number at which an iterate has degenerated.
const singularCondition = 1 / (8 * linalg.Epsilon)

// pivotCondition is the part of the scaled condition number that the pivots show, in O(d).
func pivotCondition(p spd.Point) (sum float64) {
	for j := range p.Dim() {
		sum += p.W.At(j, j) * p.X.At(j, j) * p.W.At(j, j)
	}
	return sum
}

func errDegenerate(remedy string) error {
	return fault.New(fault.NoSolution, "X",
		"has no estimate: the iterates degenerate, as they do when too many samples lie in one subspace or at one point; raise %s", remedy)
}

// landmark tells how far an iterate has moved toward the edge of the cone.
type landmark struct{ logDet, logDiagonal, condition float64 }

func (a landmark) driftFrom(b landmark) float64 {
	return max(math.Abs(a.logDet-b.logDet), a.logDiagonal-b.logDiagonal, math.Log(a.condition/b.condition))
}

// iterate runs a solver whose iterates leave every compact set if there is no minimiser. Most
// become singular within the iterations allowed; one that is still under way, with a residual
// that no longer falls, is told from a slow solve by how far it has come.
func (f *fit) iterate(t *par.Team, s *solve.Settings, p solve.Problem, mayDiverge bool) (solve.Result, error) {
	var (
		start       linalg.Mat
		first, last landmark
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
		variances := covariance.Diagonal(t, x.X)
		here := landmark{x.LogDet() / float64(p.Dim), math.Log(floats.Max(variances) / floats.Min(variances)), pivotCondition(x.Point)}
		if here.condition > singularCondition {
			return solve.Step{}, p.Degenerate
		}
		if last = here; first.condition == 0 {
			first = here
		}
		return step(t, x)
	}
	result, err := solve.Run(t, s, p)
	if err != nil || !mayDiverge {
		return result, err
	}
	history := result.Info.History
	diverges := result.Info.Status == solve.MaxIter && len(history) >= 200 &&
		last.driftFrom(first) > math.Log(1e6) && result.Info.Residual > max(1e-6, history[len(history)/2].Residual/4)
	if diverges || (result.Info.Converged() && !f.inPath && f.atInfinity(t, p, start, result)) {
		return result, solve.WithIterate(t, p.Degenerate, result.X)
	}
	return result, nil
}
