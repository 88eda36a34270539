package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
)

// analysis is the dimensional analysis of a problem at one point. It walks the expressions, and writes their equations.
type analysis struct {
	balance
	at     *assignment
	binds  bool    // the walk is within a constraint,
	weight float64 // whose equations weigh at least this
}

// analyse returns the equations of an objective and its hinges.
func analyse(t *par.Team, p *program, hinges []*hinge, at *assignment) balance {
	a := &analysis{balance: balance{count: len(p.variables)}, at: at}
	if p.objective.op == opSum { // whose constant has no bearing
		a.terms(t, p.objective.children, 0)
	} else {
		a.scalar(t, p.objective)
	}
	a.binds = true
	for _, h := range hinges {
		a.weight = 0
		if h.node != nil {
			a.scalarBound(t, h.node, h.limits[0], h.source.relation)
		} else {
			a.vectorBound(t, h.vector, h.limits, h.source.relation)
		}
	}
	return a.balance
}

func (a *analysis) number(v float64) magnitude {
	return magnitude{math.Log(math.Abs(v)), make([]float64, a.count)}
}

// require writes that a ratio is at most, at least or about 1.
func (a *analysis) require(ratio magnitude, how relation, weight float64) {
	if !ratio.known() || ratio.dimensionless() {
		return
	}
	if how == atLeast {
		ratio = a.number(1).times(ratio, -1)
	}
	a.equations = append(a.equations, equation{ratio, max(weight, a.weight), how != equal, how != equal, a.binds})
}

// scaled returns a size that grows like a power of a matrix's scale.
func (a *analysis) scaled(size float64, scale magnitude, degree float64) magnitude {
	return a.number(size).times(scale, degree)
}

// matrix returns the scale of y, which is 1 at its site.
func (a *analysis) matrix(y *Matrix, s *site) magnitude {
	scale := a.number(1)
	switch y.op {
	case opVariable:
		i, _ := a.at.variables.find(y)
		scale.degrees[i] = 1
	case opKron:
		scale = a.matrix(y.parts[0], s.parts[0]).times(a.matrix(y.parts[1], s.parts[1]), 1)
	case opAdd:
		first := a.matrix(y.parts[0], s.parts[0])
		scale = first
		for i := 1; i < len(y.parts); i++ {
			part := a.scaled(diagonalRatio(s.parts[i].X, s.parts[0].X), a.matrix(y.parts[i], s.parts[i]), 1)
			a.require(part.times(first, -1), equal, byMatrices)
			scale = scale.plus(part)
		}
		scale.log = 0
	case opInverse:
		scale = scale.times(a.matrix(y.arg, s.parent), -1)
	default:
		scale = a.matrix(y.arg, s.parent)
	}
	if y.op == opShift { // whose constant may be a mere jitter
		a.require(a.scaled(diagonalRatio(s.parent.X, y.constant), scale, 1), atLeast, byMatrices)
	}
	return scale
}

// scalarSize is the magnitude of an expression's terms. If it is a logarithm, slopes has its derivatives in s.
type scalarSize struct {
	magnitude
	slopes []float64
}

func (a *analysis) scalar(t *par.Team, n *node) scalarSize {
	switch n.op {
	case opAtom:
		return a.atom(t, n)
	case opSum, opMaximum:
		return a.total(n, a.terms(t, n.children, n.constant))
	}
	inner := a.scalar(t, n.children[0])
	switch n.op {
	case opPower:
		return scalarSize{magnitude: a.number(1).times(inner.magnitude, n.number)}
	case opLog:
		return scalarSize{a.number(1), inner.degrees}
	case opExp:
		a.require(inner.magnitude, atMost, byScalars)
	}
	return scalarSize{magnitude: a.number(math.NaN())}
}

func (a *analysis) atom(t *par.Team, n *node) scalarSize {
	defer t.Release(t.Mark())
	var sites []*site
	var scales []magnitude
	for _, y := range n.arguments() {
		s := y.at(t, a.at)
		if s == nil {
			return scalarSize{magnitude: a.number(math.NaN())}
		}
		sites, scales = append(sites, s), append(scales, a.matrix(y, s))
	}
	scale, own := scales[0], dimension{size: float64(n.of.d)}
	switch {
	case n.other != nil:
		scale, own.ratio = scale.times(scales[1], -1), diagonalRatio(sites[0].X, sites[1].X)
	case len(scales) > 1:
		scale = scale.times(scales[1], 1)
	}
	switch declared := n.atom.(type) {
	case dimensioned:
		own = declared.dimension(t, sites)
	case hinter:
		anchor, _ := declared.hint(t)
		own.ratio = diagonalRatio(sites[0].X, anchor)
	}
	a.require(a.scaled(own.ratio, scale, 1), equal, byMatrices)
	size := scalarSize{magnitude: a.scaled(own.size, scale, own.degree)}
	if own.slope != 0 {
		size.slopes = a.scaled(1, scale, own.slope).degrees
	}
	return size
}

