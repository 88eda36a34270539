package solve

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// parallelSolves is the batch size from which threads share the solves, not each solve's sweeps.
const parallelSolves = 8

// Batch fills dst with the results of dst.Count solves of about flops each, and
// reports the worst. With a callback the solves run in order, on the calling
// goroutine; once that asks to stop, the later ones return their starts.
func Batch(t *par.Team, s *Settings, dst spd.Stack, flops float64,
	one func(t *par.Team, i int, s *Settings) (Result, error),
) (Info, error) {
	s, err := Checked(s)
	if err != nil {
		return Info{}, err
	}
	var tally Tally
	objectives := t.Floats(dst.Count)
	run := func(t *par.Team, i int) error {
		defer t.Release(t.Mark())
		result, err := one(t, i, s)
		if err == nil {
			linalg.Copy(t, spd.Raw(dst, i), result.X)
			tally.Add(i, result.Info)
			objectives[i] = result.Info.Objective
		}
		return err
	}
	if s.Callback == nil && dst.Count >= parallelSolves {
		err = t.Try(dst.Count, flops, run)
	} else {
		for i := 0; i < dst.Count && err == nil; i++ {
			err = run(t, i)
			if tally.Worst.Status == Stopped {
				s = &Settings{Start: s.Start, Tol: s.Tol, Accelerate: s.Accelerate}
			}
		}
	}
	tally.Worst.Objective = floats.Sum(objectives)
	return tally.Worst, err
}
