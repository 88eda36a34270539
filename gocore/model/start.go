package model

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// hintKind says how a matrix of the model relates to the solution.
type hintKind int

const (
	likeMatrix hintKind = iota
	likeInverse
	likeFit // like the matrix, but a rival to the priors
	hintKinds
)

// hints sums the matrices that the atoms suggest, so that the start has the data's units.
type hints struct {
	sum    [hintKinds]linalg.Mat
	weight [hintKinds]float64
}

func (h *hints) gather(t *par.Team, n *node, weight float64) {
	for _, child := range n.children {
		if n.op == opSum {
			h.gather(t, child, weight*math.Abs(child.weight))
		} else {
			h.gather(t, child, weight)
		}
	}
	if n.op != opAtom {
		return
	}
	defer t.Release(t.Mark())
	var m linalg.Mat
	var kind hintKind
	if a, ok := n.atom.(hinter); ok {
		m, kind = a.hint(t)
	}
	for y := n.of; y.arg != nil; y = y.arg {
		switch {
		case m.Data == nil && y.op == opShift:
			m, kind = y.constant, likeMatrix
		case m.Data == nil:
		case y.op == opInverse && kind == likeInverse:
			kind = likeMatrix
		case y.op == opInverse:
			kind = likeInverse
		case kind == likeInverse: // it maps like a gradient
			m = y.backward(t, m)
		case y.op == opScale:
			m = linalg.Sum(t, 1/y.factor, m, 0, m)
		case y.op == opCongruence:
			return
		}
	}
	if m.Data != nil && linalg.MaxAbs(m) <= math.MaxFloat64 {
		h.weight[kind] += weight
		share := weight / h.weight[kind]
		linalg.Combine(h.sum[kind], 1-share, h.sum[kind], share, m)
	}
}

// definiteNear returns m if it is clearly definite, and otherwise blends it with its diagonal.
func definiteNear(t *par.Team, m linalg.Mat) (spd.Point, bool) {
	if p, ok := spd.NewPoint(t, m); ok && p.Condition(t) < 1e12 {
		return p, true
	}
	fill := linalg.Trace(m) / float64(m.Rows)
	for i := range m.Rows {
		if m.Set(i, i, 2*m.At(i, i)); !(m.At(i, i) > 0) {
			m.Set(i, i, fill)
		}
	}
	return spd.NewPoint(t, m)
}

func (p *program) valueAt(t *par.Team, x spd.Point) float64 {
	defer t.Release(t.Mark())
	if v := p.evaluate(t, x, true); v.Finite() {
		return v.F
	}
	return math.Inf(1)
}

// typical returns the best of the points that the model's matrices suggest.
func (p *program) typical(t *par.Team, d int) spd.Point {
	var h hints
	for kind := range h.sum {
		h.sum[kind] = linalg.New(t, d, d)
	}
	h.gather(t, p.objective, 1)
	for _, c := range p.hinges {
		h.gather(t, c.node, 1)
	}
	var candidates []spd.Point
	for kind, m := range h.sum {
		if h.weight[kind] == 0 {
			continue
		}
		x, ok := definiteNear(t, m)
		if ok && hintKind(kind) == likeInverse {
			x, ok = spd.NewPoint(t, x.Inverse(t))
		}
		if ok {
			candidates = append(candidates, x)
		}
	}
	if len(candidates) == 1 {
		return candidates[0]
	}
	best, _ := spd.NewPoint(t, linalg.Identity(t, d))
	least := math.Inf(1)
	for i, x := range candidates {
		value := p.valueAt(t, x)
		if h.weight[likeFit] > 0 && i < len(candidates)-1 && level(value, p.valueAt(t, scaledPoint(t, x, 1)), 1e-6) {
			continue // so small that a squared error cannot tell it from zero, where no gradient would lead on
		}
		if value < least || math.IsInf(least, 1) {
			best, least = x, value
		}
	}
	return best
}

// level reports whether two values of an objective agree to the given share.
func level(a, b, share float64) bool { return a == b || math.Abs(a-b) < share*math.Abs(b) }

