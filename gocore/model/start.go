package model

import (
	"math"
	"slices"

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

const (
	// clearCondition is the condition number up to which a hint is taken as it is.
	clearCondition = 1e12
	// Two values of an objective are level if they agree to one of these shares.
	roughlyLevel, nearlyLevel = 1e-6, 1e-9
	// The logarithm of a start's scale is searched up to these bounds: for the domain, and for the best value.
	domainRange, tuningRange = 700, 340
	// Its strides grow by domainGrowth in the first search. In the second they double up to
	// longestStride, and one beyond levelStride that changes nothing shows that there is no best scale.
	domainGrowth, longestStride, levelStride = 1.3, 32, 8
	// A start is about feasible with this excess, and is moved toward the centre down to this share of the way.
	aboutFeasible, leastShare = 1e-3, 1e-3
)

// hints averages the matrices that the atoms suggest for one variable, so that the start has the data's units.
type hints struct {
	mean   [hintKinds]linalg.Mat
	weight [hintKinds]float64
}

// gatherer has the hints of each variable.
type gatherer struct {
	variables variables
	hints     []hints
}

func (g *gatherer) gather(t *par.Team, n *node, weight float64) {
	for _, child := range n.children {
		if n.op == opSum {
			g.gather(t, child, weight*math.Abs(child.weight))
		} else {
			g.gather(t, child, weight)
		}
	}
	if n.op != opAtom {
		return
	}
	defer t.Release(t.Mark())
	switch a := n.atom.(type) {
	case *kronForms:
		first, second := a.hints(t)
		g.carry(t, n.of.parts[0], first, likeInverse, weight)
		g.carry(t, n.of.parts[1], second, likeInverse, weight)
	case hinter:
		if n.of.op != opKron {
			m, kind := a.hint(t)
			g.carry(t, n.of, m, kind, weight)
		}
	default:
		g.carry(t, n.of, linalg.Mat{}, likeMatrix, weight)
	}
}

// holdsLogdet reports whether e has a log-determinant among its terms, as a divergence or a likelihood does.
// Unlike a bare trace, such a function has the units of its matrices whatever its bound.
func (e *Expr) holdsLogdet() bool {
	_, terms := e.flatten(true)
	return slices.ContainsFunc(terms, func(part term) bool { return part.atom == (logdet{}) })
}

// gatherBound takes a hint from upper bounds on quadratic forms, a trace or a divergence, for an objective that gives none.
func (g *gatherer) gatherBound(t *par.Team, c *Constraint) {
	defer t.Release(t.Mark())
	if v := c.vector; v != nil && v.isDiagonal() && v.of.op == opCongruence && c.relation != atLeast && slices.Min(c.limits) > 0 {
		shares := t.Raw(v.Len())
		for k, limit := range c.limits {
			shares[k] = 1 / limit / float64(v.Len())
		}
		g.carry(t, v.of.arg, linalg.Recompose(t, shares, v.of.constant), likeInverse, float64(v.Len()))
	}
	if c.written.Expr == nil {
		return
	}
	if e := c.bounds[0].Expr; e.holdsLogdet() {
		g.gather(t, newProgram(e).objective, 1)
	}
	if !(c.bounds[0].limit > 0) {
		return
	}
	forms := []*Expr{c.bounds[0].Expr}
	if forms[0].op == opMaximum {
		forms = forms[0].rivals(nil)
	}
	for _, e := range forms {
		if a, isTrace := e.atom.(*trace); isTrace && a.sign > 0 && e.of.op != opKron {
			mark, m := t.Mark(), a.matrix(t)
			g.carry(t, e.of, linalg.Sum(t, 1/c.bounds[0].limit, m, 0, m), likeInverse, 1)
			t.Release(mark)
		}
	}
}

// carry takes a hint for y, which may be empty, down to its variables.
func (g *gatherer) carry(t *par.Team, y *Matrix, m linalg.Mat, kind hintKind, weight float64) {
	for ; y.arg != nil; y = y.arg {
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
	for i := 0; y.op == opAdd && i < len(y.parts); i++ {
		g.carry(t, y.parts[i], m, kind, weight)
	}
	if y.op == opVariable && m.Data != nil && linalg.MaxAbs(m) <= math.MaxFloat64 {
		i, _ := g.variables.find(y)
		h := &g.hints[i]
		h.weight[kind] += weight
		share := weight / h.weight[kind]
		linalg.Combine(h.mean[kind], 1-share, h.mean[kind], share, m)
	}
}

// candidates returns the definite matrices that the hints suggest.
func (h *hints) candidates(t *par.Team) (list []linalg.Mat) {
	for kind, m := range h.mean {
		if h.weight[kind] == 0 {
			continue
		}
		if x, ok := definiteNear(t, m); ok && hintKind(kind) == likeInverse {
			list = append(list, x.Inverse(t))
		} else if ok {
			list = append(list, x.X)
		}
	}
	return list
}

// definiteNear returns m if it is clearly definite, and otherwise blends it with its diagonal.
func definiteNear(t *par.Team, m linalg.Mat) (spd.Point, bool) {
	if p, ok := spd.NewPoint(t, m); ok && p.Condition(t) < clearCondition {
		return p, true
	}
	fill := linalg.Trace(m) / float64(m.Rows)
	for i := range m.Rows {
		if m.Set(i, i, 2*m.At(i, i)); !(m.At(i, i) > 0) {
			m.Set(i, i, fill)
		}
	}
	if p, ok := spd.NewPoint(t, m); ok {
		return p, true
	}
	return spd.NewPoint(t, diagonalOf(t, m))
}

// typical returns the best of the points that the model's matrices suggest.
func (p *program) typical(t *par.Team, constraints []*Constraint) spd.Point {
	g := gatherer{p.variables, make([]hints, len(p.variables))}
	for i, x := range p.variables {
		for kind := range hintKinds {
			g.hints[i].mean[kind] = linalg.New(t, x.d, x.d)
		}
	}
	g.gather(t, p.objective, 1)
	if !slices.ContainsFunc(g.hints, func(h hints) bool { return h.weight != [hintKinds]float64{} }) {
		for _, c := range constraints {
			g.gatherBound(t, c)
		}
	}
	lists, count, fitted := make([][]linalg.Mat, len(p.variables)), 1, false
	for i := range lists {
		lists[i] = g.hints[i].candidates(t)
		count, fitted = max(count, len(lists[i])), fitted || g.hints[i].weight[likeFit] > 0
	}
	for i, x := range p.variables { // one without hints is taken to be like another of its order
		for j := 0; lists[i] == nil && j < len(lists); j++ {
			if p.variables[j].d == x.d {
				lists[i] = lists[j]
			}
		}
		if lists[i] == nil {
			lists[i] = []linalg.Mat{linalg.Identity(t, x.d)}
		}
	}
	var candidates []spd.Point
	for k := range count {
		blocks := make([]linalg.Mat, len(lists))
		for i, list := range lists {
			blocks[i] = list[min(k, len(list)-1)]
		}
		if x, ok := spd.NewPoint(t, p.variables.joined(t, blocks)); ok {
			candidates = append(candidates, x)
		}
	}
	if len(candidates) == 1 {
		return candidates[0]
	}
	best, _ := spd.NewPoint(t, linalg.Identity(t, p.variables.order()))
	least := math.Inf(1)
	for i, x := range candidates {
		value := p.valueAt(t, x)
		if fitted && i < len(candidates)-1 && level(value, p.valueAt(t, scaledPoint(t, x, 1)), roughlyLevel) {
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
	for s := 1.0; math.IsInf(least, 1); s *= -domainGrowth {
		if math.Abs(s) > domainRange {
			return x, fault.New(fault.Input, "x0", "is needed, as the objective is not finite at any start that was tried; give one in its domain")
		}
		best, least = s, at(s)
	}
	for first, stride, failures := best, 1.0, 0; tune && failures < 2; {
		switch value := at(best + stride); {
		case math.Abs(best-first) > tuningRange || (math.Abs(stride) > levelStride && level(value, least, nearlyLevel)):
			return scaledPoint(t, x, first), nil
		case value < least:
			best, least, stride, failures = best+stride, value, min(max(2*stride, -longestStride), longestStride), 0
		case math.Abs(stride) > 1:
			stride = math.Copysign(1, stride)
		default:
			stride, failures = -stride, failures+1
		}
	}
	return scaledPoint(t, x, best), nil
}

// centre returns a point inside the first constraint that has an obvious one.
func (p *planner) centre(t *par.Team) (spd.Point, bool) {
	for i := 0; i < len(p.constraints) && len(p.program.variables) == 1; i++ {
		c := p.constraints[i]
		if _, centre, ok := c.ball(t); ok {
			return centre, true
		}
		switch {
		case c.of == nil || c.of.op != opVariable || p.outcome == byConic:
		case c.upper.Data == nil:
			if x, ok := definiteNear(t, linalg.Sum(t, 2, c.lower, 0, c.lower)); ok {
				return x, true
			}
		case c.lower.Data == nil:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, c.upper, 0, c.upper))
		default:
			return spd.NewPoint(t, linalg.Sum(t, 0.5, c.upper, 0.5, c.lower))
		}
	}
	return spd.Point{}, false
}

// sized rescales the channels of x to the variances that constraints on the diagonals ask for.
func (p *planner) sized(t *par.Team, x spd.Point) spd.Point {
	factors, changed := slices.Repeat([]float64{1}, x.Dim()), false
	for _, c := range p.constraints {
		v := c.vector
		if v == nil || v.less != nil || v.of.op != opVariable {
			continue
		}
		i, _ := p.program.variables.find(v.of)
		first := p.program.variables[:i].order()
		for k, e := range v.entries {
			gap := c.relation.sign() * (x.X.At(first+e.i, first+e.j) - c.limits[k])
			if e.i == e.j && c.limits[k] > 0 && c.relation.violation(gap) > 0 {
				factors[first+e.i], changed = math.Sqrt(c.limits[k])/math.Sqrt(x.X.At(first+e.i, first+e.i)), true
			}
		}
	}
	if changed {
		if y, ok := spd.NewPoint(t, linalg.Rescaled(t, x.X, factors)); ok {
			return y
		}
	}
	return x
}

// job chooses the start.
func (p *planner) job(t *par.Team, settings *solve.Settings) (job descent.Job, err error) {
	job = descent.Job{Settings: *settings, Factored: p.factored()}
	var inside bool
	if job.Typical, inside = p.centre(t); !inside {
		job.Typical = p.sized(t, p.program.typical(t, p.constraints))
	}
	alternates := p.closedForm && len(p.program.variables) > 1 // which spares a costly evaluation
	if !alternates && (!inside || math.IsInf(p.program.valueAt(t, job.Typical), 1)) {
		job.Typical, err = p.program.rescale(t, job.Typical, len(p.constraints) == 0 && !p.closedForm)
	}
	if job.Start = job.Typical.X; settings.Start == nil {
		return job, err
	}
	given, givenErr := p.program.variables.pointOf(t, "x0", settings.Start)
	if givenErr != nil {
		return job, givenErr
	}
	if job.Start = given.X; err != nil {
		job.Typical = given
	}
	if inside && !p.warm {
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
	path := spd.NewPencil(t, centre, x)
	ok := solve.IsFinite(path.Error)
	for share := 0.5; ok && share > leastShare; share /= 2 {
		if p.excess(t, x) < aboutFeasible {
			return x
		}
		x, ok = spd.NewPoint(t, path.Geodesic(t, share))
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
