package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// nearAnchor is the ratio of a divergence to its rounding error below which the pencil gives it.
const nearAnchor = 1e8

// divergence has what the S-divergence shares with a mean of such.
type divergence struct{}

func (divergence) facts() facts {
	return facts{convex: geodesics, split: lines | inverseLines, high: math.Inf(1)}
}

func (divergence) confines() (upper, lower confinement) {
	return confinement{above: true, below: true}, lower
}

// logdetShare uses that the divergence plus ½ log det Z is concave in Z, which is Y or its inverse. So does splitDivergence.
func (divergence) logdetShare(y *Matrix, _ geometry, weight float64) (b float64, ok bool) {
	return 0.5, y.onto() && weight > 0
}

func splitDivergence(a atom, y *Matrix, g geometry) (f, h *Expr) {
	f = Logdet(y).Times(0.5)
	if g == lines {
		f = f.Times(-1)
	}
	return f, Sum(f, newAtom("sdiv(%v, P)", a, y).Times(-1))
}

// sdiv keeps only P and its factor's diagonal, as a mean may have hundreds of these.
type sdiv struct {
	divergence
	p         linalg.Mat
	roots     []float64
	condition float64
}

// SDiv returns the S-divergence log det((Y+P)/2) − ½ log det Y − ½ log det P.
func SDiv(y *Matrix, p mat.Matrix) *Expr {
	return buildAtom("sdiv(%v, P)", y, func(t *par.Team) (atom, error) {
		prior, err := spd.DefiniteOf(t, "P", p, y.d)
		if err != nil {
			return nil, err
		}
		return &sdiv{p: kept(t, prior.X), roots: slices.Clone(linalg.Diagonal(t, prior.L)), condition: prior.Condition(t)}, y.needDefinite()
	})
}

// JointSDiv is the S-divergence between two matrix expressions. It is jointly g-convex.
func JointSDiv(x, y *Matrix) *Expr {
	if err := checkPair(x, y); err != nil {
		return failed(err)
	}
	terms := []*Expr{Logdet(Add(x, y).Times(0.5)), Logdet(x), Logdet(y)}
	e := named("sdiv(%v, %v)", x, 0, combination(0, []float64{1, -0.5, -0.5}, terms))
	e.other = y
	return e
}

func (a *sdiv) evaluate(t *par.Team, y *site, _ *kink) piece {
	middle, ok := linalg.Cholesky(t, linalg.Sum(t, 0.5, y.X, 0.5, a.p))
	if !ok || !y.factor(t) || (!y.valueOnly && !y.invert(t)) {
		return undefined
	}
	p := piece{size: 1, noise: linalg.Epsilon * a.condition, scale: 0.5}
	for i, root := range a.roots { // ratios keep the units out of the logarithms
		p.value += math.Log(middle.At(i, i) / root * (middle.At(i, i) / y.L.At(i, i)))
	}
	if p.value < nearAnchor*linalg.Epsilon*(a.condition+y.condition) { // too near P for a difference of logarithms
		if pencil, ok := y.pencil(t, a.centre(t)); ok {
			p.value = spectral.SDiv(pencil.Logs)
		}
	}
	if !y.valueOnly {
		w := linalg.InvertLower(t, middle)
		p.gradient = linalg.SymMul(t, w.T(), w)
		linalg.Combine(p.gradient, 1, p.gradient, -1, y.inverse)
	}
	return p
}

func (a *sdiv) split(y *Matrix, g geometry) (f, h *Expr) { return splitDivergence(a, y, g) }

func (a *sdiv) centre(t *par.Team) spd.Point {
	prior, _ := spd.NewPoint(t, a.p)
	return prior
}

func (*sdiv) radialGauge() *gauge.Gauge { return nil }

// cone uses that near P the divergence is an eighth of the squared Riemannian distance.
func (a *sdiv) cone(y *Matrix) *Expr {
	return Distance(y, a.p.Dense(), "riemann").Times(1 / math.Sqrt(8))
}

