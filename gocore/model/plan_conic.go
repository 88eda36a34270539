package model

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// conicForm is a problem as package conic takes it: a function of the eigenvalues
// of Z, which is the variable or its inverse, plus linear and entrywise terms.
type conicForm struct {
	conic.Problem
	paths   geometry // that are straight in Z
	d       int
	entries map[entry]int // the row of each entry that has one
	claims  []claim
	// The constraints that set the bounds on the eigenvalues, or -1.
	low, high int
	// needed says that the problem has a part which the other solvers handle less well.
	needed bool
}

// claim is a constraint on a row: factor·row is at most, or equal to, a limit.
type claim struct {
	row        int
	multiplier int // its place in the flat list
	factor     float64
	low, high  float64 // the bounds that it puts on the row
	source     *Constraint
}

// conicForm returns nil unless the problem is of that class.
func (p *planner) conicForm(t *par.Team) *conicForm {
	_, terms := p.objective.flatten(true)
	if len(p.program.variables) > 1 || len(terms) == 0 {
		return nil
	}
	for _, g := range []geometry{lines, inverseLines} {
		if p.Certificate().convex&g == 0 {
			continue
		}
		mark, d := t.Mark(), p.program.variables[0].d
		f := &conicForm{paths: g, d: d, entries: map[entry]int{}, low: -1, high: -1}
		f.Linear, f.Eigenvalues.High, f.Inverse = linalg.New(t, d, d), math.Inf(1), g == inverseLines
		ok := true
		for _, part := range terms {
			ok = ok && f.addTerm(t, part)
		}
		first := 0
		for i, c := range p.constraints {
			ok, first = ok && f.addConstraint(t, c, i, first), first+c.Len()
		}
		e := f.Eigenvalues
		if ok && (e.Barrier > 0 || e.Barrier == 0 && g == lines) && (e.Ratio == 0 || e.Sorted == nil && e.Low == 0 && math.IsInf(e.High, 1)) {
			f.Forces, f.Above, f.Below = t.Floats(len(f.Rows)), linalg.New(t, d, d), linalg.New(t, d, d)
			return f
		}
		t.Release(mark)
	}
	return nil
}

// addTerm reports false for a term outside the class.
func (f *conicForm) addTerm(t *par.Team, part term) bool {
	if _, ok := f.addLinear(t, f.Linear, part); ok {
		return true
	}
	w, y, e := part.weight, part.of, &f.Eigenvalues
	if part.op == opPower { // ‖Z‖ₚᵖ
		a, isNorm := part.args[0].atom.(norm)
		if !isNorm || !part.args[0].of.is(f.paths) || w < 0 {
			return false
		}
		c, p, ok := a.gauge.AsSchatten(f.d)
		e.Powers = append(e.Powers, conic.Power{Weight: w * math.Pow(c, p), Exponent: p})
		return ok && p == part.number
	}
	switch a := part.atom.(type) {
	case logdet:
		if y.space(f.paths) == lines {
			w = -w
		}
		e.Barrier += w
		return y.onto()
	case *trace:
		e.Powers = append(e.Powers, conic.Power{Weight: w, Exponent: -1})
		return a.c.Data == nil && a.vectors.Data == nil && y.is(f.paths.inverted()) && w > 0
	case smoothSchatten:
		if y.is(f.paths.inverted()) && a.gamma == 0 {
			a.p = -a.p
		} else if !y.is(f.paths) {
			return false
		}
		e.Powers = append(e.Powers, conic.Power{Weight: w, Shift: a.gamma, Exponent: a.p / 2})
		return w*a.p*(a.p-2) >= 0
	case norm:
		return y.is(f.paths) && w > 0 && f.addSorted(w, a.gauge.Watched(t.Spend))
	case *l1:
		f.needed = true
		return y.is(f.paths) && w > 0 && f.addL1(w, a)
	case *squaredError:
		f.needed = true
		return y.is(f.paths) && w > 0 && f.addSquaredError(t, w, a)
	case *squares:
		return y.is(f.paths) && w > 0 && f.addSquares(w, a)
	}
	return false
}

