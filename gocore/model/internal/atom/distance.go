package atom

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
	"spdreg/gocore/model/internal/expr"
)

// anchored has what the distances and divergences from fixed matrices share.
type anchored struct{}

func (anchored) Facts() expr.Facts {
	return expr.Facts{Convex: expr.Geodesics, Split: expr.Lines | expr.InverseLines, High: math.Inf(1)}
}

func (anchored) Confines() (upper, lower expr.Confinement) {
	return expr.Confinement{Above: true, Below: true}, lower
}

type distance struct {
	anchored
	gauge  *gauge.Gauge
	anchor spd.Point
	unit   float64 // Φ(e₁)
	d      int
}

func Distance(y *expr.Matrix, p mat.Matrix, metric string) *expr.Expr {
	return byName(metric, func() *expr.Expr { return SDiv(y, p) }, func(g *gauge.Gauge, name string) *expr.Expr { return gaugeDistance(y, p, g, name) })
}

func GaugeDistance(y *expr.Matrix, p mat.Matrix, g *gauge.Gauge) *expr.Expr {
	return byGauge(g, func(g *gauge.Gauge, name string) *expr.Expr { return gaugeDistance(y, p, g, name) })
}

func JointDistance(x, y *expr.Matrix, metric string) *expr.Expr {
	return byName(metric, func() *expr.Expr { return JointSDiv(x, y) }, func(g *gauge.Gauge, name string) *expr.Expr { return jointDistance(x, y, g, name) })
}

func JointGaugeDistance(x, y *expr.Matrix, g *gauge.Gauge) *expr.Expr {
	return byGauge(g, func(g *gauge.Gauge, name string) *expr.Expr { return jointDistance(x, y, g, name) })
}

func byName(name string, sdiv func() *expr.Expr, build func(g *gauge.Gauge, name string) *expr.Expr) *expr.Expr {
	penalty, err := metric.ParsePenalty(name)
	switch {
	case err != nil:
		return expr.Failed(err)
	case penalty.Gauge == nil:
		return sdiv().Pow(0.5)
	}
	return build(penalty.Gauge, strconv.Quote(name))
}

func byGauge(g *gauge.Gauge, build func(g *gauge.Gauge, name string) *expr.Expr) *expr.Expr {
	if g == nil {
		return expr.Refused("metric", "is missing; give a gauge, such as Schatten(2)")
	}
	return build(g, gaugeLabel(g))
}

func gaugeDistance(y *expr.Matrix, p mat.Matrix, g *gauge.Gauge, name string) *expr.Expr {
	return expr.BuildAtom("distance(%v, P, "+name+")", y, func(t *par.Team) expr.Atom {
		prior := expr.Definite(t, "P", p, y.D)
		expr.Check(t, y.NeedDefinite())
		anchor := spd.Point{X: expr.Kept(t, prior.X), L: expr.Kept(t, prior.L), W: expr.Kept(t, prior.W)}
		return &distance{gauge: g, anchor: anchor, unit: g.Value([]float64{1}), d: y.D}
	})
}

// exponent is p if the gauge is a multiple of ℓp, and 0 otherwise.
func (a *distance) exponent() float64 {
	if _, p, ok := a.gauge.AsSchatten(a.d); ok {
		return p
	}
	return 0
}

func (a *distance) Roughness(power float64) expr.Roughness {
	switch p := a.exponent(); {
	case p >= 2 && p <= smoothExponent && power >= 2:
		return expr.Smooth
	case p > 1 && p <= smoothExponent:
		return expr.Pointed
	}
	return expr.Ridged
}

func (a *distance) Evaluate(t *par.Team, y *expr.Site, k *expr.Kink) expr.Piece {
	pencil, ok := y.Pencil(t, a.anchor)
	if !ok {
		return expr.Undefined
	}
	p := expr.Piece{Size: a.unit, Noise: a.unit * pencil.Error, Scale: 1}
	if k.Smoothing() {
		var slope linalg.Mat
		p.Value, slope = k.Gauge(t, a.gauge, linalg.Recompose(t, pencil.Logs, pencil.Vectors))
		p.Gradient = pencil.LogGradient(t, slope)
		return p
	}
	k.SetUnit(1)
	slope := t.Raw(len(pencil.Logs))
	p.Value = a.gauge.Watched(t.Spend).Subgradient(slope, pencil.Logs)
	if !y.ValueOnly {
		p.Gradient = pencil.Gradient(t, slope)
	}
	return p
}

