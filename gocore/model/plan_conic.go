package model

import (
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// conicForm is a problem as package conic takes it: a function of the eigenvalues
// of Z, which is the variable or its inverse, plus linear and entrywise terms.
type conicForm struct {
	conic.Problem
	paths   geometry // that are straight in Z
	d       int
	team    *par.Team
	entries []float64    // for each entry, 1 plus the index of its row, or 0
	cells   []conic.Cell // is cut up for the rows of entries
	claims  []claim
	// The constraints that set the bounds on the eigenvalues, or -1.
	low, high int
	// needed says that the problem has a part which the other solvers handle less well.
	needed bool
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
		f := &conicForm{paths: g, d: d, team: t, entries: t.Floats(d * d), low: -1, high: -1}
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
	if part.op == opMaximum {
		rivals := part.rivals(nil)
		return len(rivals) == 2 && w > 0 && f.addHinge(t, w, rivals[0], rivals[1])
	}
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

// rowFlops is about what it costs to make a row.
const rowFlops = 1e3

func (f *conicForm) newRow(row conic.Row) int {
	row.Low, row.High = math.Inf(-1), math.Inf(1)
	f.Rows = append(f.Rows, row)
	f.team.Spend(rowFlops + entryFlops*float64(len(row.Cells)))
	return len(f.Rows) - 1
}

func cellOf(e entry, factor float64) conic.Cell {
	return conic.Cell{I: int32(e.i), J: int32(e.j), Factor: factor}
}

// entryRow returns the one row that all terms and bounds of an entry share.
func (f *conicForm) entryRow(e entry) int {
	e = entry{min(e.i, e.j), max(e.i, e.j)}
	slot := &f.entries[e.i*f.d+e.j]
	if *slot == 0 {
		if len(f.cells) == 0 {
			f.cells = make([]conic.Cell, f.d)
		}
		f.cells[0] = cellOf(e, 1)
		*slot = float64(1 + f.newRow(conic.Row{Cells: f.cells[:1:1]}))
		f.cells = f.cells[1:]
	}
	return int(*slot) - 1
}

// addHinge takes the larger of two linear expressions, which is their mean plus half the magnitude of their difference.
func (f *conicForm) addHinge(t *par.Team, weight float64, a, b *Expr) bool {
	_, terms := Sum(a, b).flatten(true)
	for _, part := range terms {
		if _, ok := f.addLinear(t, f.Linear, term{weight / 2 * part.weight, part.Expr}); !ok {
			return false
		}
	}
	row, factor, constant, ok := f.linearRow(t, Sum(a, b.Times(-1)))
	if row.Weight, row.Offset, f.needed = weight/2*math.Abs(factor), constant/factor, true; ok {
		if len(row.Cells) == 1 { // which is then not taken for an entry
			row.Cells[0].Factor, row.Weight, row.Offset = 2*row.Cells[0].Factor, row.Weight/2, 2*row.Offset
		}
		f.newRow(row)
	}
	return ok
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
	f.Rows = slices.Grow(f.Rows, f.d*f.d/2)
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
// But eigenvalues put all channels in one unit, so weights that tell of several go to the rows alone.
func (f *conicForm) addSquaredError(t *par.Team, weight float64, a *squaredError) bool {
	const widestSpread = 1e4
	least := slices.Min(a.weights.Data)
	if slices.Max(a.weights.Data) > widestSpread*least {
		least = 0
	}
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
