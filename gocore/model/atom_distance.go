package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type distance struct {
	gauge     *gauge.Gauge
	anchor    spd.Point
	unit      float64 // Φ(e₁)
	condition float64
}

// Distance returns the distance from P in the metric "riemann", "thompson" or
// "logdet". The last is the square root of [SDiv].
func Distance(y *Matrix, p mat.Matrix, metric string) *Expr {
	exponents := map[string]float64{"riemann": 2, "thompson": math.Inf(1)}
	if metric == "logdet" {
		return SDiv(y, p).Pow(0.5)
	}
	g, err := gauge.Schatten(exponents[metric])
	if err != nil {
		return refused("metric", `is %.40q; a model takes "riemann", "thompson", "logdet" or a gauge`, metric)
	}
	return gaugeDistance(y, p, g, `"`+metric+`"`)
}

// GaugeDistance returns a gauge of the logarithms of the eigenvalues of P⁻¹Y.
func GaugeDistance(y *Matrix, p mat.Matrix, g *gauge.Gauge) *Expr {
	if g == nil {
		return refused("metric", "is missing; give a gauge, such as Schatten(2)")
	}
	return gaugeDistance(y, p, g, gaugeLabel(g))
}

func gaugeDistance(y *Matrix, p mat.Matrix, g *gauge.Gauge, name string) *Expr {
	return buildAtom("distance(%v, P, "+name+")", y, func(t *par.Team) (atom, error) {
		prior, err := spd.DefiniteOf(t, "P", p, y.d)
		if err != nil {
			return nil, err
		}
		return &distance{g, keptPoint(t, prior), g.Value([]float64{1}), prior.Condition(t)}, y.needDefinite()
	})
}

func (*distance) facts() facts {
	return facts{convex: geodesics, split: lines | inverseLines, high: math.Inf(1)}
}

// exponent is p if the gauge is a multiple of ℓp, and 0 otherwise.
func (a *distance) exponent() float64 {
	if _, p, ok := a.gauge.AsSchatten(a.anchor.Dim()); ok {
		return p
	}
	return 0
}

func (a *distance) roughness(power float64) roughness {
	switch p := a.exponent(); {
	case p >= 2 && p <= 100 && power >= 2:
		return smooth
	case p > 1 && p <= 100:
		return pointed
	}
	return ridged
}

func (s *site) pencil(t *par.Team, anchor spd.Point) (descent.Pencil, bool) {
	if !s.factor(t) {
		return descent.Pencil{}, false
	}
	return descent.NewPencil(t, anchor, s.Point)
}

func (a *distance) evaluate(t *par.Team, y *site, k *kink) piece {
	pencil, ok := y.pencil(t, a.anchor)
	if !ok {
		return undefined
	}
	p := piece{size: a.unit, noise: a.unit * (pencil.Noise + linalg.Epsilon*a.condition), scale: 1}
	if k.smoothing() {
		var slope linalg.Mat
		p.value, slope = k.gauge(t, a.gauge, linalg.Recompose(t, pencil.Logs, pencil.Vectors))
		p.gradient = pencil.LogGradient(t, slope)
		return p
	}
	k.setUnit(1)
	slope := t.Raw(len(pencil.Logs))
	p.value = a.gauge.Watched(t.Spend).Subgradient(slope, pencil.Logs)
	for i, u := range pencil.Logs {
		slope[i] *= math.Exp(-u)
	}
	p.gradient = linalg.Recompose(t, slope, linalg.Mul(t, pencil.Vectors, a.anchor.W))
	return p
}

// split uses that the distance less Φ(e₁)·logdet Z is convex in Z, which is Y or its inverse.
func (a *distance) split(y *Matrix, g geometry) (f, h *Expr) {
	if h = Logdet(y).Times(a.unit); g == lines {
		h = h.Times(-1)
	}
	return Sum(newAtom("distance(%v, P)", y, a), h), h
}

func (a *distance) hint(*par.Team) (linalg.Mat, hintKind) { return a.anchor.X, likeMatrix }

// squaredDistance returns the atom of an e that is the square of a multiple of the Riemannian distance.
func (e *Expr) squaredDistance() *distance {
	if e.op == opPower && e.number == 2 {
		if a, ok := e.args[0].atom.(*distance); ok && a.exponent() == 2 {
			return a
		}
	}
	return nil
}

// entropy is ∑ λ log λ over the eigenvalues of P⁻¹Y, or their inverses. 2/e² times
// it makes the squared Riemannian distance convex.
type entropy struct {
	anchor spd.Point
	paths  geometry
}

func (a entropy) facts() facts {
	f := anyValue()
	f.convex = a.paths
	return f.closed()
}

func (a entropy) evaluate(t *par.Team, y *site, _ *kink) piece {
	pencil, ok := y.pencil(t, a.anchor)
	if !ok {
		return undefined
	}
	p, sign := piece{scale: 1}, 1.0
	if a.paths == inverseLines {
		sign = -1
	}
	for i, u := range pencil.Logs {
		lambda := math.Exp(sign * u)
		p.value += lambda * sign * u
		p.size += lambda * (1 + math.Abs(u))
		pencil.Logs[i] = sign * lambda * (1 + sign*u) * math.Exp(-u)
	}
	p.noise = linalg.Epsilon * p.size * a.anchor.Condition(t)
	p.gradient = linalg.Recompose(t, pencil.Logs, linalg.Mul(t, pencil.Vectors, a.anchor.W))
	return p
}