// scaledPoint returns eˢ·x.
func scaledPoint(t *par.Team, x spd.Point, s float64) spd.Point {
	times := func(c float64, m linalg.Mat) linalg.Mat { return linalg.Sum(t, c, m, 0, m).As(m.Shape) }
	return spd.Point{X: times(math.Exp(s), x.X), L: times(math.Exp(s/2), x.L), W: times(math.Exp(-s/2), x.W)}
}

// rescale returns a multiple of x in the objective's domain. If tune is set, it is
// within a factor of e of the best one, unless the objective falls without end that way.
func (p *program) rescale(t *par.Team, x spd.Point, tune bool) (spd.Point, error) {
	at := func(s float64) float64 {
		defer t.Release(t.Mark())
		return p.valueAt(t, scaledPoint(t, x, s))
	}
	best, least := 0.0, at(0)
	for s := 1.0; math.IsInf(least, 1); s *= -1.3 {
		if math.Abs(s) > 700 {
			return x, fault.New(fault.Input, "x0", "is needed, as the objective is not finite at any start that was tried; give one in its domain")
		}
		best, least = s, at(s)
	}
	for first, stride, failures := best, 1.0, 0; tune && failures < 2; {
		switch value := at(best + stride); {
		case math.Abs(best-first) > 340 || (math.Abs(stride) > 8 && level(value, least, 1e-9)):
			return scaledPoint(t, x, first), nil
		case value < least:
			best, least, stride, failures = best+stride, value, min(max(2*stride, -32), 32), 0
		case math.Abs(stride) > 1:
			stride = math.Copysign(1, stride)
		default:
			stride, failures = -stride, failures+1
		}
	}
	return scaledPoint(t, x, best), nil
}

// job chooses the start.
func (p *planner) job(t *par.Team, settings *solve.Settings) (job descent.Job, err error) {
	d := p.objective.variable.d
	job = descent.Job{Settings: *settings, Factored: p.factored()}
	var inside bool
	if job.Typical, inside = p.centre(t); !inside {
		job.Typical = p.program.typical(t, d)
	}
	if !inside || math.IsInf(p.program.valueAt(t, job.Typical), 1) {
		job.Typical, err = p.program.rescale(t, job.Typical, len(p.constraints) == 0 && !p.closedForm)
	}
	if job.Start = job.Typical.X; settings.Start == nil {
		return job, err
	}
	given, givenErr := spd.DefiniteOf(t, "x0", settings.Start, d)
	if givenErr != nil {
		return job, givenErr
	}
	if job.Start = given.X; err != nil {
		job.Typical = given
	}
	if inside {
		given = p.approach(t, job.Typical, given)
		job.Start = given.X
	}
	if math.IsInf(p.program.valueAt(t, given), 1) {
		return job, fault.New(fault.Input, "x0", "is outside the objective's domain, or makes it overflow; give another start")
	}
	return job, nil
}

// approach halves the geodesic from the centre to x until x is about feasible.
// Multipliers that were sized far outside the constraints take long to recover.
func (p *planner) approach(t *par.Team, centre, x spd.Point) spd.Point {
	path, ok := descent.NewPencil(t, centre, x)
	for share := 0.5; ok && share > 1e-3; share /= 2 {
		if p.excess(t, x) < 1e-3 {
			return x
		}
		x, ok = spd.NewPoint(t, centre.Exp(t, spd.Spectrum{Values: path.Logs, Vectors: path.Vectors}, share))
	}
	return centre
}

// checkGradient refuses a user's function that has a value at the start, but no gradient.
func (p *planner) checkGradient(t *par.Team, start linalg.Mat) error {
	if !p.objective.declared {
		return nil
	}
	defer t.Release(t.Mark())
	if x, ok := spd.NewPoint(t, start); ok && !newProgram(p.objective).slope(t, x).Finite() {
		return fault.New(fault.Input, "gradient", "is not finite at the start, although the value is; repair it, or give another x0")
	}
	return nil
}
