package model

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// clearCondition is the condition number up to which a hint is taken as it is.
const clearCondition = 1e12

// hints averages the matrices that the atoms suggest for one variable, so that the start has the channels' units.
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
		g.gather(t, child, weight*math.Abs(cmp.Or(child.weight, 1)))
	}
	if n.op != opAtom {
		return
	}
	defer t.Release(t.Mark())
	switch a := n.atom.(type) {
	case factorHinter:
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

// gatherBound takes the hints of a constraint, for a variable of which the objective gives none.
func (g *gatherer) gatherBound(t *par.Team, c *Constraint) {
	defer t.Release(t.Mark())
	for _, b := range c.bounds {
		g.gather(t, newProgram(b.Expr).objective, 1)
	}
	switch s := c.set.(type) {
	case *interval:
		for _, end := range []linalg.Mat{s.lower, s.upper} {
			if end.Data != nil {
				g.carry(t, s.of, end, likeMatrix, 1)
			}
		}
	case *entryBounds:
		switch v := s.vector; {
		case !v.isDiagonal() || slices.Min(s.limits) <= 0:
			for ; v != nil; v = v.less {
				g.carry(t, v.of, linalg.Mat{}, likeMatrix, 1)
			}
		case v.of.op == opCongruence: // whose order may be too large for a matrix
			g.carry(t, v.of.arg, precisionFor(t, v.of, s.limits), likeInverse, 1)
		default:
			variances := linalg.New(t, v.Len(), v.Len())
			linalg.SetDiagonal(variances, s.limits)
			g.carry(t, v.of, variances, likeMatrix, 1)
		}
	}
}

// precisionFor returns a matrix like the inverse of an X for which the congruence y = AXAᵀ has the given variances.
func precisionFor(t *par.Team, y *Matrix, variances []float64) linalg.Mat {
	shares := t.Floats(y.d)
	for i, variance := range variances {
		if variance > 0 {
			shares[i] = min(float64(y.arg.d)/float64(y.d), 1) / variance
		}
	}
	return linalg.Recompose(t, shares, y.constant)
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
			m = linalg.Scaled(t, 1/y.factor, m)
		case y.op == opCongruence:
			m, kind = precisionFor(t, y, linalg.Diagonal(t, m)), likeInverse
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
		m.Set(i, i, 2*m.At(i, i))
		if !(m.At(i, i) > 0) {
			m.Set(i, i, fill)
		}
	}
	if p, ok := spd.NewPoint(t, m); ok {
		return p, true
	}
	return spd.NewPoint(t, diagonalOf(t, m))
}

func newGatherer(t *par.Team, all variables) *gatherer {
	g := &gatherer{all, make([]hints, len(all))}
	for i, x := range all {
		for kind := range hintKinds {
			g.hints[i].mean[kind] = linalg.New(t, x.d, x.d)
		}
	}
	return g
}

// suggestions returns the points that the model's matrices suggest. If fitted is set, the last is that of a squared error.
func suggestions(t *par.Team, p *program, constraints []*Constraint) (candidates []spd.Point, fitted bool) {
	lists, count := make([][]linalg.Mat, len(p.variables)), 1
	collect := func(g *gatherer) {
		for i := range lists {
			if lists[i] == nil {
				lists[i] = g.hints[i].candidates(t)
				count, fitted = max(count, len(lists[i])), fitted || g.hints[i].weight[likeFit] > 0
			}
		}
	}
	g := newGatherer(t, p.variables)
	g.gather(t, p.objective, 1)
	collect(g)
	if slices.ContainsFunc(lists, func(list []linalg.Mat) bool { return list == nil }) {
		g = newGatherer(t, p.variables)
		for _, c := range constraints {
			g.gatherBound(t, c)
		}
		collect(g)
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
	for k := range count {
		blocks := make([]linalg.Mat, len(lists))
		for i, list := range lists {
			blocks[i] = list[min(k, len(list)-1)]
		}
		if x, ok := spd.NewPoint(t, p.variables.joined(t, blocks)); ok {
			candidates = append(candidates, x)
		}
	}
	return candidates, fitted
}
