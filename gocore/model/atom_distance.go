package model

import (
	"cmp"
	"math"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type distance struct {
	gauge  *gauge.Gauge
	anchor spd.Point
	unit   float64 // Φ(e₁)
	d      int
}

// Distance returns the distance from P in the metric "riemann", "thompson" or
// "logdet". The last is the square root of [SDiv].
func Distance(y *Matrix, p mat.Matrix, metric string) *Expr {
	return byName(metric, func() *Expr { return SDiv(y, p) }, func(g *gauge.Gauge, name string) *Expr { return gaugeDistance(y, p, g, name) })
}

// GaugeDistance returns a gauge of the logarithms of the eigenvalues of P⁻¹Y.
func GaugeDistance(y *Matrix, p mat.Matrix, g *gauge.Gauge) *Expr {
	return byGauge(g, func(g *gauge.Gauge, name string) *Expr { return gaugeDistance(y, p, g, name) })
}

// JointDistance is [Distance] between two matrix expressions. But for "logdet" it is jointly g-convex.
func JointDistance(x, y *Matrix, metric string) *Expr {
	return byName(metric, func() *Expr { return JointSDiv(x, y) }, func(g *gauge.Gauge, name string) *Expr { return jointDistance(x, y, g, name) })
}

// JointGaugeDistance is [GaugeDistance] between two matrix expressions. It is jointly g-convex.
func JointGaugeDistance(x, y *Matrix, g *gauge.Gauge) *Expr {
	return byGauge(g, func(g *gauge.Gauge, name string) *Expr { return jointDistance(x, y, g, name) })
}

func byName(name string, sdiv func() *Expr, build func(g *gauge.Gauge, name string) *Expr) *Expr {
	penalty, err := metric.ParsePenalty(name)
	switch {
	case err != nil:
		return failed(err)
	case penalty.Gauge == nil:
		return sdiv().Pow(0.5)
	}
	return build(penalty.Gauge, strconv.Quote(name))
}

func byGauge(g *gauge.Gauge, build func(g *gauge.Gauge, name string) *Expr) *Expr {
	if g == nil {
		return refused("metric", "is missing; give a gauge, such as Schatten(2)")
	}
	return build(g, gaugeLabel(g))
}

func gaugeDistance(y *Matrix, p mat.Matrix, g *gauge.Gauge, name string) *Expr {
	return buildAtom("distance(%v, P, "+name+")", y, func(t *par.Team) (atom, error) {
		prior, err := spd.DefiniteOf(t, "P", p, y.d)
		if err != nil {
			return nil, err
		}
		anchor := spd.Point{X: kept(t, prior.X), L: kept(t, prior.L), W: kept(t, prior.W)}
		return &distance{g, anchor, g.Value([]float64{1}), y.d}, y.needDefinite()
	})
}

func (*distance) facts() facts {
	return facts{convex: geodesics, split: lines | inverseLines, high: math.Inf(1)}
}

// exponent is p if the gauge is a multiple of ℓp, and 0 otherwise.
func (a *distance) exponent() float64 {
	if _, p, ok := a.gauge.AsSchatten(a.d); ok {
		return p
	}
	return 0
}

func (a *distance) roughness(power float64) roughness {
	switch p := a.exponent(); {
	case p >= 2 && p <= smoothExponent && power >= 2:
		return smooth
	case p > 1 && p <= smoothExponent:
		return pointed
	}
	return ridged
}

func (a *distance) evaluate(t *par.Team, y *site, k *kink) piece {
	pencil, ok := y.pencil(t, a.anchor)
	if !ok {
		return undefined
	}
	p := piece{size: a.unit, noise: a.unit * pencil.Error, scale: 1}
	if k.smoothing() {
		var slope linalg.Mat
		p.value, slope = k.gauge(t, a.gauge, linalg.Recompose(t, pencil.Logs, pencil.Vectors))
		p.gradient = pencil.LogGradient(t, slope)
		return p
	}
	k.setUnit(1)
	slope := t.Raw(len(pencil.Logs))
	p.value = a.gauge.Watched(t.Spend).Subgradient(slope, pencil.Logs)
	if !y.valueOnly {
		p.gradient = pencil.Gradient(t, slope)
	}
	return p
}

// split uses that the distance less Φ(e₁)·logdet Z is convex in Z, which is Y or its inverse.
func (a *distance) split(y *Matrix, g geometry) (f, h *Expr) {
	h = Logdet(y).Times(a.unit)
	if g == lines {
		h = h.Times(-1)
	}
	return Sum(newAtom("distance(%v, P)", a, y), h), h
}

func (a *distance) hint(*par.Team) (linalg.Mat, hintKind) { return a.anchor.X, likeMatrix }

func (a *distance) centre(*par.Team) spd.Point { return a.anchor }

func (a *distance) radialGauge() *gauge.Gauge { return a.gauge }

func (*distance) confines() (upper, lower confinement) {
	return confinement{above: true, below: true}, lower
}

func (a *distance) convexifier(y *Matrix, g geometry) *Expr {
	if a.exponent() != 2 {
		return nil
	}
	return newAtom("entropy(%v, P)", entropy{a.anchor, g}, y).Times(2 * a.unit * a.unit / (math.E * math.E))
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
	p, sign, slopes := piece{scale: 1}, 1.0, t.Raw(len(pencil.Logs))
	if a.paths == inverseLines {
		sign = -1
	}
	for i, u := range pencil.Logs {
		lambda := math.Exp(sign * u)
		p.value += lambda * sign * u
		p.size += lambda * (1 + math.Abs(u))
		slopes[i] = sign * lambda * (1 + sign*u)
	}
	p.noise = linalg.Epsilon * p.size * a.anchor.Condition(t)
	p.gradient = pencil.Gradient(t, slopes)
	return p
}

// separation is a distance whose anchor moves too.
type separation struct{ measure distance }

func checkPair(x, y *Matrix) error {
	if err := cmp.Or(x.Err(), y.Err()); err != nil {
		return err
	}
	if x.d != y.d {
		return fault.New(fault.Input, "P", "has order %d; it must be %d like X", y.d, x.d)
	}
	return cmp.Or(x.needDefinite(), y.needDefinite())
}

func jointDistance(x, y *Matrix, g *gauge.Gauge, name string) *Expr {
	if err := checkPair(x, y); err != nil {
		return failed(err)
	}
	a := &separation{distance{gauge: g, unit: g.Value([]float64{1}), d: x.d}}
	return newAtom("distance(%v, %v, "+name+")", a, x, y)
}

func (*separation) facts() facts { return convexFacts(geodesics) }

func (a *separation) roughness(power float64) roughness { return a.measure.roughness(power) }

// evaluatePair sees the second matrix B as M = W·B·Wᵀ, where the first is A = L·Lᵀ and W = L⁻¹. A change E of the
// whitened A changes L by L·Φ(E), with Φ the lower triangle with half its diagonal, and so M by −Φ(E)·M − M·Φ(E)ᵀ.
func (a *separation) evaluatePair(t *par.Team, first, second *site, k *kink) (piece, linalg.Mat) {
	if !first.factor(t) {
		return undefined, linalg.Mat{}
	}
	anchored, moving := a.measure, *second
	anchored.anchor, moving.valueOnly = first.Point, first.valueOnly && second.valueOnly
	p := anchored.evaluate(t, &moving, k)
	inSecond := p.gradient
	if !first.valueOnly && inSecond.Data != nil {
		product := linalg.Mul(t, first.WhitenGradient(t, inSecond), first.Whiten(t, second.X))
		linalg.Mirror(t, product)
		linalg.Scale(product, -1)
		p.gradient = linalg.Congruence(t, first.W.T(), product)
	}
	return p, inSecond
}
