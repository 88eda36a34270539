package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// leastGroup is the number of S-divergences of one matrix from which a sum evaluates them as a batch.
const leastGroup = 8

// sdivMean is a weighted mean of S-divergences, whose anchors are one batch.
type sdivMean struct {
	weights []float64 // sum to 1
	batch   *spd.Batch
	members []*sdiv // of which a program makes the batch when it first needs it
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
	a.batch = spd.Stored("mats", s, layout, t.Keep(spd.StoredSize(layout, s.Count)))
	return a.batch.Fill(t, spd.Preparation{})
}

// grouped replaces the S-divergences of one matrix among a sum's terms by their mean, if they are many.
func grouped(terms []term) []term {
	if len(terms) < leastGroup {
		return terms
	}
	joins := func(t term) bool {
		_, isSDiv := t.atom.(*sdiv)
		return isSDiv && t.weight > 0
	}
	totals, counts := map[*Matrix]float64{}, map[*Matrix]int{}
	for _, t := range terms {
		if joins(t) {
			totals[t.of] += t.weight
			counts[t.of]++
		}
	}
	var rest []term
	means := map[*Matrix]*sdivMean{}
	for _, t := range terms {
		if !joins(t) || counts[t.of] < leastGroup {
			rest = append(rest, t)
			continue
		}
		if means[t.of] == nil {
			means[t.of] = new(sdivMean)
			rest = append(rest, term{totals[t.of], newAtom("sdiv(%v, mats)", t.of, means[t.of])})
		}
		mean := means[t.of]
		mean.members, mean.weights = append(mean.members, t.atom.(*sdiv)), append(mean.weights, t.weight/totals[t.of])
	}
	return rest
}

func (a *sdivMean) sample(t *par.Team) *metric.Sample {
	if a.batch == nil {
		mark, d := t.Mark(), a.members[0].p.Rows
		stack := spd.Stack{Data: t.Raw(len(a.members) * d * d), Count: len(a.members), Dim: d, Stride: d}
		for i, member := range a.members {
			linalg.Copy(t, spd.Raw(stack, i), member.p)
		}
		if err := a.prepare(t, stack); err != nil {
			t.Abort(err)
		}
		t.Release(mark)
	}
	return metric.NewSample(t, a.batch, a.weights)
}

func (*sdivMean) facts() facts { return new(sdiv).facts() }

func (a *sdivMean) evaluate(t *par.Team, y *site, _ *kink) piece {
	if !y.factor(t) || (!y.valueOnly && !y.invert(t)) {
		return undefined
	}
	sample := a.sample(t)
	p := piece{size: 1, noise: linalg.Epsilon * floats.Dot(a.weights, a.batch.Condition[:len(a.weights)]), scale: 0.5}
	if !y.valueOnly {
		p.gradient, p.value = sample.MidpointPrecision(t, y.Point)
		linalg.Combine(p.gradient, 1, p.gradient, -1, y.inverse)
	}
	if p.value < nearAnchor*(p.noise+linalg.Epsilon*y.condition) {
		p.value = sample.Divergence(t, y.Point)
	}
	return p
}

// split uses that the divergence plus ½ log det Z is concave in Z, which is Y or its inverse.
func (a *sdivMean) split(y *Matrix, g geometry) (f, h *Expr) {
	if f = Logdet(y).Times(0.5); g == lines {
		f = f.Times(-1)
	}
	return f, Sum(f, newAtom("sdiv(%v, mats)", y, a).Times(-1))
}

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
