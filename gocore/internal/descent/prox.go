package descent

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// proximal follows f's gradient along a geodesic, and then takes the geodesic
// prox of g, which is g's own on the pencil's logarithms.
type proximal struct {
	f          Objective
	g          Spectral
	anchor     spd.Point
	here       Value   // of f + g, with f's gradient
	step, roof float64 // the step to try, and the longest move allowed
}

// Proximal minimises f + g, where g is a function of the pencil with an anchor.
// For a Ball it is projected gradient descent, and projects the start too.
func Proximal(method string, f Objective, g Spectral, anchor spd.Point) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		d := anchor.Dim()
		p := &proximal{f: f, g: g, anchor: anchor, here: Value{Gradient: linalg.Raw(t, d, d)}, roof: 3}
		start, v, ok := p.land(t, job.Start, 0)
		if !ok {
			return solve.Result{}, errUnbounded()
		}
		v.keep(&p.here)
		job.Start, p.step = start.X, 1/max(v.Size, 1e-300)
		return job.run(t, method, true, p.advance)
	}
}

// land takes the prox from y, and evaluates the objective there.
func (p *proximal) land(t *par.Team, y linalg.Mat, step float64) (x spd.Point, v Value, ok bool) {
	pencil, ok := pencilOf(t, p.anchor, y)
	if !ok {
		return x, v, false
	}
	if p.g.Prox(pencil.Logs, step) != nil {
		return x, v, false
	}
	penalty, x := p.g.Value(pencil.Logs), p.anchor
	if floats.Norm(pencil.Logs, 1) > 0 {
		if x, ok = spd.NewPoint(t, p.anchor.Exp(t, spd.Spectrum{Values: pencil.Logs, Vectors: pencil.Vectors}, 1)); !ok {
			return x, v, false
		}
	}
	v = p.f(t, x)
	v.F += penalty
	v.Noise += (pencil.Noise + 4*linalg.Epsilon*x.Condition(t)) * (v.Size + penalty)
	v.Size += penalty
	return x, v, v.Finite()
}

func (p *proximal) advance(t *par.Team, x spd.Point, w *watch) (solve.Step, error) {
	here, g := p.here, x.WhitenGradient(t, p.here.Gradient)
	if w.idle%4 == 3 { // a long move can circle a solution without changing the objective
		p.roof = max(p.roof/2, 0.1)
	}
	p.step = min(p.step, p.roof/linalg.Norm(g), 1e6/max(here.Size, 1e-290))
	norm, spectrum := linalg.Norm(g), spd.SpectrumOf(t, g)
	for range 40 {
		mark := t.Mark()
		if next, v, ok := p.land(t, x.Exp(t, spectrum, -p.step), p.step); ok {
			move := x.Whiten(t, linalg.Sum(t, 1, next.X, -1, x.X))
			length := linalg.Norm(move)
			curvature := bend(t, move, g, x.WhitenGradient(t, v.Gradient)) / length / length
			if improves(here, v, p.step, curvature) {
				norm = length / p.step
				step, err := w.begin(t, x, here, norm)
				if err == nil && !w.done(step) && w.stalled(here, norm) {
					return w.halt(t, x, step, here, norm)
				}
				p.step = nextStep(p.step, curvature)
				v.keep(&p.here)
				step.Next = next.X
				return step, err
			}
			norm = min(norm, length/p.step)
		}
		t.Release(mark)
		p.step /= 3
	}
	step, _ := w.begin(t, x, here, norm)
	return w.halt(t, x, step, here, norm)
}

// bend is the change of slope, to second order, along the geodesic from I to I + move.
func bend(t *par.Team, move, before, after linalg.Mat) float64 {
	square := linalg.SymMul(t, move, move)
	return linalg.Dot(move, linalg.Sum(t, 1, after, -1, before)) + (linalg.Dot(square, before)+linalg.Dot(square, after))/2
}
