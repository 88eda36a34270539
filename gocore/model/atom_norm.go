package model

import (
	"fmt"
	"math"
	"strings"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// smoothExponent is the largest p for which ℓp is smooth enough for gradients.
const smoothExponent = 100

type norm struct {
	gauge *gauge.Gauge
	d     int
}

// Norm returns a gauge of Y's eigenvalues.
func Norm(y *Matrix, g *gauge.Gauge) *Expr {
	if g == nil {
		return refused("gauge", "is missing; give one, such as Schatten(2)")
	}
	return buildAtom("norm(%v, "+gaugeLabel(g)+")", y, func(*par.Team) (atom, error) {
		if c, p, ok := g.AsSchatten(y.d); ok && c == 1 && p == 1 {
			return &trace{d: y.d, sign: 1}, nil
		}
		return norm{g, y.d}, nil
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

func (norm) facts() facts {
	return facts{convex: lines, logConvex: geodesics, rising: true, high: math.Inf(1)}.closed()
}

func (a norm) roughness(float64) roughness {
	if _, p, ok := a.gauge.AsSchatten(a.d); a.d == 1 || (ok && p <= smoothExponent) { // eigenvalues are positive, so ℓ₁ is smooth too
		return smooth
	}
	return ridged
}

func (a norm) eigenvalueGauge() *gauge.Gauge { return a.gauge }

func (norm) confines() (upper, lower confinement) { return confinement{above: true}, lower }

// spectrum returns the eigendecomposition of y, with rounding below zero removed.
func spectrum(t *par.Team, y *site) (values []float64, vectors linalg.Mat, ok bool) {
	if !linalg.Finite(y.X) {
		return nil, vectors, false
	}
	values, vectors = linalg.Eigen(t, y.X)
	for i, v := range values {
		values[i] = max(v, 0)
	}
	return values, vectors, true
}

func (a norm) evaluate(t *par.Team, y *site, k *kink) piece {
	if k.smoothing() {
		value, slope := k.gauge(t, a.gauge, y.X)
		size := max(value, k.unit*a.gauge.Value([]float64{1}))
		return piece{value: value, size: size, scale: 1, gradient: slope}
	}
	values, vectors, ok := spectrum(t, y)
	if !ok {
		return undefined
	}
	k.setUnit(values[a.d-1])
	value := a.gauge.Watched(t.Spend).Subgradient(values, values)
	return piece{value: value, size: value, scale: 1, gradient: linalg.Recompose(t, values, vectors)}
}

func (a norm) dimension(t *par.Team, y []*site) dimension {
	if !linalg.Finite(y[0].X) {
		return dimension{}
	}
	return dimension{size: a.gauge.Watched(t.Spend).Value(linalg.Eigenvalues(t, y[0].X)), degree: 1}
}

type smoothSchatten struct {
	p, gamma float64
	nullity  int // the count of Y's eigenvalues that are zero whatever the variables
}

// SmoothSchatten returns tr (Y + γI)^(p/2), for p > 0 and γ >= 0.
func SmoothSchatten(y *Matrix, p, gamma float64) *Expr {
	label := fmt.Sprintf("smooth_schatten(%%v, %g, %g)", p, gamma)
	return buildAtom(label, y, func(t *par.Team) (a atom, err error) {
		switch {
		case !(p > 0 && p <= math.MaxFloat64):
			err = fault.New(fault.Input, "p", "is %v; give a finite p > 0, for which the atom is g-convex", p)
		case !(gamma >= 0 && gamma <= math.MaxFloat64):
			err = fault.New(fault.Input, "gamma", "is %v; give a finite number of at least 0", gamma)
		case !y.definite:
			return smoothSchatten{p, gamma, y.d - min(y.rank, spd.InertiaOf(t, y.span(t), 0).Rank)}, nil
		}
		return smoothSchatten{p, gamma, 0}, err
	})
}

func (a smoothSchatten) facts() facts {
	return facts{
		convex: when(a.p >= 2, lines), concave: when(a.p <= 2, lines), logConvex: geodesics, rising: true, high: math.Inf(1),
	}.closed()
}

func (a smoothSchatten) shortfall() string { return "p is below 2" }

func (a smoothSchatten) evaluate(t *par.Team, y *site, _ *kink) piece {
	values, vectors, ok := spectrum(t, y)
	if !ok {
		return undefined
	}
	p, top := piece{scale: 1}, values[len(values)-1]
	for i, v := range values {
		if i < a.nullity { // its rounding error would be raised to the power, and its slope may be infinite
			p.value, values[i] = p.value+math.Pow(a.gamma, a.p/2), 0
			continue
		}
		p.value += math.Pow(v+a.gamma, a.p/2)
		values[i] = a.p / 2 * math.Pow(v+a.gamma, a.p/2-1)
		p.size += values[i] * v
		p.noise += linalg.Epsilon * values[i] * top
	}
	p.gradient = linalg.Recompose(t, values, vectors)
	return p
}

func (a smoothSchatten) dimension(t *par.Team, y []*site) dimension {
	a.gamma = 0
	return dimension{size: a.evaluate(t, y[0], nil).value, degree: a.p / 2}
}

func (smoothSchatten) confines() (upper, lower confinement) { return confinement{above: true}, lower }

func (a smoothSchatten) addEigenvalues(sum *conic.Eigenvalues, y *Matrix, g geometry, weight float64) bool {
	if y.is(g.inverted()) && a.gamma == 0 {
		a.p = -a.p
	} else if !y.is(g) {
		return false
	}
	sum.Powers = append(sum.Powers, conic.Power{Weight: weight, Shift: a.gamma, Exponent: a.p / 2})
	return weight*a.p*(a.p-2) >= 0
}
