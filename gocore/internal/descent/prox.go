package descent

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// A long move can circle a solution without changing the objective. So the longest
// move, in the Riemannian metric, is halved after each run of circlingSteps idle ones.
const (
	firstMove, lastMove = 3.0, 0.1
	circlingSteps       = 4
)

// pencilOf returns the pencil of a matrix, unless that is not definite or the pencil overflows.
func pencilOf(t *par.Team, anchor spd.Point, x linalg.Mat) (p spd.Pencil, ok bool) {
	point, ok := spd.NewPoint(t, x)
	if ok {
		p = spd.NewPencil(t, anchor, point)
	}
	return p, ok && linalg.IsFinite(p.Error)
}

// proximal follows f's gradient along a geodesic, and then takes the geodesic
// prox of g, which is g's own on the pencil's logarithms.
type proximal struct {
	f                 Objective
	g                 spectral.Convex
	anchor            spd.Point
	here              Value // of f + g, with f's gradient
	step, longestMove float64
}

// Proximal minimises f + g, where g is a function of the pencil with an anchor.
// For a ball it is projected gradient descent, and projects the start too.
func Proximal(method string, f Objective, g spectral.Convex, anchor spd.Point) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		d := anchor.Dim()
		p := &proximal{f: f, g: g, anchor: anchor, here: Value{Gradient: linalg.Raw(t, d, d)}, longestMove: firstMove}
		start, v, ok := p.land(t, job.Start, 0)
		if !ok {
			return solve.Result{}, Unbounded()
		}
		v.keep(&p.here)
		job.Start, p.step = start.X, 1/max(v.Size, Tiny)
		return job.Run(t, method, true, p.advance)
	}
}

// land takes the prox from y, and evaluates the objective there.
func (p *proximal) land(t *par.Team, y linalg.Mat, step float64) (x spd.Point, v Value, ok bool) {
	pencil, ok := pencilOf(t, p.anchor, y)
	if !ok || p.g.Prox(pencil.Logs, step) != nil {
		return x, v, false
	}
	penalty, x := p.g.Value(pencil.Logs), p.anchor
	if floats.Norm(pencil.Logs, 1) > 0 {
		x, ok = spd.NewPoint(t, pencil.Matrix(t, pencil.Logs))
		if !ok {
			return x, v, false
		}
	}
	v = p.f(t, x)
	v.F += penalty
	v.Noise += (pencil.Error + 4*linalg.Epsilon*x.Condition(t)) * (v.Size + penalty)
	v.Size += penalty
	return x, v, v.Finite()
}

func (p *proximal) advance(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
	here, g := p.here, x.WhitenGradient(t, p.here.Gradient)
	if w.Idle%circlingSteps == circlingSteps-1 {
		p.longestMove = max(p.longestMove/2, lastMove)
	}
	norm, spectrum := linalg.Norm(g), spd.SpectrumOf(t, g)
	p.step = min(p.step, p.longestMove/norm, longestStep/max(here.Size, Tiny))
	var (
		next  spd.Point
		there Value
		speed float64 // the move over the step, which is the residual
	)
	moved := searchStep(t, here, &p.step, func() (value, slopeChange, length float64) {
		var ok bool
		next, there, ok = p.land(t, x.Exp(t, spectrum, -p.step), p.step)
		if !ok {
			return math.NaN(), 0, 0
		}
		move := x.Whiten(t, linalg.Sum(t, 1, next.X, -1, x.X))
		length = linalg.Norm(move)
		speed, norm = length/p.step, min(norm, length/p.step)
		return there.F, bend(t, move, g, x.WhitenGradient(t, there.Gradient)), length
	})
	if moved {
		norm = speed
	}
	step, err := w.begin(x, here, norm)
	if !moved || (err == nil && !w.done(step) && w.stalled(here, norm)) {
		return w.halt(x, step, here, norm)
	}
	there.keep(&p.here)
	step.Next = next.X
	return step, err
}

// bend is the change of slope, to second order, along the geodesic from I to I + move.
func bend(t *par.Team, move, before, after linalg.Mat) float64 {
	square := linalg.SymMul(t, move, move)
	return linalg.Dot(move, linalg.Sum(t, 1, after, -1, before)) + (linalg.Dot(square, before)+linalg.Dot(square, after))/2
}
