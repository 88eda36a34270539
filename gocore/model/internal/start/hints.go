package start

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

// clearCondition is the condition number up to which a hint is taken as it is.
const clearCondition = 1e12

// hints averages the matrices that the atoms suggest for one variable, so that the start has the channels' units.
type hints struct {
	mean   [expr.HintKinds]linalg.Mat
	weight [expr.HintKinds]float64
}

// gatherer has the hints of each variable.
type gatherer struct {
	variables expr.Variables
	hints     []hints
}

func (g *gatherer) gather(t *par.Team, n *eval.Node, weight float64) {
	for _, child := range n.Children {
		g.gather(t, child, weight*math.Abs(cmp.Or(child.Weight, 1)))
	}
	if n.Op != expr.OpAtom {
		return
	}
	defer t.Release(t.Mark())
	switch a := n.Atom.(type) {
	case expr.FactorHinter:
		first, second := a.Hints(t)
		g.carry(t, n.Of.Parts[0], first, expr.LikeInverse, weight)
		g.carry(t, n.Of.Parts[1], second, expr.LikeInverse, weight)
	case expr.Hinter:
		if n.Of.Op != expr.OpKron {
			m, kind := a.Hint(t)
			g.carry(t, n.Of, m, kind, weight)
		}
	default:
		g.carry(t, n.Of, linalg.Mat{}, expr.LikeMatrix, weight)
	}
}

// gatherBound takes the hints of a constraint, for a variable of which the objective gives none.
func (g *gatherer) gatherBound(t *par.Team, h *eval.Hinge) {
	defer t.Release(t.Mark())
	if h.Node != nil {
		g.gather(t, h.Node, 1)
	}
	switch s := h.Source.Set.(type) {
	case *expr.Interval:
		for _, end := range []linalg.Mat{s.Lower, s.Upper} {
			if end.Data != nil {
				g.carry(t, s.Of, end, expr.LikeMatrix, 1/float64(len(h.Source.Bounds)))
			}
		}
	case *expr.EntryBounds:
		switch v := s.Vector; {
		case !v.IsDiagonal() || slices.Min(s.Limits) <= 0:
			for ; v != nil; v = v.Less {
				g.carry(t, v.Of, linalg.Mat{}, expr.LikeMatrix, 1)
			}
		case v.Of.Op == expr.OpCongruence: // whose order may be too large for a matrix
			g.carry(t, v.Of.Arg, precisionFor(t, v.Of, s.Limits), expr.LikeInverse, 1)
		default:
			variances := linalg.New(t, v.Len(), v.Len())
			linalg.SetDiagonal(variances, s.Limits)
			g.carry(t, v.Of, variances, expr.LikeMatrix, 1)
		}
	}
}

// precisionFor returns a matrix like the inverse of an X for which the congruence y = AXAᵀ has the given variances.
func precisionFor(t *par.Team, y *expr.Matrix, variances []float64) linalg.Mat {
	shares := t.Floats(y.D)
	for i, variance := range variances {
		if variance > 0 {
			shares[i] = min(float64(y.Arg.D)/float64(y.D), 1) / variance
		}
	}
	return linalg.Recompose(t, shares, y.Constant)
}

// carry takes a hint for y, which may be empty, down to its variables.
func (g *gatherer) carry(t *par.Team, y *expr.Matrix, m linalg.Mat, kind expr.HintKind, weight float64) {
	for ; y.Arg != nil; y = y.Arg {
		switch {
		case m.Data == nil && y.Op == expr.OpShift:
			m, kind = y.Constant, expr.LikeMatrix
		case m.Data == nil:
		case y.Op == expr.OpInverse && kind == expr.LikeInverse:
			kind = expr.LikeMatrix
		case y.Op == expr.OpInverse:
			kind = expr.LikeInverse
		case kind == expr.LikeInverse: // it maps like a gradient
			m = y.Backward(t, m)
		case y.Op == expr.OpScale:
			m = linalg.Scaled(t, 1/y.Factor, m)
		case y.Op == expr.OpCongruence:
			m, kind = precisionFor(t, y, linalg.Diagonal(t, m)), expr.LikeInverse
		}
	}
	for i := 0; y.Op == expr.OpAdd && i < len(y.Parts); i++ {
		g.carry(t, y.Parts[i], m, kind, weight)
	}
	if y.Op == expr.OpVariable && m.Data != nil && linalg.MaxAbs(m) <= math.MaxFloat64 {
		i, _ := g.variables.Find(y)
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
		if x, ok := DefiniteNear(t, m); ok && expr.HintKind(kind) == expr.LikeInverse {
			list = append(list, x.Inverse(t))
		} else if ok {
			list = append(list, x.X)
		}
	}
	return list
}

// DefiniteNear returns m if it is clearly definite, and otherwise blends it with its diagonal.
func DefiniteNear(t *par.Team, m linalg.Mat) (spd.Point, bool) {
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
	return spd.NewPoint(t, expr.DiagonalOf(t, m))
}

func newGatherer(t *par.Team, all expr.Variables) *gatherer {
	g := &gatherer{all, make([]hints, len(all))}
	for i, x := range all {
		for kind := range expr.HintKinds {
			g.hints[i].mean[kind] = linalg.New(t, x.D, x.D)
		}
	}
	return g
}

// suggestions returns the points that the model's matrices suggest. If fitted is set, the last is that of a squared error.
func suggestions(t *par.Team, p *eval.Program, hinges []*eval.Hinge) (candidates []spd.Point, fitted bool) {
	lists, count := make([][]linalg.Mat, len(p.Variables)), 1
	collect := func(g *gatherer) {
		for i := range lists {
			if lists[i] == nil {
				lists[i] = g.hints[i].candidates(t)
				count, fitted = max(count, len(lists[i])), fitted || g.hints[i].weight[expr.LikeFit] > 0
			}
		}
	}
	g := newGatherer(t, p.Variables)
	g.gather(t, p.Objective, 1)
	collect(g)
	if slices.ContainsFunc(lists, func(list []linalg.Mat) bool { return list == nil }) {
		g = newGatherer(t, p.Variables)
		for _, h := range hinges {
			g.gatherBound(t, h)
		}
		collect(g)
	}
	for i, x := range p.Variables { // one without hints is taken to be like another of its order
		for j := 0; lists[i] == nil && j < len(lists); j++ {
			if p.Variables[j].D == x.D {
				lists[i] = lists[j]
			}
		}
		if lists[i] == nil {
			lists[i] = []linalg.Mat{linalg.Identity(t, x.D)}
		}
	}
	for k := range count {
		blocks := make([]linalg.Mat, len(lists))
		for i, list := range lists {
			blocks[i] = list[min(k, len(list)-1)]
		}
		if x, ok := spd.NewPoint(t, p.Variables.Joined(t, blocks)); ok {
			candidates = append(candidates, x)
		}
	}
	return candidates, fitted
}
