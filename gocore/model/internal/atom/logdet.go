// Package atom has the scalar functions of a matrix. Their types are private: each declares what may be used of it
// through the interfaces beside [expr.Atom]. Package model documents the constructors.
package atom

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

type logdet struct{}

func Logdet(y *expr.Matrix) *expr.Expr {
	if y.Err() == nil && y.Op == expr.OpKron {
		a, b := y.Parts[0], y.Parts[1]
		return expr.Named("logdet(%v)", y, math.Inf(-1), expr.Combination(0, []float64{float64(b.D), float64(a.D)}, []*expr.Expr{Logdet(a), Logdet(b)}))
	}
	return expr.BuildAtom("logdet(%v)", y, func(t *par.Team) expr.Atom {
		expr.Check(t, y.NeedDefinite())
		return logdet{}
	})
}

// barrier returns −weight·log det Z, where Z is the one of Y and its inverse in which the paths g are straight.
func barrier(y *expr.Matrix, g expr.Geometry, weight float64) *expr.Expr {
	if g == expr.Lines {
		weight = -weight
	}
	return Logdet(y).Times(weight)
}

func (logdet) Facts() expr.Facts {
	f := expr.AnyValue()
	f.Convex, f.Concave, f.Rising = expr.Geodesics, expr.Geodesics, true
	return f.Closed()
}

func (logdet) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	if !y.Factor(t) || (!y.ValueOnly && !y.Invert(t)) {
		return expr.Undefined
	}
	return expr.Piece{Value: y.LogDet(), Size: 1, Scale: 1, Gradient: y.Inv}
}

func (logdet) Confines() (upper, lower expr.Confinement) {
	return expr.Confinement{DetAbove: true}, expr.Confinement{DetBelow: true}
}

func (logdet) Dimension(_ *par.Team, y []*expr.Site) expr.Dimension {
	return expr.Dimension{Size: float64(y[0].X.Rows), Slope: float64(y[0].X.Rows)}
}

func (logdet) AddEigenvalues(sum *conic.Eigenvalues, y *expr.Matrix, g expr.Geometry, weight float64) bool {
	if y.Space(g) == expr.Lines {
		weight = -weight
	}
	sum.Barrier += weight
	return y.Onto()
}

// LogdetShare uses that log det(A·Z⁻¹·Aᵀ + B) + log det Z is concave in Z.
func (logdet) LogdetShare(y *expr.Matrix, g expr.Geometry, weight float64) (b float64, ok bool) {
	if y.Space(g) == expr.Lines {
		return -1, y.Onto()
	}
	inner := y
	for inner.Arg != nil && inner.Op != expr.OpInverse && inner.Op != expr.OpHadamard {
		inner = inner.Arg
	}
	return 1, y.Onto() || (weight > 0 && inner.Onto())
}

func DiagonalLoading(y *expr.Matrix) *expr.Expr {
	if err := y.Err(); err != nil {
		return expr.Failed(err)
	}
	return expr.Named("diagonal_loading(%v)", y, float64(y.D), expr.Sum(Trace(expr.Inv(y), nil), Logdet(y)))
}

func LogdetDivergence(y *expr.Matrix, p mat.Matrix) *expr.Expr {
	var offset float64
	var centre linalg.Mat
	linear := expr.BuildAtom("trace(%v, inv(P))", y, func(t *par.Team) expr.Atom {
		prior := expr.Definite(t, "P", p, y.D)
		offset, centre = prior.LogDet()-float64(y.D), expr.Kept(t, prior.X)
		return &trace{c: expr.Kept(t, prior.Inverse(t)), d: y.D, sign: 1, noise: linalg.Epsilon * prior.Condition(t)}
	})
	e := expr.Named("logdet_divergence(%v, P)", y, 0, expr.Combination(offset, []float64{1, -1}, []*expr.Expr{linear, Logdet(y)}))
	e.Cone = func() *expr.Expr { return Distance(y, centre.Dense(), "riemann").Times(1 / math.Sqrt2) }
	return e
}
