package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type logdet struct{}

// Logdet returns log det Y.
func Logdet(y *Matrix) *Expr {
	if y.Err() == nil && y.op == opKron {
		a, b := y.parts[0], y.parts[1]
		return named("logdet(%v)", y, math.Inf(-1), combination(0, []float64{float64(b.d), float64(a.d)}, []*Expr{Logdet(a), Logdet(b)}))
	}
	return buildAtom("logdet(%v)", y, func(*par.Team) (atom, error) { return logdet{}, y.needDefinite() })
}

func (logdet) facts() facts {
	f := anyValue()
	f.convex, f.concave, f.rising = geodesics, geodesics, true
	return f.closed()
}

func (logdet) evaluate(t *par.Team, y *site, _ *kink) piece {
	if !y.factor(t) || (!y.valueOnly && !y.invert(t)) {
		return undefined
	}
	return piece{value: y.LogDet(), size: 1, scale: 1, gradient: y.inverse}
}

func (logdet) confines() (upper, lower confinement) {
	return confinement{detAbove: true}, confinement{detBelow: true}
}

func (logdet) dimension(_ *par.Team, y []*site) dimension {
	return dimension{size: float64(y[0].X.Rows), slope: float64(y[0].X.Rows)}
}

func (logdet) addEigenvalues(sum *conic.Eigenvalues, y *Matrix, g geometry, weight float64) bool {
	if y.space(g) == lines {
		weight = -weight
	}
	sum.Barrier += weight
	return y.onto()
}

// logdetShare uses that log det(A·Z⁻¹·Aᵀ + B) + log det Z is concave in Z.
func (logdet) logdetShare(y *Matrix, g geometry, weight float64) (b float64, ok bool) {
	if y.space(g) == lines {
		return -1, y.onto()
	}
	inner := y
	for inner.arg != nil && inner.op != opInverse && inner.op != opHadamard {
		inner = inner.arg
	}
	return 1, y.onto() || (weight > 0 && inner.onto())
}

// DiagonalLoading returns tr Y⁻¹ + log det Y.
func DiagonalLoading(y *Matrix) *Expr {
	if err := y.Err(); err != nil {
		return failed(err)
	}
	return named("diagonal_loading(%v)", y, float64(y.d), Sum(Trace(Inv(y), nil), Logdet(y)))
}

// LogdetDivergence returns tr(P⁻¹Y) − log det(P⁻¹Y) − d.
func LogdetDivergence(y *Matrix, p mat.Matrix) *Expr {
	var offset float64
	linear := buildAtom("trace(%v, inv(P))", y, func(t *par.Team) (atom, error) {
		prior, err := spd.DefiniteOf(t, "P", p, y.d)
		if err != nil {
			return nil, err
		}
		offset = prior.LogDet() - float64(y.d)
		return &trace{c: kept(t, prior.Inverse(t)), d: y.d, sign: 1, noise: linalg.Epsilon * prior.Condition(t)}, nil
	})
	return named("logdet_divergence(%v, P)", y, 0, combination(offset, []float64{1, -1}, []*Expr{linear, Logdet(y)}))
}
