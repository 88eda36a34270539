package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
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

// Trace returns tr(CY), or tr Y if C is nil. Only the symmetric part of C counts.
func Trace(y *Matrix, c mat.Matrix) *Expr {
	if c == nil {
		return buildAtom("trace(%v)", y, func(*par.Team) (atom, error) { return &trace{d: y.d, sign: 1}, nil })
	}
	return buildAtom("trace(%v, C)", y, func(t *par.Team) (atom, error) {
		view, epsilon, err := table("C", c, y.d)
		if err != nil {
			return nil, err
		}
		if view.Rows != y.d {
			return nil, fault.New(fault.Input, "C", "is %d×%d; it must be square", view.Rows, y.d)
		}
		a := &trace{c: kept(t, linalg.Symmetrized(t, view)), d: y.d}
		if !spd.InertiaOf(t, a.c, epsilon).Indefinite {
			a.sign = 1
		} else if !spd.InertiaOf(t, linalg.Sum(t, -1, a.c, 0, a.c), epsilon).Indefinite {
			a.sign = -1
		}
		return a, nil
	})
}

// QuadForm returns ∑ vᵀYv over the rows v of vectors.
func QuadForm(y *Matrix, vectors mat.Matrix) *Expr {
	return buildAtom("quad_form(%v, y)", y, func(t *par.Team) (atom, error) {
		view, _, err := table("y", vectors, y.d)
		if err != nil {
			return nil, err
		}
		return &trace{vectors: kept(t, view), d: y.d, sign: 1}, nil
	})
}

func (a *trace) facts() facts {
	if a.sign == 0 {
		f := anyValue()
		f.convex, f.concave = lines, lines
		return f.closed()
	}
	positive := facts{convex: lines, concave: lines, logConvex: geodesics, rising: true, high: math.Inf(1)}
	return positive.closed().times(a.sign)
}

func (a *trace) shortfall() string { return "C is not positive semidefinite" }

func (a *trace) matrix(t *par.Team) linalg.Mat {
	switch {
	case a.c.Data != nil:
		return a.c
	case a.vectors.Data != nil:
		return linalg.SymMul(t, a.vectors.T(), a.vectors)
	}
	return linalg.Identity(t, a.d)
}

func (a *trace) evaluate(t *par.Team, y *site, _ *kink) piece {
	c := a.matrix(t)
	p := piece{value: linalg.Dot(c, y.X), scale: 1, gradient: c}
	gross := 0.0
	for i, v := range c.Data {
		gross += math.Abs(v * y.X.Data[i])
	}
	if p.size = math.Abs(p.value); a.sign == 0 {
		p.size = gross
	}
	p.noise = linalg.Epsilon*gross + a.noise*p.size
	return p
}

func (a *trace) hint(t *par.Team) (linalg.Mat, hintKind) {
	if a.sign <= 0 {
		return linalg.Mat{}, likeInverse
	}
	return a.matrix(t), likeInverse
}