// addLinear adds C to sum if the term is tr(CZ) plus a constant, and returns that constant.
func (f *conicForm) addLinear(t *par.Team, sum linalg.Mat, part term) (constant float64, ok bool) {
	if part.op != opAtom || !part.of.affineIn(f.paths) {
		return 0, false
	}
	defer t.Release(t.Mark())
	switch a := part.atom.(type) {
	case *trace:
		return part.of.addAdjoint(t, sum, part.weight, a.matrix(t)), true
	case entry:
		return part.of.addAdjoint(t, sum, part.weight, a.matrix(t, part.of.d)), true
	}
	return 0, false
}

// affineIn reports whether y is made by affine operations from the matrix in which the paths g are straight.
func (y *Matrix) affineIn(g geometry) bool {
	switch y.op {
	case opVariable, opInverse, opKron:
		return y.is(g)
	case opAdd:
		return !slices.ContainsFunc(y.parts, func(part *Matrix) bool { return !part.affineIn(g) })
	}
	return y.arg.affineIn(g)
}

// addAdjoint adds C to sum, where weight·⟨g, Y⟩ = ⟨C, Z⟩ + constant for a Y that is affine in Z.
func (y *Matrix) addAdjoint(t *par.Team, sum linalg.Mat, weight float64, g linalg.Mat) (constant float64) {
	switch {
	case y.is(lines) || y.is(inverseLines):
		linalg.Combine(sum, 1, sum, weight, g)
		return 0
	case y.op == opAdd:
		for _, part := range y.parts {
			constant += part.addAdjoint(t, sum, weight, g)
		}
		return constant
	case y.op == opShift:
		constant = weight * linalg.Dot(g, y.constant)
	}
	return constant + y.arg.addAdjoint(t, sum, weight, y.backward(t, g))
}

func (f *conicForm) newRow(row conic.Row) int {
	row.Low, row.High = math.Inf(-1), math.Inf(1)
	f.Rows = append(f.Rows, row)
	return len(f.Rows) - 1
}

func cellOf(e entry, factor float64) conic.Cell {
	return conic.Cell{I: int32(e.i), J: int32(e.j), Factor: factor}
}

// entryRow returns the one row that all terms and bounds of an entry share.
func (f *conicForm) entryRow(e entry) int {
	e = entry{min(e.i, e.j), max(e.i, e.j)}
	row, known := f.entries[e]
	if !known {
		row = f.newRow(conic.Row{Cells: []conic.Cell{cellOf(e, 1)}})
		f.entries[e] = row
	}
	return row
}

// addSorted takes a gauge that is a weighted sum of the sorted eigenvalues, as Ky Fan's is. Its values at the vectors
// of k ones give the weights. Being convex, it equals that sum everywhere if it does so at the sum of those vectors.
func (f *conicForm) addSorted(weight float64, g *gauge.Gauge) bool {
	const sameShare = 1e-13
	if f.Eigenvalues.Sorted == nil {
		f.Eigenvalues.Sorted = make([]float64, f.d)
	}
	ones, ramp := slices.Repeat([]float64{1}, f.d), make([]float64, f.d)
	last, sum := 0.0, 0.0
	for k := range f.d {
		value := g.Value(ones[:k+1])
		f.Eigenvalues.Sorted[f.d-1-k] += weight * (value - last)
		last, sum, ramp[k] = value, sum+value, float64(k+1)
	}
	return g.Value(ramp) > (1-sameShare)*sum
}

func (f *conicForm) addL1(weight float64, a *l1) bool {
	for i := range f.d {
		f.Linear.Set(i, i, f.Linear.At(i, i)+weight*a.weights.At(i, i))
		for j := i + 1; j < f.d; j++ {
			if w := a.weights.At(i, j); w > 0 {
				row := f.entryRow(entry{i, j})
				f.Rows[row].Weight += 2 * weight * w
			}
		}
	}
	return true
}