// terms returns the weighted sizes of the children of a sum or a maximum. It requires the totals of each degree to be alike.
func (a *analysis) terms(t *par.Team, children []*node, constant float64) []scalarSize {
	sizes, totals := make([]scalarSize, len(children)), []magnitude{a.number(0)}
	for i, child := range children {
		t.Spend(1e3 + entryFlops*float64(a.count*len(totals)))
		sizes[i] = a.scalar(t, child)
		if child.weight != 0 {
			sizes[i].log += math.Log(math.Abs(child.weight))
		}
		size := sizes[i].magnitude
		if k := slices.IndexFunc(totals, func(m magnitude) bool { return slices.Equal(m.degrees, size.degrees) }); k >= 0 {
			totals[k] = totals[k].plus(size)
		} else {
			totals = append(totals, size)
		}
	}
	if !totals[0].known() {
		totals[0] = a.number(constant)
	}
	totals = slices.DeleteFunc(totals, func(m magnitude) bool { return !m.known() })
	for _, total := range totals {
		a.require(total.times(totals[0], -1), equal, byScalars)
	}
	return sizes
}

// total returns the size of a sum or a maximum, given those of its children.
func (a *analysis) total(n *node, sizes []scalarSize) scalarSize {
	total := scalarSize{magnitude: a.number(n.constant)}
	for _, size := range sizes {
		total.magnitude = total.plus(size.magnitude)
	}
	if n.op == opSum && !slices.ContainsFunc(sizes, func(size scalarSize) bool { return size.slopes == nil }) {
		total.slopes = make([]float64, a.count)
		for i, size := range sizes {
			floats.AddScaled(total.slopes, n.children[i].weight, size.slopes)
		}
	}
	return total
}

// scalarBound writes the equations of a constraint on a scalar.
func (a *analysis) scalarBound(t *par.Team, n *node, limit float64, how relation) {
	if n.op != opSum {
		term := *n
		term.weight = 1
		n = &node{Expr: Sum(n.Expr), children: []*node{&term}}
	}
	// Such a term is positive, and its value is its size.
	positive := !slices.ContainsFunc(n.children, func(term *node) bool { return term.facts.logConvex&geodesics == 0 })
	ball := !positive && !n.facts.rising && !n.facts.falling && n.facts.convex&geodesics != 0
	if ball { // which holds the point where its own parts balance
		a.weight = byConstraint
	}
	sizes := a.terms(t, n.children, 0)
	total, room := a.total(n, sizes), limit-n.constant
	switch {
	case positive:
		left, right := a.number(min(room, 0)), a.number(max(room, 0))
		for i, size := range sizes {
			if n.children[i].weight > 0 {
				left = left.plus(size.magnitude)
			} else {
				right = right.plus(size.magnitude)
			}
		}
		a.require(left.times(right, -1), how, byConstraint)
		for i, size := range sizes { // as a lesser term may come to be the largest
			if n.children[i].weight > 0 && len(sizes) > 1 {
				a.require(size.times(right, -1), atMost, byConstraint)
			}
		}
	case total.slopes != nil && !ball:
		mark := t.Mark()
		gap := n.evaluate(t, a.at, 1, t.Floats(a.at.length)).value - limit
		t.Release(mark)
		norm := floats.Norm(total.slopes, 2)
		a.require(a.number(1).times(magnitude{gap, total.slopes}, 1/norm), how, byConstraint)
	case !ball:
		a.cancelling(total.times(a.number(room), -1), how.violation(-room) > 0)
	}
}

// cancelling takes the ratio of a size to a limit, where the terms can cancel. The size need
// only reach the limit, and that only if the constraint fails at zero.
func (a *analysis) cancelling(ratio magnitude, failsAtZero bool) {
	weight := bySlack
	if failsAtZero {
		weight = byConstraint
	}
	a.require(ratio, atLeast, weight)
}

// vectorBound writes the equations of a constraint on entries.
func (a *analysis) vectorBound(t *par.Team, v *Vector, limits []float64, how relation) {
	defer t.Release(t.Mark())
	side := func(v Vector) (sizes []float64, scale magnitude) {
		v.less = nil
		r, y := v.read(t, a.at), v.of
		if r == nil {
			return nil, scale
		}
		if y.op == opCongruence {
			y = y.arg
		}
		return r.sizes, a.matrix(y, r.site)
	}
	sizes, scale := side(*v)
	if v.less != nil {
		others, otherScale := side(*v.less)
		if ratios := logRatios(sizes, others); len(ratios) > 0 {
			a.require(magnitude{floats.Sum(ratios) / float64(len(ratios)), scale.times(otherScale, -1).degrees}, equal, byMatrices)
		}
	}
	// The limits of variances, and of entries that can cancel and must not vanish.
	variances, forced := t.Floats(len(sizes)), t.Floats(len(sizes))
	for k := range sizes {
		if e, limit := v.entries[k], limits[k]; e.i == e.j && v.less == nil {
			variances[k] = limit
		} else if how.violation(-how.sign()*limit) > 0 {
			forced[k] = math.Abs(limit)
		}
	}
	if ratios := logRatios(sizes, variances); len(ratios) > 0 {
		worst := map[relation]float64{atMost: slices.Max(ratios), atLeast: slices.Min(ratios), equal: floats.Sum(ratios) / float64(len(ratios))}
		a.require(magnitude{worst[how], scale.degrees}, how, byConstraint)
	}
	if ratios := logRatios(sizes, forced); len(ratios) > 0 {
		a.cancelling(magnitude{slices.Min(ratios), scale.degrees}, true)
	}
}

// logRatios lists log(aₖ/bₖ) where both are positive.
func logRatios(a, b []float64) (logs []float64) {
	for k := range min(len(a), len(b)) {
		if a[k] > 0 && b[k] > 0 {
			logs = append(logs, math.Log(a[k])-math.Log(b[k]))
		}
	}
	return logs
}
