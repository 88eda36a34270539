package solve

import (
	"sync"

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
	var tally tally
	run := func(t *par.Team, i int) error {
		defer t.Release(t.Mark())
		result, err := one(t, i, s)
		if err == nil {
			linalg.Copy(t, spd.Raw(dst, i), result.X)
			tally.add(i, result.Info)
		}
		return err
	}
	tally.objectives = t.Floats(dst.Count)
	if s.Callback == nil && dst.Count >= parallelSolves {
		err = t.Try(dst.Count, flops, run)
	} else {
		for i := 0; i < dst.Count && err == nil; i++ {
			if err = run(t, i); tally.worst.Status == Stopped {
				s = &Settings{Start: s.Start, Tol: s.Tol, Accelerate: s.Accelerate}
			}
		}
	}
	tally.worst.Objective = floats.Sum(tally.objectives)
	return tally.worst, err
}

// tally keeps the worst status and residual, and the report of the first longest solve.
type tally struct {
	lock       sync.Mutex
	worst      Info
	longest    int
	objectives []float64
}

func (y *tally) add(i int, info Info) {
	y.lock.Lock()
	defer y.lock.Unlock()
	y.objectives[i] = info.Objective
	status, residual := max(y.worst.Status, info.Status), max(y.worst.Residual, info.Residual)
	if y.worst.Status == Stopped || info.Status == Stopped { // which ends the whole batch
		status = Stopped
	}
	flags := y.worst.Flags | info.Flags
	if y.worst.Method == "" || info.Iterations > y.worst.Iterations || (info.Iterations == y.worst.Iterations && i < y.longest) {
		y.worst, y.longest = info, i
	}
	y.worst.Status, y.worst.Residual, y.worst.Flags = status, residual, flags
}
