package solve

import (
	"sync"
	"time"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/api"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Every status is set in this file. Solvers state facts, in a Step.

// Report counts the iterations of one solve, and says when and how it ends. Run
// keeps one, and so does a solver whose iterate is not a single SPD matrix.
type Report struct {
	Info
	settings *Settings
	began    time.Time
	stopped  bool
}

// NewReport begins a solve. s must have passed Checked.
func NewReport(s *Settings, method string) Report {
	return Report{Info: Info{Method: method}, settings: s, began: time.Now()}
}

// Ends reports whether the solve ends at an iterate with these facts, and if so gives the verdict.
func (r *Report) Ends(at Step) bool {
	r.Residual, r.Objective = at.Residual, at.Objective
	switch {
	case at.meets(r.settings.Tol):
		r.Status = Converged
	case r.stopped:
		r.Status = Stopped
	case at.NoGain || at.Floor:
		Review(&r.Info, at)
	case r.Iterations == r.settings.MaxIter:
		r.Status = MaxIter
	default:
		return false
	}
	return true
}

// Record counts an iteration that ended so many seconds into the solve.
func (r *Report) Record(residual, objective, seconds float64) {
	r.Iterations++
	r.History = append(r.History, Record{Iteration: r.Iterations, Residual: residual, Objective: objective, Seconds: seconds})
}

// Count records an iteration that has just ended. If there is a callback, it sees what iterate returns.
func (r *Report) Count(t *par.Team, at Step, iterate func(t *par.Team) linalg.Mat) error {
	seconds := 0.0
	if !r.settings.NoHistory || r.settings.Callback != nil { // the clock costs as much as a small step
		seconds = time.Since(r.began).Seconds()
	}
	r.Record(at.Residual, at.Objective, seconds)
	if r.settings.Callback == nil {
		return nil
	}
	defer t.Release(t.Mark())
	err := r.settings.Callback(kept(t, iterate(t)), r.History[len(r.History)-1])
	r.stopped = errors.Is(err, api.ErrStop)
	if r.stopped {
		return nil
	}
	return err
}

// Review lowers a verdict by what a later check of the result has found: NoGain, or else Floor.
func Review(info *Info, found Step) {
	if found.NoGain {
		info.Status = worse(info.Status, Stalled)
	} else if found.Floor {
		info.Status = worse(info.Status, RoundingFloor)
	}
}

// Amend tells a report where the infimum lies.
func (e Edge) Amend(info *Info) {
	info.Flags |= map[Edge]api.Flags{Singular: api.FlagAtSingular, Infinite: api.FlagAtInfinite}[e]
	Review(info, Step{NoGain: e == Plateau})
}

// Exact reports on a result that took no iteration.
func Exact(method string, objective float64) Info { return Info{Method: method, Objective: objective} }

// ClosedForm is the method of a result that a formula gives.
const ClosedForm = "closed_form"

// worse orders the statuses by their values, but a callback's wish to stop comes before all.
func worse(a, b api.Status) api.Status {
	if a == Stopped || b == Stopped {
		return Stopped
	}
	return max(a, b)
}

// Tally joins the reports of several solves. It is safe for concurrent use.
type Tally struct {
	// Worst has the worst status and residual, all flags, and the rest from the first longest solve.
	Worst   Info
	lock    sync.Mutex
	longest int
	begun   bool
}

// Add takes in the report of solve i.
func (y *Tally) Add(i int, info Info) {
	y.lock.Lock()
	defer y.lock.Unlock()
	before := y.Worst
	if !y.begun || info.Iterations > before.Iterations || (info.Iterations == before.Iterations && i < y.longest) {
		y.Worst, y.longest, y.begun = info, i, true
	}
	y.Worst.Residual, y.Worst.Flags = max(before.Residual, info.Residual), before.Flags|info.Flags
	y.Worst.Status = worse(before.Status, info.Status)
}

// WithIterate returns a NoSolution error with a copy of x as its last iterate, in
// place of any that it had. It returns any other error, and nil, as it is.
func WithIterate(t *par.Team, err error, x linalg.Mat) error {
	var failure *api.Error
	if !errors.As(err, &failure) || failure.Kind != api.ErrNoSolution {
		return err
	}
	own := *failure // the error may be shared by all solves
	own.Iterate = kept(t, x)
	return errors.WithStack(&own)
}

// kept returns a copy that outlives the job.
func kept(t *par.Team, x linalg.Mat) *mat.SymDense {
	data := t.Keep(x.Rows * x.Rows)
	linalg.Copy(t, linalg.View(data, x.Rows, x.Rows, x.Rows), x)
	return mat.NewSymDense(x.Rows, data)
}
