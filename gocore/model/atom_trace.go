package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// trace is tr(CY), where C is c, or vectorsᵀ·vectors, or the identity.
type trace struct {
	c, vectors linalg.Mat
	d          int
	sign       float64 // of C's eigenvalues; 0 if they differ
	noise      float64 // C's relative error
}

// Trace returns tr(CY), or tr Y if C is nil. Only the symmetric part of C counts. A C of a
// coarser type that is semidefinite but for its rounding is made so, which makes the value's sign certain.
func Trace(y *Matrix, c mat.Matrix) *Expr {
	if c == nil {
		return buildAtom("trace(%v)", y, func(*par.Team) (atom, error) { return &trace{d: y.d, sign: 1}, nil })
	}
	return buildAtom("trace(%v, C)", y, func(t *par.Team) (atom, error) {
		view, epsilon, err := squareTable(t, "C", c, y.d)
		if err != nil {
			return nil, err
		}
		a := &trace{c: kept(t, linalg.Symmetrized(t, view)), d: y.d}
		for _, sign := range []float64{1, -1} {
			if signed := linalg.Scaled(t, sign, a.c); !spd.InertiaOf(t, signed, epsilon).Indefinite {
				a.sign = sign
				if epsilon > 0 {
					linalg.Combine(a.c, sign, withoutRounding(t, signed), 0, a.c)
				}
				break
			}
		}
		return a, nil
	})
}

// QuadForm returns ∑ vᵀYv over the rows v of vectors.
func QuadForm(y *Matrix, vectors mat.Matrix) *Expr {
	return buildAtom("quad_form(%v, y)", y, func(t *par.Team) (atom, error) {
		view, _, err := table(t, "y", vectors, y.d)
		if err != nil {
			return nil, err
		}
		if y.op == opKron {
			return newKronForms(t, y, view, 1, nil), nil
		}
		return &trace{vectors: kept(t, view), d: y.d, sign: 1}, nil
	})
}

func (a *trace) facts() facts { return linearFacts(a.sign) }

func (a *trace) shortfall() string { return "C is not positive semidefinite" }

func (a *trace) coefficients(t *par.Team) linalg.Mat {
	switch {
	case a.c.Data != nil:
		return a.c
	case a.vectors.Data != nil:
		return linalg.SymMul(t, a.vectors.T(), a.vectors)
	}
	return linalg.Identity(t, a.d)
}

func (a *trace) row() (row conic.Row) {
	if a.vectors.Rows == 1 {
		row.Vector = a.vectors.Row(0)
	}
	return row
}

// plain reports whether C is the identity.
func (a *trace) plain() bool { return a.c.Data == nil && a.vectors.Data == nil }

func (a *trace) confines() (upper, lower confinement) { return confinement{above: a.plain()}, lower }

// addEigenvalues takes tr Z⁻¹.
func (a *trace) addEigenvalues(sum *conic.Eigenvalues, y *Matrix, g geometry, weight float64) bool {
	sum.Powers = append(sum.Powers, conic.Power{Weight: weight, Exponent: -1})
	return a.plain() && y.is(g.inverted()) && weight > 0
}

func (a *trace) evaluate(t *par.Team, y *site, _ *kink) piece {
	return a.against(a.coefficients(t), y.X)
}

// grossProduct returns ∑|a∘b|.
func grossProduct(a, b linalg.Mat) (sum float64) {
	for i, v := range a.Data {
		sum += math.Abs(v * b.Data[i])
	}
	return sum
}

// against returns tr(cy), for the atom's matrix c or a partial trace of it.
func (a *trace) against(c, y linalg.Mat) piece {
	p := piece{value: linalg.Dot(c, y), scale: 1, gradient: c}
	gross := grossProduct(c, y)
	p.size = math.Abs(p.value)
	if a.sign == 0 {
		p.size = gross
		for i := range c.Rows { // an entry that is zero still has its size
			for j, v := range c.Row(i)[:i] {
				if v != 0 {
					p.size = max(p.size, math.Abs(v)*index{i, j}.size(y))
				}
			}
		}
	}
	p.noise = linalg.Epsilon*gross + a.noise*p.size
	return p
}

func (a *trace) evaluatePair(t *par.Team, first, second *site, _ *kink) (piece, linalg.Mat) {
	partial := func(other linalg.Mat, factor int) linalg.Mat {
		if a.c.Data != nil {
			return partialTrace(t, a.c, other, factor)
		}
		identity := linalg.Identity(t, a.d/other.Rows)
		linalg.Scale(identity, linalg.Trace(other))
		return identity
	}
	return a.against(partial(second.X, 0), first.X), partial(first.X, 1)
}

func (a *trace) dimension(t *par.Team, y []*site) dimension {
	if len(y) == 1 {
		return dimension{size: a.evaluate(t, y[0], nil).size, degree: 1}
	}
	p, _ := a.evaluatePair(t, y[0], y[1], nil)
	return dimension{size: p.size, degree: 1}
}

func (a *trace) hint(t *par.Team) (linalg.Mat, hintKind) {
	if a.sign <= 0 {
		return linalg.Mat{}, likeInverse
	}
	return a.coefficients(t), likeInverse
}

// tangent returns tr(CY) for a symmetric C that it shares, so that a solver may change C between its steps.
func tangent(y *Matrix, c linalg.Mat) *Expr { return newAtom("trace(%v, C)", &trace{c: c, d: y.d}, y) }
