package plan

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

// This file turns constraints into the bounds of a conicForm, and the forces at those bounds into multipliers.

// claim is a constraint on a row: factor·row is at most, or equal to, a limit.
type claim struct {
	row        int
	multiplier int // its place in the flat list
	factor     float64
	slope      float64 // the derivative of the constraint, as it was written, in the row
	shared     bool    // the multiplier is that of a maximum, and so of other claims too
	low, high  float64 // the bounds that it puts on the row
}

// addConstraint takes the constraint at some place in the list, whose multipliers begin at first.
func (f *conicForm) addConstraint(t *par.Team, c *expr.Constraint, place, first int) bool {
	switch s := c.Set.(type) {
	case *expr.EntryBounds:
		return f.addEntries(s, c.Relation, first)
	case *expr.Interval:
		low, lowOK := multipleOfIdentity(s.Lower, 0)
		high, highOK := multipleOfIdentity(s.Upper, math.Inf(1))
		return lowOK && highOK && f.confine(s.Of, low, high, place)
	}
	b := c.Bounds[0]
	if y, factor := b.LargestEigenvalue(); y != nil {
		return f.confine(y, 0, b.Limit/factor, place)
	}
	if y, ratio, ok := b.ConditionNumber(); ok {
		ok = f.Eigenvalues.Ratio == 0 && ratio >= 1 && (y.Is(expr.Lines) || y.Is(expr.InverseLines))
		f.Eigenvalues.Ratio, f.high, f.Needed = ratio, place, true
		return ok
	}
	branches := []*expr.Expr{b.Expr}
	if b.Op == expr.OpMaximum {
		branches = b.Branches(nil)
	}
	for _, e := range branches {
		row, factor, constant, ok := f.linearRow(t, e)
		if !ok {
			return false
		}
		own := claim{multiplier: first, factor: factor, slope: factor * c.Set.(*expr.ScalarBound).Slope, shared: b.Op == expr.OpMaximum}
		if len(row.Cells) == 1 && row.Cells[0].Factor == 1 {
			own.row = f.EntryRow(expr.Index{I: int(row.Cells[0].I), J: int(row.Cells[0].J)})
		} else {
			own.row = f.NewRow(row)
		}
		f.bound(own, c.Relation, b.Limit-constant)
	}
	return true
}

func multipleOfIdentity(m linalg.Mat, absent float64) (c float64, ok bool) {
	if m.Data == nil {
		return absent, true
	}
	for k, v := range m.Data {
		if onDiagonal := k%(m.Rows+1) == 0; (onDiagonal && v != m.Data[0]) || (!onDiagonal && v != 0) {
			return 0, false
		}
	}
	return m.Data[0], true
}

// confine bounds the eigenvalues of y, which must be Z or its inverse.
func (f *conicForm) confine(y *expr.Matrix, low, high float64, constraint int) bool {
	if y.Is(f.paths.Inverted()) {
		low, high = 1/high, 1/low
	} else if !y.Is(f.paths) {
		return false
	}
	e := &f.Eigenvalues
	if low > e.Low {
		e.Low, f.low = low, constraint
	}
	if high < e.High {
		e.High, f.high = high, constraint
	}
	return e.Low <= e.High && e.High > 0
}

func (f *conicForm) addEntries(s *expr.EntryBounds, how expr.Relation, first int) bool {
	v, sign := s.Vector, how.Sign()
	for k, e := range v.Entries {
		var row int
		switch {
		case v.Less == nil && v.Of.Is(f.paths):
			row = f.EntryRow(e)
		case v.Less == nil && v.Of.Op == expr.OpCongruence && v.Of.Arg.Is(f.paths) && e.I == e.J:
			row = f.NewRow(conic.Row{Vector: v.Of.Constant.Row(e.I)})
		case v.Less != nil && v.Of.Is(f.paths) && v.Less.Of.Is(f.paths):
			row = f.NewRow(conic.Row{Cells: []conic.Cell{e.Cell(1), v.Less.Entries[k].Cell(-1)}})
		default:
			return false
		}
		f.bound(claim{row: row, multiplier: first + k, factor: sign, slope: sign}, how, sign*s.Limits[k])
	}
	return true
}

// linearRow writes an expression as factor·row + constant.
func (f *conicForm) linearRow(t *par.Team, e *expr.Expr) (row conic.Row, factor, constant float64, ok bool) {
	constant, terms := e.Flatten(true)
	var cells []conic.Cell
	for _, part := range terms {
		a, isLinear := part.Atom.(expr.Linear)
		if !isLinear || !part.Of.Is(f.paths) {
			break
		}
		own := a.Row()
		if len(terms) == 1 && (own.Cells != nil || own.Vector != nil) {
			return own, part.Weight, constant, true
		}
		if own.Cells != nil {
			own.Cells[0].Factor = part.Weight
			cells = append(cells, own.Cells[0])
		}
	}
	if len(terms) == len(cells) {
		return conic.Row{Cells: cells}, 1, constant, true
	}
	defer t.Release(t.Mark())
	sum := linalg.New(t, f.D, f.D)
	for _, part := range terms {
		own, ok := f.addLinear(t, sum, part)
		if !ok {
			return row, 0, 0, false
		}
		constant += own
	}
	cells = cells[:0]
	for i := range f.D {
		for j, v := range sum.Row(i)[:i+1] {
			if j < i {
				v *= 2
			}
			if v != 0 {
				cells = append(cells, expr.Index{I: i, J: j}.Cell(v))
			}
		}
	}
	return conic.Row{Cells: cells}, 1, constant, true
}