func (a *sdiv) hint(*par.Team) (linalg.Mat, hintKind) { return a.p, likeMatrix }

// sdivMean is a weighted mean of S-divergences, whose anchors are one batch.
type sdivMean struct {
	divergence
	weights []float64 // sum to 1
	anchors *spd.Batch
	members []atom // of which a program makes the batch when it first needs it
}

// SDivSum returns ∑ weightsᵢ·SDiv(Y, Pᵢ), for positive weights. The k matrices Pᵢ lie one below another in mats, which
// is kd×d. It checks them all at once. A solve treats a [Sum] of single terms as fast, but building that takes longer.
func SDivSum(y *Matrix, mats mat.Matrix, weights []float64) *Expr {
	total := floats.Sum(weights)
	return buildAtom("sdiv(%v, mats)", y, func(t *par.Team) (atom, error) {
		view, epsilon, err := rowsOf("mats", mats, y.d)
		if err != nil {
			return nil, err
		}
		if view.Rows != len(weights)*y.d || !(slices.Min(weights) > 0) || !linalg.IsFinite(total) {
			return nil, fault.New(fault.Input, "weights", "has %d entries; give a positive, finite one for each of mats", len(weights))
		}
		a := &sdivMean{weights: floats.ScaleTo(make([]float64, len(weights)), 1/total, weights)}
		if err := a.prepare(t, spd.Stack{Data: view.Data, Count: len(weights), Dim: y.d, Stride: view.RowStep, Epsilon: epsilon}); err != nil {
			return nil, err
		}
		return a, y.needDefinite()
	}).Times(total)
}

func (a *sdivMean) prepare(t *par.Team, s spd.Stack) error {
	layout := linalg.ChooseLayout(s.Dim, s.Count)
	a.anchors = spd.Stored("mats", s, layout, t.Keep(spd.StoredSize(layout, s.Count)))
	return a.anchors.Fill(t, spd.Preparation{})
}

func (*sdiv) batch(members []atom, weights []float64) atom {
	return &sdivMean{members: members, weights: weights}
}

func (a *sdivMean) sample(t *par.Team) *metric.Sample {
	if a.anchors == nil {
		mark, d := t.Mark(), a.members[0].(*sdiv).p.Rows
		stack := spd.Stack{Data: t.Raw(len(a.members) * d * d), Count: len(a.members), Dim: d, Stride: d}
		for i, member := range a.members {
			linalg.Copy(t, spd.Raw(stack, i), member.(*sdiv).p)
		}
		if err := a.prepare(t, stack); err != nil {
			t.Abort(err)
		}
		t.Release(mark)
	}
	return metric.NewSample(t, a.anchors, a.weights)
}

func (a *sdivMean) evaluate(t *par.Team, y *site, _ *kink) piece {
	if !y.factor(t) || (!y.valueOnly && !y.invert(t)) {
		return undefined
	}
	sample := a.sample(t)
	p := piece{size: 1, noise: linalg.Epsilon * floats.Dot(a.weights, a.anchors.Condition[:len(a.weights)]), scale: 0.5}
	if !y.valueOnly {
		p.gradient, p.value = sample.MidpointPrecision(t, y.Point)
		linalg.Combine(p.gradient, 1, p.gradient, -1, y.inverse)
	}
	if p.value < nearAnchor*(p.noise+linalg.Epsilon*y.condition) {
		p.value = sample.Divergence(t, y.Point)
	}
	return p
}

func (a *sdivMean) split(y *Matrix, g geometry) (f, h *Expr) { return splitDivergence(a, y, g) }

func (a *sdivMean) hint(t *par.Team) (linalg.Mat, hintKind) {
	sample := a.sample(t)
	sum := linalg.New(t, sample.Dim, sample.Dim)
	for g := range sample.Groups() {
		mark, weights := t.Mark(), t.Floats(sample.Width)
		copy(weights, a.weights[g*sample.Width:])
		linalg.LaneSum(sum.Data, sample.Group(g).Matrices(t).Data, weights)
		t.Release(mark)
	}
	return sum, likeMatrix
}
