package plan

import (
	"math"
	"slices"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// conicForm is a form with its constraints.
type conicForm struct {
	*expr.Form
	paths  expr.Geometry // that are straight in its matrix Z, which is the variable or its inverse
	claims []claim
	// The constraints that set the bounds on the eigenvalues, or -1.
	low, high int
}

// conicForm returns nil unless the problem is of that class.
func (p *planner) conicForm(t *par.Team) *conicForm {
	_, terms := p.Objective.Flatten(true)
	if len(p.program.Variables) > 1 || len(terms) == 0 {
		return nil
	}
	for _, g := range []expr.Geometry{expr.Lines, expr.InverseLines} {
		if p.Convex()&g == 0 {
			continue
		}
		mark, d := t.Mark(), p.program.Variables[0].D
		f := &conicForm{Form: expr.NewForm(t, d), paths: g, low: -1, high: -1}
		f.Inverse = g == expr.InverseLines
		ok := true
		for _, part := range terms {
			ok = ok && f.addTerm(t, part)
		}
		first := 0
		for i, c := range p.Constraints {
			ok, first = ok && f.addConstraint(t, c, i, first), first+c.Len()
		}
		e := f.Eigenvalues
		if ok && (e.Barrier > 0 || e.Barrier == 0 && g == expr.Lines) && (e.Ratio == 0 || e.Sorted == nil && e.Low == 0 && math.IsInf(e.High, 1)) {
			f.Forces, f.Above, f.Below = t.Floats(len(f.Rows)), linalg.New(t, d, d), linalg.New(t, d, d)
			return f
		}
		t.Release(mark)
	}
	return nil
}

// addTerm reports false for a term outside the class.
func (f *conicForm) addTerm(t *par.Team, part expr.Term) bool {
	if _, ok := f.addLinear(t, f.Linear, part); ok {
		return true
	}
	w := part.Weight
	if part.Op == expr.OpMaximum {
		branches := part.Branches(nil)
		return len(branches) == 2 && w > 0 && f.addHinge(t, w, branches[0], branches[1])
	}
	if a, ok := part.Atom.(expr.EigenvalueSum); ok {
		return a.AddEigenvalues(&f.Eigenvalues, part.Of, f.paths, w)
	}
	base, power := part.Base()
	if base.Op != expr.OpAtom || !base.Of.Is(f.paths) || w < 0 {
		return false
	}
	if a, ok := part.Atom.(expr.RowSum); ok {
		a.AddRows(t, f.Form, w)
		return true
	}
	a, ok := base.Atom.(expr.Gauged)
	if !ok || power == 1 {
		return ok && f.addSorted(w, a.EigenvalueGauge().Watched(t.Spend))
	}
	c, p, ok := a.EigenvalueGauge().AsSchatten(f.D) // ‖Z‖ₚᵖ
	f.Eigenvalues.Powers = append(f.Eigenvalues.Powers, conic.Power{Weight: w * math.Pow(c, p), Exponent: p})
	return ok && p == power
}

// addLinear adds C to sum if the term is tr(CZ) plus a constant, and returns that constant.
func (f *conicForm) addLinear(t *par.Team, sum linalg.Mat, part expr.Term) (constant float64, ok bool) {
	a, ok := part.Atom.(expr.Linear)
	if !ok || !part.Of.AffineIn(f.paths) {
		return 0, false
	}
	defer t.Release(t.Mark())
	return part.Of.AddAdjoint(t, sum, part.Weight, a.Coefficients(t)), true
}

// addHinge takes the larger of two linear expressions, which is their mean plus half the magnitude of their difference.
func (f *conicForm) addHinge(t *par.Team, weight float64, a, b *expr.Expr) bool {
	_, terms := expr.Sum(a, b).Flatten(true)
	for _, part := range terms {
		if _, ok := f.addLinear(t, f.Linear, expr.Term{Weight: weight / 2 * part.Weight, Expr: part.Expr}); !ok {
			return false
		}
	}
	row, factor, constant, ok := f.linearRow(t, expr.Sum(a, b.Times(-1)))
	row.Weight, row.Offset, f.Needed = weight/2*math.Abs(factor), constant/factor, true
	if ok {
		if len(row.Cells) == 1 { // which is then not taken for an entry
			row.Cells[0].Factor, row.Weight, row.Offset = 2*row.Cells[0].Factor, row.Weight/2, 2*row.Offset
		}
		f.NewRow(row)
	}
	return ok
}

// addSorted takes a gauge that is a weighted sum of the sorted eigenvalues, as Ky Fan's is. Its values at the vectors
// of k ones give the weights. Being convex, it equals that sum everywhere if it does so at the sum of those vectors.
func (f *conicForm) addSorted(weight float64, g *gauge.Gauge) bool {
	const sameShare = 1e-13
	if f.Eigenvalues.Sorted == nil {
		f.Eigenvalues.Sorted = make([]float64, f.D)
	}
	ones, ramp := slices.Repeat([]float64{1}, f.D), make([]float64, f.D)
	last, sum := 0.0, 0.0
	for k := range f.D {
		value := g.Value(ones[:k+1])
		f.Eigenvalues.Sorted[f.D-1-k] += weight * (value - last)
		last, sum, ramp[k] = value, sum+value, float64(k+1)
	}
	return g.Value(ramp) > (1-sameShare)*sum
}
