package descent

import (
	"fmt"
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Gradient is Riemannian gradient descent.
func Gradient(f Objective) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		job.Factored = false
		return descend(t, job, "rgd", f, new(steepest), looseSearch)
	}
}

// Conjugate is the Riemannian conjugate gradient.
func Conjugate(f Objective) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		job.Factored = false
		return descend(t, job, "rcg", f, &conjugate{last: t.Floats(len(job.Start.Data))}, conjugateSearch)
	}
}

// LBFGS is Riemannian limited-memory BFGS.
func LBFGS(f Objective) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		method := "lbfgs"
		if job.Factored {
			method += " on a factor of X"
		}
		return descend(t, job, method, f, newQuasiNewton(t, len(job.Start.Data)), looseSearch)
	}
}

// position is a point of a chart, with the objective there.
type position struct {
	Value
	r, x, gradient linalg.Mat
}

func newPosition(t *par.Team, d int) *position {
	return &position{Value{Gradient: linalg.Raw(t, d, d)}, linalg.Raw(t, d, d), linalg.Raw(t, d, d), linalg.Raw(t, d, d)}
}

// After singleSteps iterations, an iteration of accelerated LBFGS takes a bundle of steps. A
// badly conditioned problem needs thousands, each far cheaper than a step of Newton's method.
const singleSteps, bundle = 200, 20

const (
	// Strides grow gradually, as a leap can land where the objective is flat to rounding:
	// each is at most twice the last, between these bounds in the chart's unit.
	shortStride, longStride = 3, 30
	// unitRange is the factor by which the gradient may leave the walker's unit before that is renewed.
	unitRange = 1e60
)

// walker takes steps with a line search.
type walker struct {
	f           Objective
	chart       chart
	direction   direction
	flatten     float64
	bundles     bool
	iterations  int
	here, there *position
	unit        float64 // gradients are divided by it, so that their products stay in range
	stride      float64 // the last step's length, in the chart's unit
}

func descend(t *par.Team, job Job, method string, f Objective, dir direction, flatten float64) (solve.Result, error) {
	d := job.Start.Rows
	k := &walker{f: f, chart: geodesicChart{}, direction: dir, flatten: flatten, here: newPosition(t, d), there: newPosition(t, d)}
	if job.Factored {
		k.chart = factorChart{job.Typical}
	}
	_, isQuasiNewton := dir.(quasiNewton)
	k.bundles = isQuasiNewton && job.Settings.Accelerate
	result, err := job.Run(t, method, true, k.step)
	if k.bundles && result.Info.Iterations > singleSteps {
		result.Info.Method += fmt.Sprintf(", %d steps an iteration after %d", bundle, singleSteps)
	}
	return result, err
}

func (k *walker) step(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
	if k.unit == 0 {
		r, start, ok := x.L, x, true
		if w.Factored { // values must compare with those of the chart's other points
			var loaded linalg.Mat
			r, loaded = k.chart.move(t, linalg.Mul(t, w.Typical.W, r), linalg.New(t, x.Dim(), x.Dim()))
			start, ok = spd.NewPoint(t, loaded)
		}
		if !ok || !k.visit(t, k.here, r, start) {
			return solve.Step{}, Unbounded()
		}
		k.unit = math.Inf(1) // which advance replaces
	}
	at := k.here
	norm := k.chart.norm(t, x, at.r, at.gradient, at.Gradient)
	step, err := w.begin(x, at.Value, norm)
	if err != nil {
		return step, err
	}
	if w.Factored {
		step.Residual = w.shown(linalg.Norm(x.WhitenGradient(t, at.Gradient)), at.residual(norm))
	}
	if !w.done(step) && !w.stalled(at.Value, norm) && k.advance(t) {
		k.iterations++
		for i := 1; i < bundle && k.bundles && k.iterations > singleSteps && k.advance(t); i++ {
			w.Idle++
		}
		step.Next = k.here.x
		return step, nil
	}
	if w.Factored {
		if next, slope, _ := leaveFace(t, k.f, x, at.Value, w.Typical); slope > 0 {
			k.unit, w.Progress = 0, solve.NewProgress()
			step.Next, step.Residual = next, max(at.residual(slope), 2*w.Settings.Tol)
			return step, nil
		}
	}
	if w.done(step) {
		return step, nil
	}
	return w.halt(x, step, at.Value, norm)
}

func (k *walker) visit(t *par.Team, p *position, r linalg.Mat, x spd.Point) bool {
	v := k.f(t, x)
	if !v.Finite() {
		return false
	}
	v.keep(&p.Value)
	linalg.Copy(t, p.r, r)
	linalg.Copy(t, p.x, x.X)
	linalg.Copy(t, p.gradient, k.chart.gradient(t, p.r, v.Gradient))
	return true
}

// advance takes one step, along the gradient if the proposed direction fails.
func (k *walker) advance(t *par.Team) bool {
	defer t.Release(t.Mark())
	size := linalg.Norm(k.here.gradient)
	if ratio := size / k.unit; !(ratio > 1/unitRange && ratio < unitRange) {
		k.unit = max(size, Tiny)
		k.direction.forget()
	}
	gradient := linalg.Scaled(t, 1/k.unit, k.here.gradient)
	way := linalg.Clone(t, gradient)
	if k.direction.propose(t, way.Data, gradient.Data) && k.follow(t, way) {
		return true
	}
	k.direction.forget()
	length := k.chart.unit(k.here.r) * max(min(1, size/k.here.Size), k.stride)
	linalg.ScaleInto(way, -length/linalg.Norm(gradient), gradient)
	return k.follow(t, way)
}

func (k *walker) follow(t *par.Team, way linalg.Mat) bool {
	slope := linalg.Dot(k.here.gradient, way)
	length := linalg.Norm(way) / k.chart.unit(k.here.r)
	if !(slope < 0 && length < math.MaxFloat64) {
		return false
	}
	along := func(step float64) (value, slope float64) {
		defer t.Release(t.Mark())
		r, x := k.chart.move(t, k.here.r, linalg.Scaled(t, step, way))
		if point, ok := spd.NewPoint(t, x); !ok || !k.visit(t, k.there, r, point) {
			return math.NaN(), math.NaN()
		}
		return k.there.F, linalg.Dot(k.there.gradient, way)
	}
	longest := min(max(shortStride, 2*k.stride), longStride) / length
	step := search(along, k.here.Value, slope, 1, longest, k.flatten)
	if step == 0 {
		return false
	}
	k.here, k.there, k.stride = k.there, k.here, step*length
	linalg.Scale(way, step)
	gradient := linalg.Scaled(t, 1/k.unit, k.here.gradient)
	k.direction.learn(way.Data, linalg.Sum(t, 1, gradient, -1/k.unit, k.there.gradient).Data, gradient.Data)
	return true
}
