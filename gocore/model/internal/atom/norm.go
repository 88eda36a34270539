package atom

import (
	"fmt"
	"math"
	"strings"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

// smoothExponent is the largest p for which ℓp is smooth enough for gradients.
const smoothExponent = 100

type norm struct {
	gauge *gauge.Gauge
	d     int
}

func Norm(y *expr.Matrix, g *gauge.Gauge) *expr.Expr {
	if g == nil {
		return expr.Refused("gauge", "is missing; give one, such as Schatten(2)")
	}
	return expr.BuildAtom("norm(%v, "+gaugeLabel(g)+")", y, func(*par.Team) expr.Atom {
		if c, p, ok := g.AsSchatten(y.D); ok && c == 1 && p == 1 {
			return &trace{d: y.D, sign: 1}
		}
		return norm{g, y.D}
	})
}

func gaugeLabel(g *gauge.Gauge) string {
	const longest = 48
	text := g.String()
	if len(text) > longest {
		return strings.TrimRight(text[:longest-3], " ,") + "..."
	}
	return text
}

func (norm) Facts() expr.Facts {
	return expr.Facts{Convex: expr.Lines, LogConvex: expr.Geodesics, Rising: true, High: math.Inf(1)}.Closed()
}

func (a norm) Roughness(float64) expr.Roughness {
	if _, p, ok := a.gauge.AsSchatten(a.d); a.d == 1 || (ok && p <= smoothExponent) { // eigenvalues are positive, so ℓ₁ is smooth too
		return expr.Smooth
	}
	return expr.Ridged
}

func (a norm) EigenvalueGauge() *gauge.Gauge { return a.gauge }

func (norm) Confines() (upper, lower expr.Confinement) { return expr.Confinement{Above: true}, lower }

// spectrum returns the eigendecomposition of y, with rounding below zero removed.
func spectrum(t *par.Team, y *expr.Site) (values []float64, vectors linalg.Mat, ok bool) {
	if !linalg.Finite(y.X) {
		return nil, vectors, false
	}
	values, vectors = linalg.Eigen(t, y.X)
	for i, v := range values {
		values[i] = max(v, 0)
	}
	return values, vectors, true
}

func (a norm) Evaluate(t *par.Team, y *expr.Site, k *expr.Kink) expr.Piece {
	if k.Smoothing() {
		value, slope := k.Gauge(t, a.gauge, y.X)
		size := max(value, k.Unit*a.gauge.Value([]float64{1}))
		return expr.Piece{Value: value, Size: size, Scale: 1, Gradient: slope}
	}
	values, vectors, ok := spectrum(t, y)
	if !ok {
		return expr.Undefined
	}
	k.SetUnit(values[a.d-1])
	value := a.gauge.Watched(t.Spend).Subgradient(values, values)
	return expr.Piece{Value: value, Size: value, Scale: 1, Gradient: linalg.Recompose(t, values, vectors)}
}

func (a norm) Dimension(t *par.Team, y []*expr.Site) expr.Dimension {
	if !linalg.Finite(y[0].X) {
		return expr.Dimension{}
	}
	return expr.Dimension{Size: a.gauge.Watched(t.Spend).Value(linalg.Eigenvalues(t, y[0].X)), Degree: 1}
}

type smoothSchatten struct {
	p, gamma float64
	nullity  int // the count of Y's eigenvalues that are zero whatever the variables
}

func SmoothSchatten(y *expr.Matrix, p, gamma float64) *expr.Expr {
	label := fmt.Sprintf("smooth_schatten(%%v, %g, %g)", p, gamma)
	return expr.BuildAtom(label, y, func(t *par.Team) expr.Atom {
		switch {
		case !(p > 0 && p <= math.MaxFloat64):
			expr.Reject(t, "p", "is %v; give a finite p > 0, for which the atom is g-convex", p)
		case !(gamma >= 0 && gamma <= math.MaxFloat64):
			expr.Reject(t, "gamma", "is %v; give a finite number of at least 0", gamma)
		case !y.Definite:
			return smoothSchatten{p, gamma, y.D - min(y.Rank, spd.InertiaOf(t, y.Span(t), 0).Rank)}
		}
		return smoothSchatten{p, gamma, 0}
	})
}

func (a smoothSchatten) Facts() expr.Facts {
	return expr.Facts{
		Convex: expr.When(a.p >= 2, expr.Lines), Concave: expr.When(a.p <= 2, expr.Lines), LogConvex: expr.Geodesics, Rising: true, High: math.Inf(1),
	}.Closed()
}

func (a smoothSchatten) Shortfall() string { return "p is below 2" }

func (a smoothSchatten) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	values, vectors, ok := spectrum(t, y)
	if !ok {
		return expr.Undefined
	}
	p, top := expr.Piece{Scale: 1}, values[len(values)-1]
	for i, v := range values {
		if i < a.nullity { // its rounding error would be raised to the power, and its slope may be infinite
			p.Value, values[i] = p.Value+math.Pow(a.gamma, a.p/2), 0
			continue
		}
		p.Value += math.Pow(v+a.gamma, a.p/2)
		values[i] = a.p / 2 * math.Pow(v+a.gamma, a.p/2-1)
		p.Size += values[i] * v
		p.Noise += linalg.Epsilon * values[i] * top
	}
	p.Gradient = linalg.Recompose(t, values, vectors)
	return p
}

func (a smoothSchatten) Dimension(t *par.Team, y []*expr.Site) expr.Dimension {
	a.gamma = 0
	return expr.Dimension{Size: a.Evaluate(t, y[0], nil).Value, Degree: a.p / 2}
}

func (smoothSchatten) Confines() (upper, lower expr.Confinement) {
	return expr.Confinement{Above: true}, lower
}

func (a smoothSchatten) AddEigenvalues(sum *conic.Eigenvalues, y *expr.Matrix, g expr.Geometry, weight float64) bool {
	if y.Is(g.Inverted()) && a.gamma == 0 {
		a.p = -a.p
	} else if !y.Is(g) {
		return false
	}
	sum.Powers = append(sum.Powers, conic.Power{Weight: weight, Shift: a.gamma, Exponent: a.p / 2})
	return weight*a.p*(a.p-2) >= 0
}
