package descent

import (
	"time"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// mostResumptions is how often a solve is resumed, before that is called a stall.
const mostResumptions = 30

// Then runs first for at most patience iterations, and lets second finish what is left.
func Then(first Solver, patience int, second Solver) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		began, opening := time.Now(), job
		opening.Settings.MaxIter = min(patience, job.Settings.MaxIter)
		early, err := first(t, opening)
		unfinished := early.Info.Status == solve.MaxIter || early.Info.Status == solve.Stalled
		if err != nil || !unfinished || early.Info.Iterations == job.Settings.MaxIter {
			return early, err
		}
		if early.Info.Status != solve.Stalled || early.Info.Residual < 1 { // else it has gone astray
			job.Start = early.X
		}
		late, err := resume(t, job, second, early.Info, began)
		late.Info.Method = early.Info.Method + ", then " + late.Info.Method
		return late, err
	}
}

// Resuming runs a solver again whenever it has come to rest, and onward gives a start from which it may do better.
func Resuming(solver Solver, onward func(t *par.Team, job Job, x spd.Point) (linalg.Mat, bool)) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		began := time.Now()
		result, err := solver(t, job)
		for round := 0; err == nil && (result.Info.Converged() || result.Info.Status == solve.Stalled); round++ {
			x, _ := spd.NewPoint(t, result.X)
			next, found := onward(t, job, x)
			if !found {
				break
			}
			if round == mostResumptions {
				solve.Review(&result.Info, solve.Step{NoGain: true})
				break
			}
			job.Start = next
			result, err = resume(t, job, solver, result.Info, began)
		}
		return result, err
	}
}

// resume runs a solver for the iterations that an earlier one has left, and joins their reports.
func resume(t *par.Team, job Job, solver Solver, earlier solve.Info, began time.Time) (solve.Result, error) {
	elapsed := time.Since(began).Seconds()
	shifted := func(r solve.Record) solve.Record {
		r.Iteration, r.Seconds = r.Iteration+earlier.Iterations, r.Seconds+elapsed
		return r
	}
	if show := job.Settings.Callback; show != nil {
		job.Settings.Callback = func(x *mat.SymDense, r solve.Record) error { return show(x, shifted(r)) }
	}
	job.Settings.MaxIter -= earlier.Iterations
	late, err := solver(t, job)
	history := earlier.History
	for _, r := range late.Info.History {
		history = append(history, shifted(r))
	}
	late.Info.History, late.Info.Iterations = history, earlier.Iterations+late.Info.Iterations
	return late, err
}
