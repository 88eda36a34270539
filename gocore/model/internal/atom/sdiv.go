package atom

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
	"spdreg/gocore/model/internal/expr"
)

// nearAnchor is the ratio of a divergence to its rounding error below which the pencil gives it.
const nearAnchor = 1e8

// coneSlope is the root of the divergence over the Riemannian distance, near P.
const coneSlope = 1 / (2 * math.Sqrt2)

// divergence has what the S-divergence shares with a mean of such.
type divergence struct{ anchored }

// LogdetShare uses that the divergence plus ½ log det Z is concave in Z, which is Y or its inverse. So does Split.
func (divergence) LogdetShare(y *expr.Matrix, _ expr.Geometry, weight float64) (b float64, ok bool) {
	return 0.5, y.Onto() && weight > 0
}

func (divergence) Split(e *expr.Expr, g expr.Geometry) (f, h *expr.Expr) {
	f = barrier(e.Of, g, 0.5)
	return f, expr.Sum(f, e.Times(-1))
}

// sdiv keeps only P and its factor's diagonal, as a mean may have hundreds of these.
type sdiv struct {
	divergence
	p         linalg.Mat
	roots     []float64
	condition float64
}

func SDiv(y *expr.Matrix, p mat.Matrix) *expr.Expr {
	a := new(sdiv)
	e := expr.BuildAtom("sdiv(%v, P)", y, func(t *par.Team) expr.Atom {
		prior := expr.Definite(t, "P", p, y.D)
		a.p, a.roots, a.condition = expr.Kept(t, prior.X), slices.Clone(linalg.Diagonal(t, prior.L)), prior.Condition(t)
		expr.Check(t, y.NeedDefinite())
		return a
	})
	e.Cone = func() *expr.Expr { return Distance(y, a.p.Dense(), "riemann").Times(coneSlope) }
	return e
}

func JointSDiv(x, y *expr.Matrix) *expr.Expr {
	if err := checkPair(x, y); err != nil {
		return expr.Failed(err)
	}
	terms := []*expr.Expr{Logdet(expr.Add(x, y).Times(0.5)), Logdet(x), Logdet(y)}
	e := expr.Named("sdiv(%v, %v)", x, 0, expr.Combination(0, []float64{1, -0.5, -0.5}, terms))
	e.Other, e.Cone = y, func() *expr.Expr { return JointDistance(x, y, "riemann").Times(coneSlope) }
	return e
}

func (a *sdiv) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	middle, ok := linalg.Cholesky(t, linalg.Sum(t, 0.5, y.X, 0.5, a.p))
	if !ok || !y.Factor(t) || (!y.ValueOnly && !y.Invert(t)) {
		return expr.Undefined
	}
	p := expr.Piece{Size: 1, Noise: linalg.Epsilon * a.condition, Scale: 0.5}
	for i, root := range a.roots { // ratios keep the units out of the logarithms
		p.Value += math.Log(middle.At(i, i) / root * (middle.At(i, i) / y.L.At(i, i)))
	}
	if p.Value < nearAnchor*linalg.Epsilon*(a.condition+y.Cond) { // too near P for a difference of logarithms
		if pencil, ok := y.Pencil(t, a.Centre(t)); ok {
			p.Value = spectral.SDiv(pencil.Logs)
		}
	}
	if !y.ValueOnly {
		w := linalg.InvertLower(t, middle)
		p.Gradient = linalg.SymMul(t, w.T(), w)
		linalg.Combine(p.Gradient, 1, p.Gradient, -1, y.Inv)
	}
	return p
}

func (a *sdiv) Centre(t *par.Team) spd.Point {
	prior, _ := spd.NewPoint(t, a.p)
	return prior
}

func (*sdiv) RadialGauge() *gauge.Gauge { return nil }

func (a *sdiv) Hint(*par.Team) (linalg.Mat, expr.HintKind) { return a.p, expr.LikeMatrix }

// sdivMean is a weighted mean of S-divergences, whose anchors are one batch.
type sdivMean struct {
	divergence
	weights []float64 // sum to 1
	anchors *spd.Batch
	members []expr.Atom // of which a program makes the batch when it first needs it
}

func SDivSum(y *expr.Matrix, mats mat.Matrix, weights []float64) *expr.Expr {
	total := floats.Sum(weights)
	return expr.BuildAtom("sdiv(%v, mats)", y, func(t *par.Team) expr.Atom {
		table, err := data.TableOf("mats", mats)
		expr.Check(t, err)
		view := table.Mat(t)
		if view.Cols != y.D || view.Rows != len(weights)*y.D || !(slices.Min(weights) > 0) || !linalg.IsFinite(total) {
			expr.Reject(t, "weights", "has %d entries; give a positive, finite one for each of mats, which have order %d", len(weights), y.D)
		}
		a := &sdivMean{weights: floats.ScaleTo(make([]float64, len(weights)), 1/total, weights)}
		a.prepare(t, spd.Stack{Data: view.Data, Count: len(weights), Dim: y.D, Stride: view.RowStep, Epsilon: table.Epsilon})
		expr.Check(t, y.NeedDefinite())
		return a
	}).Times(total)
}

func (a *sdivMean) prepare(t *par.Team, s spd.Stack) {
	layout := linalg.ChooseLayout(s.Dim, s.Count)
	a.anchors = spd.Stored("mats", s, layout, t.Keep(spd.StoredSize(layout, s.Count)))
	expr.Check(t, a.anchors.Fill(t, spd.Preparation{}))
}

func (*sdiv) Batch(members []expr.Atom, weights []float64) expr.Atom {
	return &sdivMean{members: members, weights: weights}
}

func (a *sdivMean) sample(t *par.Team) *metric.Sample {
	if a.anchors == nil {
		mark, d := t.Mark(), a.members[0].(*sdiv).p.Rows
		stack := spd.Stack{Data: t.Raw(len(a.members) * d * d), Count: len(a.members), Dim: d, Stride: d}
		for i, member := range a.members {
			linalg.Copy(t, spd.Raw(stack, i), member.(*sdiv).p)
		}
		a.prepare(t, stack)
		t.Release(mark)
	}
	return metric.NewSample(t, a.anchors, a.weights)
}

func (a *sdivMean) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	if !y.Factor(t) || (!y.ValueOnly && !y.Invert(t)) {
		return expr.Undefined
	}
	sample := a.sample(t)
	p := expr.Piece{Size: 1, Noise: linalg.Epsilon * floats.Dot(a.weights, a.anchors.Condition[:len(a.weights)]), Scale: 0.5}
	if !y.ValueOnly {
		p.Gradient, p.Value = sample.MidpointPrecision(t, y.Point)
		linalg.Combine(p.Gradient, 1, p.Gradient, -1, y.Inv)
	}
	if p.Value < nearAnchor*(p.Noise+linalg.Epsilon*y.Cond) {
		p.Value = sample.Divergence(t, y.Point)
	}
	return p
}

func (a *sdivMean) Hint(t *par.Team) (linalg.Mat, expr.HintKind) {
	sample := a.sample(t)
	sum := linalg.New(t, sample.Dim, sample.Dim)
	for g := range sample.Groups() {
		mark, weights := t.Mark(), t.Floats(sample.Width)
		copy(weights, a.weights[g*sample.Width:])
		linalg.LaneSum(sum.Data, sample.Group(g).Matrices(t).Data, weights)
		t.Release(mark)
	}
	return sum, expr.LikeMatrix
}
