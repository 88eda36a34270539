package atom

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

// trace is tr(CY), where C is c, or vectorsᵀ·vectors, or the identity.
type trace struct {
	c, vectors linalg.Mat
	d          int
	sign       float64 // of C's eigenvalues; 0 if they differ
	noise      float64 // C's relative error
}

func Trace(y *expr.Matrix, c mat.Matrix) *expr.Expr {
	if c == nil {
		return expr.BuildAtom("trace(%v)", y, func(*par.Team) expr.Atom { return &trace{d: y.D, sign: 1} })
	}
	return expr.BuildAtom("trace(%v, C)", y, func(t *par.Team) expr.Atom {
		view, epsilon := expr.SquareTable(t, "C", c, y.D)
		a := &trace{c: expr.Kept(t, linalg.Symmetrized(t, view)), d: y.D}
		for _, sign := range []float64{1, -1} {
			if signed := linalg.Scaled(t, sign, a.c); !spd.InertiaOf(t, signed, epsilon).Indefinite {
				a.sign = sign
				if epsilon > 0 {
					linalg.Combine(a.c, sign, expr.WithoutRounding(t, signed), 0, a.c)
				}
				break
			}
		}
		return a
	})
}

func QuadForm(y *expr.Matrix, vectors mat.Matrix) *expr.Expr {
	return expr.BuildAtom("quad_form(%v, y)", y, func(t *par.Team) expr.Atom {
		view, _ := expr.Table(t, "y", vectors, y.D)
		if y.Op == expr.OpKron {
			return newKronForms(t, y, view, 1, nil)
		}
		return &trace{vectors: expr.Kept(t, view), d: y.D, sign: 1}
	})
}

func (a *trace) Facts() expr.Facts { return expr.LinearFacts(a.sign) }

func (a *trace) Shortfall() string { return "C is not positive semidefinite" }

func (a *trace) Coefficients(t *par.Team) linalg.Mat {
	switch {
	case a.c.Data != nil:
		return a.c
	case a.vectors.Data != nil:
		return linalg.SymMul(t, a.vectors.T(), a.vectors)
	}
	return linalg.Identity(t, a.d)
}

func (a *trace) Row() (row conic.Row) {
	if a.vectors.Rows == 1 {
		row.Vector = a.vectors.Row(0)
	}
	return row
}

// plain reports whether C is the identity.
func (a *trace) plain() bool { return a.c.Data == nil && a.vectors.Data == nil }

func (a *trace) Confines() (upper, lower expr.Confinement) {
	return expr.Confinement{Above: a.plain()}, lower
}

// AddEigenvalues takes tr Z⁻¹.
func (a *trace) AddEigenvalues(sum *conic.Eigenvalues, y *expr.Matrix, g expr.Geometry, weight float64) bool {
	sum.Powers = append(sum.Powers, conic.Power{Weight: weight, Exponent: -1})
	return a.plain() && y.Is(g.Inverted()) && weight > 0
}

func (a *trace) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	return a.against(a.Coefficients(t), y.X)
}

// grossProduct returns ∑|a∘b|.
func grossProduct(a, b linalg.Mat) (sum float64) {
	for i, v := range a.Data {
		sum += math.Abs(v * b.Data[i])
	}
	return sum
}

// against returns tr(cy), for the atom's matrix c or a partial trace of it.
func (a *trace) against(c, y linalg.Mat) expr.Piece {
	p := expr.Piece{Value: linalg.Dot(c, y), Scale: 1, Gradient: c}
	gross := grossProduct(c, y)
	p.Size = math.Abs(p.Value)
	if a.sign == 0 {
		p.Size = gross
		for i := range c.Rows { // an entry that is zero still has its size
			for j, v := range c.Row(i)[:i] {
				if v != 0 {
					p.Size = max(p.Size, math.Abs(v)*expr.Index{I: i, J: j}.Size(y))
				}
			}
		}
	}
	p.Noise = linalg.Epsilon*gross + a.noise*p.Size
	return p
}

func (a *trace) EvaluatePair(t *par.Team, first, second *expr.Site, _ *expr.Kink) (expr.Piece, linalg.Mat) {
	partial := func(other linalg.Mat, factor int) linalg.Mat {
		if a.c.Data != nil {
			return expr.PartialTrace(t, a.c, other, factor)
		}
		identity := linalg.Identity(t, a.d/other.Rows)
		linalg.Scale(identity, linalg.Trace(other))
		return identity
	}
	return a.against(partial(second.X, 0), first.X), partial(first.X, 1)
}

func (a *trace) Dimension(t *par.Team, y []*expr.Site) expr.Dimension {
	if len(y) == 1 {
		return expr.Dimension{Size: a.Evaluate(t, y[0], nil).Size, Degree: 1}
	}
	p, _ := a.EvaluatePair(t, y[0], y[1], nil)
	return expr.Dimension{Size: p.Size, Degree: 1}
}

func (a *trace) Hint(t *par.Team) (linalg.Mat, expr.HintKind) {
	if a.sign <= 0 {
		return linalg.Mat{}, expr.LikeInverse
	}
	return a.Coefficients(t), expr.LikeInverse
}

// Tangent returns tr(CY) for a symmetric C that it shares, so that a solver may change C between its steps.
func Tangent(y *expr.Matrix, c linalg.Mat) *expr.Expr {
	return expr.NewAtom("trace(%v, C)", &trace{c: c, d: y.D}, y)
}