// Split uses that the distance less Φ(e₁)·logdet Z is convex in Z, which is Y or its inverse.
func (a *distance) Split(e *expr.Expr, g expr.Geometry) (f, h *expr.Expr) {
	h = barrier(e.Of, g, a.unit)
	return expr.Sum(e, h), h
}

func (a *distance) Hint(*par.Team) (linalg.Mat, expr.HintKind) { return a.anchor.X, expr.LikeMatrix }

func (a *distance) Centre(*par.Team) spd.Point { return a.anchor }

func (a *distance) RadialGauge() *gauge.Gauge { return a.gauge }

func (a *distance) Convexifier(y *expr.Matrix, g expr.Geometry) *expr.Expr {
	if a.exponent() != 2 {
		return nil
	}
	return expr.NewAtom("entropy(%v, P)", entropy{a.anchor, g}, y).Times(2 * a.unit * a.unit / (math.E * math.E))
}

// entropy is ∑ λ log λ over the eigenvalues of P⁻¹Y, or their inverses. 2/e² times
// it makes the squared Riemannian distance convex.
type entropy struct {
	anchor spd.Point
	paths  expr.Geometry
}

func (a entropy) Facts() expr.Facts {
	f := expr.AnyValue()
	f.Convex = a.paths
	return f.Closed()
}

func (a entropy) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	pencil, ok := y.Pencil(t, a.anchor)
	if !ok {
		return expr.Undefined
	}
	p, sign, slopes := expr.Piece{Scale: 1}, 1.0, t.Raw(len(pencil.Logs))
	if a.paths == expr.InverseLines {
		sign = -1
	}
	for i, u := range pencil.Logs {
		lambda := math.Exp(sign * u)
		p.Value += lambda * sign * u
		p.Size += lambda * (1 + math.Abs(u))
		slopes[i] = sign * lambda * (1 + sign*u)
	}
	p.Noise = linalg.Epsilon * p.Size * a.anchor.Condition(t)
	p.Gradient = pencil.Gradient(t, slopes)
	return p
}

// separation is a distance whose anchor moves too.
type separation struct{ measure distance }

func checkPair(x, y *expr.Matrix) error {
	if err := cmp.Or(x.Err(), y.Err()); err != nil {
		return err
	}
	if x.D != y.D {
		return fault.New(fault.Input, "P", "has order %d; it must be %d like X", y.D, x.D)
	}
	return cmp.Or(x.NeedDefinite(), y.NeedDefinite())
}

func jointDistance(x, y *expr.Matrix, g *gauge.Gauge, name string) *expr.Expr {
	if err := checkPair(x, y); err != nil {
		return expr.Failed(err)
	}
	a := &separation{distance{gauge: g, unit: g.Value([]float64{1}), d: x.D}}
	return expr.NewAtom("distance(%v, %v, "+name+")", a, x, y)
}

func (*separation) Facts() expr.Facts { return expr.ConvexFacts(expr.Geodesics) }

func (a *separation) Roughness(power float64) expr.Roughness { return a.measure.Roughness(power) }

// EvaluatePair sees the second matrix B as M = W·B·Wᵀ, where the first is A = L·Lᵀ and W = L⁻¹. A change E of the
// whitened A changes L by L·Φ(E), with Φ the lower triangle with half its diagonal, and so M by −Φ(E)·M − M·Φ(E)ᵀ.
func (a *separation) EvaluatePair(t *par.Team, first, second *expr.Site, k *expr.Kink) (expr.Piece, linalg.Mat) {
	if !first.Factor(t) {
		return expr.Undefined, linalg.Mat{}
	}
	measure, moving := a.measure, *second
	measure.anchor, moving.ValueOnly = first.Point, first.ValueOnly && second.ValueOnly
	p := measure.Evaluate(t, &moving, k)
	inSecond := p.Gradient
	if !first.ValueOnly && inSecond.Data != nil {
		product := linalg.Mul(t, first.WhitenGradient(t, inSecond), first.Whiten(t, second.X))
		linalg.Mirror(t, product)
		linalg.Scale(product, -1)
		p.Gradient = linalg.Congruence(t, first.W.T(), product)
	}
	return p, inSecond
}
