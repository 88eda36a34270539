package descent

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// A geodesic is followed if it has steepEnough of the straight line's slope, after some relinearisations.
	steepEnough      = 0.1
	relinearisations = 3
)

// Interval is the set of Lower + K·B·Kᵀ for 0 ⪯ B ⪯ I, where Width = KKᵀ. Lower is definite.
type Interval struct {
	Lower linalg.Mat
	Width spd.Point
}

// reshape returns the member whose B has the eigenvectors of b, and the eigenvalues that f gives.
func (s Interval) reshape(t *par.Team, b linalg.Mat, f func(float64) float64) linalg.Mat {
	values, vectors := linalg.Eigen(t, b)
	for i, value := range values {
		values[i] = min(max(f(value), 0), 1)
	}
	return linalg.Sum(t, 1, s.Lower, 1, linalg.Recompose(t, values, linalg.Mul(t, vectors, s.Width.L.T())))
}

// vertex returns the member that minimises tr(gradient·X).
func (s Interval) vertex(t *par.Team, gradient linalg.Mat) linalg.Mat {
	return s.reshape(t, s.Width.WhitenGradient(t, gradient), func(v float64) float64 { return -math.Copysign(1, v) })
}

// project returns the member nearest to x − step·gradient, both taken in B.
func (s Interval) project(t *par.Team, x, gradient linalg.Mat, step float64) linalg.Mat {
	b := s.Width.Whiten(t, linalg.Sum(t, 1, x, -1, s.Lower))
	linalg.Combine(b, 1, b, -step, s.Width.WhitenGradient(t, gradient))
	return s.reshape(t, b, func(v float64) float64 { return v })
}

type frankWolfe struct {
	Interval
	f           Objective
	here, there *position
	step        float64 // of the correction
}

// FrankWolfe is the Riemannian Frank-Wolfe method on a Loewner interval. Its error
// falls like 1/k where a bound is active, so acceleration follows each step with
// one of projected gradient descent.
func FrankWolfe(f Objective, set Interval) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		d, method := set.Lower.Rows, "fw"
		if job.Settings.Accelerate {
			method += " with corrective steps"
		}
		k := &frankWolfe{Interval: set, f: f, here: newPosition(t, d), there: newPosition(t, d)}
		job.Start = set.project(t, job.Start, linalg.New(t, d, d), 0)
		if !k.visit(t, job.Start) {
			return solve.Result{}, Unbounded()
		}
		k.here, k.there, k.step = k.there, k.here, 1/max(k.there.Size, Tiny)
		return job.Run(t, method, true, k.advance)
	}
}

func (k *frankWolfe) visit(t *par.Team, x linalg.Mat) bool {
	point, ok := spd.NewPoint(t, x)
	if !ok {
		return false
	}
	v := k.f(t, point)
	v.Noise += 4 * linalg.Epsilon * point.Condition(t) * v.Size
	v.keep(&k.there.Value)
	linalg.Copy(t, k.there.x, x)
	return v.Finite()
}

func (k *frankWolfe) advance(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
	here := k.here.Value
	vertex, unit := k.vertex(t, here.Gradient), max(here.Size, Tiny)
	gap := linalg.Dot(here.Gradient, linalg.Sum(t, 1, x.X, -1, vertex))
	slide := linalg.Sum(t, 1, k.project(t, x.X, here.Gradient, 1/unit), -1, x.X)
	norm := max(gap, unit*linalg.Norm(k.Width.Whiten(t, slide)))
	step, err := w.begin(x, here, norm)
	if err != nil || w.done(step) {
		return step, err
	}
	moved := !w.stalled(here, norm) && (k.curve(t, x, vertex, gap) || k.segment(t, vertex))
	if w.Settings.Accelerate && !w.stalled(here, norm) {
		moved = k.correct(t) || moved
	}
	if !moved {
		return w.halt(x, step, here, norm)
	}
	step.Next = k.here.x
	return step, nil
}

// curve follows the geodesic to a vertex Z that makes ⟨grad f, Log Z⟩ small. That
// function is not linear in Z, so the Euclidean vertex is improved by linearising
// it again. curve declines if the geodesic is far less steep than the straight line.
func (k *frankWolfe) curve(t *par.Team, x spd.Point, vertex linalg.Mat, gap float64) bool {
	g := x.WhitenGradient(t, k.here.Gradient)
	var best spd.Pencil
	slope := -steepEnough * gap
	for range relinearisations {
		p, ok := pencilOf(t, x, vertex)
		if !ok {
			break
		}
		trial := linalg.Dot(g, linalg.Recompose(t, p.Logs, p.Vectors))
		if !(trial < slope) {
			break
		}
		best, slope, vertex = p, trial, k.vertex(t, p.LogGradient(t, g))
	}
	if best.Logs == nil {
		return false
	}
	basis := best.Basis(t)
	return k.follow(t, slope, func(share float64) (x, velocity linalg.Mat) {
		values, rates := t.Raw(len(best.Logs)), t.Raw(len(best.Logs))
		for i, u := range best.Logs {
			values[i] = math.Exp(share * u)
			rates[i] = u * values[i]
		}
		return linalg.Recompose(t, values, basis), linalg.Recompose(t, rates, basis)
	})
}

func (k *frankWolfe) segment(t *par.Team, end linalg.Mat) bool {
	way := linalg.Sum(t, 1, end, -1, k.here.x)
	return k.follow(t, linalg.Dot(k.here.Gradient, way), func(share float64) (x, velocity linalg.Mat) {
		return linalg.Sum(t, 1, k.here.x, share, way), way
	})
}

func (k *frankWolfe) follow(t *par.Team, slope float64, path func(share float64) (x, velocity linalg.Mat)) bool {
	along := func(share float64) (value, slope float64) {
		defer t.Release(t.Mark())
		x, velocity := path(share)
		if !k.visit(t, x) {
			return math.NaN(), math.NaN()
		}
		return k.there.F, linalg.Dot(k.there.Gradient, velocity)
	}
	if !(slope < -k.here.Noise) || search(along, k.here.Value, slope, 1, 1, exactSearch) == 0 {
		return false
	}
	k.here, k.there = k.there, k.here
	return true
}

// correct takes a projected gradient step, whose length suits the last curvature seen.
func (k *frankWolfe) correct(t *par.Team) bool {
	defer t.Release(t.Mark())
	moved := searchStep(t, k.here.Value, &k.step, func() (value, bend, length float64) {
		if !k.visit(t, k.project(t, k.here.x, k.here.Gradient, k.step)) {
			return math.NaN(), 0, 0
		}
		way := linalg.Sum(t, 1, k.there.x, -1, k.here.x)
		return k.there.F, linalg.Dot(way, linalg.Sum(t, 1, k.there.Gradient, -1, k.here.Gradient)), linalg.Norm(k.Width.Whiten(t, way))
	})
	if moved {
		k.here, k.there, k.step = k.there, k.here, min(k.step, longestStep/k.here.Size)
	}
	return moved
}
