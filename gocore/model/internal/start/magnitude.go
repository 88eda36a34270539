package start

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

// analysis is the dimensional analysis of a problem at one point. It walks the expressions, and writes their equations.
type analysis struct {
	balance
	at     *expr.Assignment
	binds  bool    // the walk is within a constraint,
	weight float64 // whose equations weigh at least this
}

// analyse returns the equations of an objective and its hinges.
func analyse(t *par.Team, p *eval.Program, hinges []*eval.Hinge, at *expr.Assignment) balance {
	a := &analysis{balance: balance{count: len(p.Variables)}, at: at}
	if p.Objective.Op == expr.OpSum { // whose constant has no bearing
		a.terms(t, p.Objective.Children, 0)
	} else {
		a.scalar(t, p.Objective)
	}
	a.binds = true
	for _, h := range hinges {
		a.weight = 0
		if h.Node != nil {
			a.scalarBound(t, h.Node, h.Limits[0], h.Source.Relation)
		} else {
			a.vectorBound(t, h.Vector, h.Limits, h.Source.Relation)
		}
	}
	return a.balance
}

func (a *analysis) number(v float64) magnitude {
	return magnitude{math.Log(math.Abs(v)), make([]float64, a.count)}
}

// require writes that a ratio is at most, at least or about 1.
func (a *analysis) require(ratio magnitude, how expr.Relation, weight float64) {
	if !ratio.known() || ratio.dimensionless() {
		return
	}
	if how == expr.AtLeast {
		ratio = a.number(1).times(ratio, -1)
	}
	a.equations = append(a.equations, equation{ratio, max(weight, a.weight), how != expr.Equal, how != expr.Equal, a.binds})
}

// scaled returns a size that grows like a power of a matrix's scale.
func (a *analysis) scaled(size float64, scale magnitude, degree float64) magnitude {
	return a.number(size).times(scale, degree)
}

// matrix returns the scale of y, which is 1 at its site.
func (a *analysis) matrix(t *par.Team, y *expr.Matrix, s *expr.Site) magnitude {
	scale := a.number(1)
	switch y.Op {
	case expr.OpVariable:
		i, _ := a.at.Variables.Find(y)
		scale.degrees[i] = 1
	case expr.OpKron:
		scale = a.matrix(t, y.Parts[0], s.Parts[0]).times(a.matrix(t, y.Parts[1], s.Parts[1]), 1)
	case expr.OpAdd:
		first := a.matrix(t, y.Parts[0], s.Parts[0])
		scale = first
		for i := 1; i < len(y.Parts); i++ {
			part := a.scaled(expr.DiagonalRatio(t, s.Parts[i].X, s.Parts[0].X), a.matrix(t, y.Parts[i], s.Parts[i]), 1)
			a.require(part.times(first, -1), expr.Equal, byMatrices)
			scale = scale.plus(part)
		}
		scale.log = 0
	case expr.OpInverse:
		scale = scale.times(a.matrix(t, y.Arg, s.Parent), -1)
	default:
		scale = a.matrix(t, y.Arg, s.Parent)
	}
	if y.Op == expr.OpShift { // whose constant may be a mere jitter
		a.require(a.scaled(expr.DiagonalRatio(t, s.Parent.X, y.Constant), scale, 1), expr.AtLeast, byMatrices)
	}
	return scale
}

// scalarSize is the magnitude of an expression's terms. If it is a logarithm, slopes has its derivatives in s.
type scalarSize struct {
	magnitude
	slopes []float64
}

func (a *analysis) scalar(t *par.Team, n *eval.Node) scalarSize {
	switch n.Op {
	case expr.OpAtom:
		return a.atom(t, n)
	case expr.OpSum, expr.OpMaximum:
		return a.total(n, a.terms(t, n.Children, n.Constant))
	}
	inner := a.scalar(t, n.Children[0])
	switch n.Op {
	case expr.OpPower:
		return scalarSize{magnitude: a.number(1).times(inner.magnitude, n.Number)}
	case expr.OpLog:
		return scalarSize{a.number(1), inner.degrees}
	case expr.OpExp:
		a.require(inner.magnitude, expr.AtMost, byScalars)
	}
	return scalarSize{magnitude: a.number(math.NaN())}
}

func (a *analysis) atom(t *par.Team, n *eval.Node) scalarSize {
	defer t.Release(t.Mark())
	var sites []*expr.Site
	var scales []magnitude
	for _, y := range n.Arguments() {
		s := y.At(t, a.at)
		if s == nil {
			return scalarSize{magnitude: a.number(math.NaN())}
		}
		sites, scales = append(sites, s), append(scales, a.matrix(t, y, s))
	}
	scale, own := scales[0], expr.Dimension{Size: float64(n.Of.D)}
	switch {
	case n.Other != nil:
		scale, own.Ratio = scale.times(scales[1], -1), expr.DiagonalRatio(t, sites[0].X, sites[1].X)
	case len(scales) > 1:
		scale = scale.times(scales[1], 1)
	}
	switch declared := n.Atom.(type) {
	case expr.Dimensioned:
		own = declared.Dimension(t, sites)
	case expr.Hinter:
		anchor, _ := declared.Hint(t)
		own.Ratio = expr.DiagonalRatio(t, sites[0].X, anchor)
	}
	a.require(a.scaled(own.Ratio, scale, 1), expr.Equal, byMatrices)
	size := scalarSize{magnitude: a.scaled(own.Size, scale, own.Degree)}
	if own.Slope != 0 {
		size.slopes = a.scaled(1, scale, own.Slope).degrees
	}
	return size
}