// bound adds a claim's limit to the bounds of its row.
func (f *conicForm) bound(c claim, how expr.Relation, limit float64) {
	c.low, c.high = limit/c.factor+0, limit/c.factor+0 // the sum turns −0 into 0
	if how != expr.Equal && c.factor > 0 {
		c.low = math.Inf(-1)
	} else if how != expr.Equal {
		c.high = math.Inf(1)
	}
	row := &f.Rows[c.row]
	row.Low, row.High = max(row.Low, c.low), min(row.High, c.high)
	f.claims, f.Needed = append(f.claims, c), true
}

// mixesUnits reports whether the objective's terms would be far larger if all channels of x had the least or the largest
// variance. A solver that works on eigenvalues measures in one such unit, and would take the other channels for solved.
func (p *planner) mixesUnits(t *par.Team, x spd.Point) bool {
	defer t.Release(t.Mark())
	variances := linalg.Diagonal(t, x.X)
	least, most := slices.Min(variances), slices.Max(variances)
	if most < remoteRatio*least {
		return false
	}
	diagonal, _ := spd.NewPoint(t, expr.DiagonalOf(t, x.X))
	identity, _ := spd.NewPoint(t, linalg.Identity(t, x.Dim()))
	size := func(variance float64) float64 {
		return p.program.Measure(t, p.program.Variables.ScaledPoint(t, identity, []float64{math.Log(variance)})).Size
	}
	return max(size(least), size(most)) > remoteRatio*p.program.Measure(t, diagonal).Size
}

// conic solves the problem in that form, from the planner's multipliers, and leaves it the new ones.
// If the channels' units are too far apart for it, the other solver runs, if there is one.
func (p *planner) conic(f *conicForm, other descent.Solver) descent.Solver {
	p.closedForm, p.outcome = true, byConic
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		if !f.Eigenvalues.Congruent() && p.mixesUnits(t, job.Typical) {
			if other == nil {
				unsuited(t, "spectral", "needs channels in like units where it bounds or penalises eigenvalues")
			}
			return other(t, job)
		}
		for _, c := range f.claims {
			if !c.shared {
				f.Forces[c.row] += p.multipliers[c.multiplier] * c.slope
			}
		}
		f.Warm = p.warm
		result, err := conic.Solver(&f.Problem, p.program.ValueAt)(t, job)
		if err != nil {
			return result, err
		}
		clear(p.multipliers)
		for _, c := range f.claims {
			force, row := f.Forces[c.row], &f.Rows[c.row]
			if ((force > 0 && c.high == row.High) || (force < 0 && c.low == row.Low)) && c.slope != 0 {
				p.multipliers[c.multiplier] += force / c.slope
				f.Forces[c.row] = 0
			}
		}
		x, _ := spd.NewPoint(t, result.X)
		p.readEigenvalueMultipliers(t, f, x)
		p.outcome = byConic
		return result, nil
	}
}

func (p *planner) readEigenvalueMultipliers(t *par.Team, f *conicForm, x spd.Point) {
	if f.low < 0 && f.high < 0 {
		return
	}
	z, all := x.X, p.perConstraint()
	if f.Inverse {
		z = x.Inverse(t)
	}
	for side, place := range []int{f.low, f.high} {
		if place < 0 {
			continue
		}
		c, own := p.Constraints[place], all[place]
		force, sign := []linalg.Mat{f.Below, f.Above}[side], float64(2*side-1)
		if s, ok := c.Set.(*expr.Interval); ok {
			if !s.Of.Is(f.paths) { // ⟨Λ, dZ⟩ = −⟨ZΛZ, dZ⁻¹⟩
				force, sign = linalg.Congruence(t, z, force), -sign
			}
			sum := linalg.View(own, f.D, f.D, f.D)
			linalg.Combine(sum, 1, sum, sign, force)
			continue
		}
		// ⟨Λ, Z⟩ is the multiplier for the logarithm of the eigenvalue at the bound. The bound's own
		// function, or that of its positive terms, has the derivative size in that logarithm.
		_, terms := c.Bounds[0].Flatten(false)
		top := slices.MaxFunc(terms, func(a, b expr.Term) int { return cmp.Compare(a.Weight, b.Weight) })
		own[0] = asWritten(c, linalg.Dot(force, z)/top.Weight/p.compile(top.Expr).Measure(t, x).Size)
	}
}
