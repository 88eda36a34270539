package model

import (
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// conicForm is a form with its constraints.
type conicForm struct {
	*form
	paths  geometry // that are straight in its matrix Z, which is the variable or its inverse
	claims []claim
	// The constraints that set the bounds on the eigenvalues, or -1.
	low, high int
}

// conicForm returns nil unless the problem is of that class.
func (p *planner) conicForm(t *par.Team) *conicForm {
	_, terms := p.objective.flatten(true)
	if len(p.program.variables) > 1 || len(terms) == 0 {
		return nil
	}
	for _, g := range []geometry{lines, inverseLines} {
		if p.convex()&g == 0 {
			continue
		}
		mark, d := t.Mark(), p.program.variables[0].d
		f := &conicForm{form: newForm(t, d), paths: g, low: -1, high: -1}
		f.Inverse = g == inverseLines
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
	w := part.weight
	if part.op == opMaximum {
		branches := part.branches(nil)
		return len(branches) == 2 && w > 0 && f.addHinge(t, w, branches[0], branches[1])
	}
	if a, ok := part.atom.(eigenvalueSum); ok {
		return a.addEigenvalues(&f.Eigenvalues, part.of, f.paths, w)
	}
	base, power := part.base()
	if base.op != opAtom || !base.of.is(f.paths) || w < 0 {
		return false
	}
	if a, ok := part.atom.(rowSum); ok {
		a.addRows(t, f.form, w)
		return true
	}
	a, ok := base.atom.(gauged)
	if !ok || power == 1 {
		return ok && f.addSorted(w, a.eigenvalueGauge().Watched(t.Spend))
	}
	c, p, ok := a.eigenvalueGauge().AsSchatten(f.d) // ‖Z‖ₚᵖ
	f.Eigenvalues.Powers = append(f.Eigenvalues.Powers, conic.Power{Weight: w * math.Pow(c, p), Exponent: p})
	return ok && p == power
}

// addLinear adds C to sum if the term is tr(CZ) plus a constant, and returns that constant.
func (f *conicForm) addLinear(t *par.Team, sum linalg.Mat, part term) (constant float64, ok bool) {
	a, ok := part.atom.(linear)
	if !ok || !part.of.affineIn(f.paths) {
		return 0, false
	}
	defer t.Release(t.Mark())
	return part.of.addAdjoint(t, sum, part.weight, a.coefficients(t)), true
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
	row.Weight, row.Offset, f.needed = weight/2*math.Abs(factor), constant/factor, true
	if ok {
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
