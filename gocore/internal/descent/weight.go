package descent

import (
	"errors"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// InnerShare is the part of the tolerance that a subproblem is solved to.
	InnerShare = 0.05
	// weightRange is how far the weight's logarithm may move from that of the objective's size.
	weightRange = 200
	// A search that can go no further has failed if it misses the radius by more than this share.
	acceptableMiss = 1e-6
	// largestMiss stands in for the infinite gap at the centre.
	largestMiss = 1e3
)

// WeightSearch minimises f in a ball by finding the weight of a penalty whose solution lies on the ball's edge.
// gap is the logarithm of the ratio of a point's distance to the radius. Each weight but the first is an iteration.
func WeightSearch(f Objective, gap func(*par.Team, spd.Point) float64, penalised func(t *par.Team, weight float64) Solver) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		report, last := solve.NewReport(&job.Settings, ""), linalg.Clone(t, job.Start)
		var err error
		var solved, failed, ended bool // any weight; the last one; the search
		// room rises with the weight's logarithm. It ends the search by returning 0.
		room := func(logWeight float64) float64 {
			defer t.Release(t.Mark())
			var inner solve.Result
			inner, err = penalised(t, math.Exp(logWeight))(t, job.Inner(last, job.Settings.Tol*InnerShare))
			if errors.Is(err, fault.NoSolution) {
				return math.Inf(-1)
			}
			if err != nil {
				return 0
			}
			linalg.Copy(t, last, inner.X)
			x, _ := spd.NewPoint(t, last)
			v, outside := f(t, x), gap(t, x)
			miss := math.Abs(outside)
			if outside < 0 { // inside, only the penalty's pull is amiss
				miss = min(miss, v.residual(linalg.Norm(x.WhitenGradient(t, v.Gradient))))
			}
			failed = miss > acceptableMiss || !inner.Info.Converged()
			at := solve.Step{Residual: max(min(miss, largestMiss), inner.Info.Residual), Objective: v.F, Floor: miss <= inner.Info.Residual}
			at.NoGain = at.Floor && failed
			if solved {
				err = report.Count(t, at, func(*par.Team) linalg.Mat { return last })
			}
			solved, ended = true, err != nil || report.Ends(at)
			report.Method = "cccp weight search, each weight by " + inner.Info.Method
			if ended {
				return 0
			}
			return -outside
		}
		start, _ := spd.NewPoint(t, job.Start)
		first := math.Log(max(f(t, start).Size, Tiny))
		root.Rise(room, first, 1, first-weightRange, first+weightRange, 0)
		if solved && !ended && (err == nil || errors.Is(err, fault.NoSolution)) { // no other weight is left
			solve.Review(&report.Info, solve.Step{Floor: true, NoGain: failed})
			err = nil
		}
		return solve.Result{X: last, Info: report.Info}, err
	}
}