// terms returns the weighted sizes of the children of a sum or a maximum. It requires the totals of each degree to be alike.
func (a *analysis) terms(t *par.Team, children []*eval.Node, constant float64) []scalarSize {
	sizes, totals := make([]scalarSize, len(children)), []magnitude{a.number(0)}
	for i, child := range children {
		t.Spend(1e3 + expr.EntryFlops*float64(a.count*len(totals)))
		sizes[i] = a.scalar(t, child)
		if child.Weight != 0 {
			sizes[i].log += math.Log(math.Abs(child.Weight))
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
		a.require(total.times(totals[0], -1), expr.Equal, byScalars)
	}
	return sizes
}

// total returns the size of a sum or a maximum, given those of its children.
func (a *analysis) total(n *eval.Node, sizes []scalarSize) scalarSize {
	total := scalarSize{magnitude: a.number(n.Constant)}
	for _, size := range sizes {
		total.magnitude = total.plus(size.magnitude)
	}
	if n.Op == expr.OpSum && !slices.ContainsFunc(sizes, func(size scalarSize) bool { return size.slopes == nil }) {
		total.slopes = make([]float64, a.count)
		for i, size := range sizes {
			floats.AddScaled(total.slopes, n.Children[i].Weight, size.slopes)
		}
	}
	return total
}

// scalarBound writes the equations of a constraint on a scalar.
func (a *analysis) scalarBound(t *par.Team, n *eval.Node, limit float64, how expr.Relation) {
	if n.Op != expr.OpSum {
		term := *n
		term.Weight = 1
		n = &eval.Node{Expr: expr.Sum(n.Expr), Children: []*eval.Node{&term}}
	}
	// Such a term is positive, and its value is its size.
	positive := !slices.ContainsFunc(n.Children, func(term *eval.Node) bool { return term.Facts.LogConvex&expr.Geodesics == 0 })
	ball := !positive && !n.Facts.Rising && !n.Facts.Falling && n.Facts.Convex&expr.Geodesics != 0
	if ball { // which holds the point where its own parts balance
		a.weight = byConstraint
	}
	sizes := a.terms(t, n.Children, 0)
	total, room := a.total(n, sizes), limit-n.Constant
	switch {
	case positive:
		left, right := a.number(min(room, 0)), a.number(max(room, 0))
		for i, size := range sizes {
			if n.Children[i].Weight > 0 {
				left = left.plus(size.magnitude)
			} else {
				right = right.plus(size.magnitude)
			}
		}
		a.require(left.times(right, -1), how, byConstraint)
		for i, size := range sizes { // as a lesser term may come to be the largest
			if n.Children[i].Weight > 0 && len(sizes) > 1 {
				a.require(size.times(right, -1), expr.AtMost, byConstraint)
			}
		}
	case total.slopes != nil && !ball:
		mark := t.Mark()
		gap := n.Evaluate(t, a.at, 1, t.Floats(a.at.Length)).Value - limit
		t.Release(mark)
		norm := floats.Norm(total.slopes, 2)
		a.require(a.number(1).times(magnitude{gap, total.slopes}, 1/norm), how, byConstraint)
	case !ball:
		a.cancelling(total.times(a.number(room), -1), how.Violation(-room) > 0)
	}
}

// cancelling takes the ratio of a size to a limit, where the terms can cancel. The size need
// only reach the limit, and that only if the constraint fails at zero.
func (a *analysis) cancelling(ratio magnitude, failsAtZero bool) {
	weight := bySlack
	if failsAtZero {
		weight = byConstraint
	}
	a.require(ratio, expr.AtLeast, weight)
}

// vectorBound writes the equations of a constraint on entries.
func (a *analysis) vectorBound(t *par.Team, v *expr.Vector, limits []float64, how expr.Relation) {
	defer t.Release(t.Mark())
	side := func(v expr.Vector) (sizes []float64, scale magnitude) {
		v.Less = nil
		r, y := v.Read(t, a.at), v.Of
		if r == nil {
			return nil, scale
		}
		if y.Op == expr.OpCongruence {
			y = y.Arg
		}
		return r.Sizes, a.matrix(t, y, r.Site)
	}
	sizes, scale := side(*v)
	if v.Less != nil {
		others, otherScale := side(*v.Less)
		if ratios := expr.LogRatios(sizes, others); len(ratios) > 0 {
			a.require(magnitude{floats.Sum(ratios) / float64(len(ratios)), scale.times(otherScale, -1).degrees}, expr.Equal, byMatrices)
		}
	}
	// The limits of variances, and of entries that can cancel and must not vanish.
	variances, forced := t.Floats(len(sizes)), t.Floats(len(sizes))
	for k := range sizes {
		if e, limit := v.Entries[k], limits[k]; e.I == e.J && v.Less == nil {
			variances[k] = limit
		} else if how.Violation(-how.Sign()*limit) > 0 {
			forced[k] = math.Abs(limit)
		}
	}
	if ratios := expr.LogRatios(sizes, variances); len(ratios) > 0 {
		worst := map[expr.Relation]float64{expr.AtMost: slices.Max(ratios), expr.AtLeast: slices.Min(ratios), expr.Equal: floats.Sum(ratios) / float64(len(ratios))}
		a.require(magnitude{worst[how], scale.degrees}, how, byConstraint)
	}
	if ratios := expr.LogRatios(sizes, forced); len(ratios) > 0 {
		a.cancelling(magnitude{slices.Min(ratios), scale.degrees}, true)
	}
}