// addSquaredError gives the least weight to the eigenvalues, and what each entry has beyond that to its row.
func (f *conicForm) addSquaredError(t *par.Team, weight float64, a *squaredError) bool {
	least := slices.Min(a.weights.Data)
	f.Eigenvalues.Curvature += weight * least
	linalg.Combine(f.Linear, 1, f.Linear, -weight*least, linalg.Symmetrized(t, a.target))
	for k, w := range a.weights.Data {
		if w = weight * (w - least); w > 0 {
			index := f.entryRow(entry{k / f.d, k % f.d})
			row := &f.Rows[index]
			row.Curvature += w
			row.Target += (a.target.Data[k] - row.Target) * w / row.Curvature
		}
	}
	return true
}

func (f *conicForm) addSquares(weight float64, a *squares) bool {
	for k, target := range a.targets {
		row, design := conic.Row{Curvature: weight, Target: target}, a.design.Row(k)
		if a.rankOne {
			row.Vector = design
		}
		for i := 0; i < f.d && !a.rankOne; i++ {
			for j, v := range design[i*(i+1)/2:][:i+1] {
				row.Cells = append(row.Cells, cellOf(entry{i, j}, v))
			}
		}
		f.newRow(row)
	}
	return true
}

// addConstraint takes the constraint of some index, whose multipliers begin at first.
func (f *conicForm) addConstraint(t *par.Team, c *Constraint, index, first int) bool {
	switch {
	case c.vector != nil:
		return f.addVector(c, first)
	case c.of != nil:
		low, lowOK := multipleOfIdentity(c.lower, 0)
		high, highOK := multipleOfIdentity(c.upper, math.Inf(1))
		return lowOK && highOK && f.confine(c.of, low, high, index)
	}
	b := c.bounds[0]
	if y, factor := b.largestEigenvalue(); y != nil {
		return f.confine(y, 0, b.limit/factor, index)
	}
	if y, ratio, ok := b.conditionNumber(); ok {
		ok = f.Eigenvalues.Ratio == 0 && ratio >= 1 && (y.is(lines) || y.is(inverseLines))
		f.Eigenvalues.Ratio, f.high, f.needed = ratio, index, true
		return ok
	}
	rivals := []*Expr{b.Expr}
	if b.op == opMaximum {
		rivals = b.rivals(nil)
	}
	for _, e := range rivals {
		row, factor, constant, ok := f.linearRow(t, e)
		if !ok {
			return false
		}
		f.bound(claim{row: row, multiplier: first, factor: factor, source: c}, b.limit-constant)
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
func (f *conicForm) confine(y *Matrix, low, high float64, constraint int) bool {
	if y.is(f.paths.inverted()) {
		low, high = 1/high, 1/low
	} else if !y.is(f.paths) {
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

func (f *conicForm) addVector(c *Constraint, first int) bool {
	v, sign := c.vector, c.relation.sign()
	for k, e := range v.entries {
		var row int
		switch {
		case v.less == nil && v.of.is(f.paths):
			row = f.entryRow(e)
		case v.less == nil && v.of.op == opCongruence && v.of.arg.is(f.paths) && e.i == e.j:
			row = f.newRow(conic.Row{Vector: v.of.constant.Row(e.i)})
		case v.less != nil && v.of.is(f.paths) && v.less.of.is(f.paths):
			row = f.newRow(conic.Row{Cells: []conic.Cell{cellOf(e, 1), cellOf(v.less.entries[k], -1)}})
		default:
			return false
		}
		f.bound(claim{row: row, multiplier: first + k, factor: sign, source: c}, sign*c.limits[k])
	}
	return true
}

// linearRow writes an expression as factor·row + constant.
func (f *conicForm) linearRow(t *par.Team, e *Expr) (row int, factor, constant float64, ok bool) {
	constant, terms := e.flatten(true)
	var cells []conic.Cell
	for _, part := range terms {
		if a, isEntry := part.atom.(entry); isEntry && part.of.is(f.paths) {
			cells = append(cells, cellOf(a, part.weight))
		}
	}
	if len(terms) == 1 && len(cells) == 1 {
		return f.entryRow(terms[0].atom.(entry)), terms[0].weight, constant, true
	}
	if len(terms) == len(cells) {
		return f.newRow(conic.Row{Cells: cells}), 1, constant, true
	}
	if a, isTrace := terms[0].atom.(*trace); len(terms) == 1 && isTrace && a.vectors.Rows == 1 && terms[0].of.is(f.paths) {
		return f.newRow(conic.Row{Vector: a.vectors.Row(0)}), terms[0].weight, constant, true
	}
	defer t.Release(t.Mark())
	sum := linalg.New(t, f.d, f.d)
	for _, part := range terms {
		own, ok := f.addLinear(t, sum, part)
		if !ok {
			return 0, 0, 0, false
		}
		constant += own
	}
	cells = cells[:0]
	for i := range f.d {
		for j, v := range sum.Row(i)[:i+1] {
			if j < i {
				v *= 2
			}
			if v != 0 {
				cells = append(cells, cellOf(entry{i, j}, v))
			}
		}
	}
	return f.newRow(conic.Row{Cells: cells}), 1, constant, true
}

// bound adds a claim's limit to the bounds of its row.
func (f *conicForm) bound(c claim, limit float64) {
	c.low, c.high = limit/c.factor+0, limit/c.factor+0 // the sum turns −0 into 0
	if c.source.relation != equal && c.factor > 0 {
		c.low = math.Inf(-1)
	} else if c.source.relation != equal {
		c.high = math.Inf(1)
	}
	row := &f.Rows[c.row]
	row.Low, row.High = max(row.Low, c.low), min(row.High, c.high)
	f.claims, f.needed = append(f.claims, c), true
}

// slope is the derivative of the constraint, as it was written, in the row.
func (c claim) slope() float64 {
	if c.source.vector != nil {
		return c.factor
	}
	return c.factor * c.source.slope
}

// conic solves the problem in that form, from the planner's multipliers, and leaves it the new ones.
func (p *planner) conic(f *conicForm) descent.Solver {
	p.closedForm, p.outcome = true, byConic
	return func(t *par.Team, job descent.Job) (solve.Result, error) {
		for _, c := range f.claims {
			if c.source.vector != nil || c.source.bounds[0].op != opMaximum { // whose rivals share one multiplier
				f.Forces[c.row] += p.multipliers[c.multiplier] * c.slope()
			}
		}
		f.Warm = p.warm
		result, err := conic.Solver(&f.Problem, p.program.valueAt)(t, job)
		if err != nil {
			return result, err
		}
		clear(p.multipliers)
		for _, c := range f.claims {
			force, row := f.Forces[c.row], &f.Rows[c.row]
			if ((force > 0 && c.high == row.High) || (force < 0 && c.low == row.Low)) && c.slope() != 0 {
				p.multipliers[c.multiplier] += force / c.slope()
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
	z, all := x.X, p.perConstraint(p.multipliers)
	if f.Inverse {
		z = x.Inverse(t)
	}
	for side, index := range []int{f.low, f.high} {
		if index < 0 {
			continue
		}
		c, own := p.constraints[index], all[index]
		force, sign := []linalg.Mat{f.Below, f.Above}[side], float64(2*side-1)
		if c.of != nil {
			if !c.of.is(f.paths) { // ⟨Λ, dZ⟩ = −⟨ZΛZ, dZ⁻¹⟩
				force, sign = linalg.Congruence(t, z, force), -sign
			}
			sum := linalg.View(own, f.d, f.d, f.d)
			linalg.Combine(sum, 1, sum, sign, force)
			continue
		}
		// ⟨Λ, Z⟩ is the multiplier for the logarithm of the eigenvalue at the bound. The bound's own
		// function, or that of its positive terms, has the derivative size in that logarithm.
		_, terms := c.bounds[0].flatten(false)
		top := slices.MaxFunc(terms, func(a, b term) int { return cmp.Compare(a.weight, b.weight) })
		own[0] = c.asWritten(linalg.Dot(force, z) / top.weight / p.program.partOf(top.Expr).measure(t, x).size)
	}
}
