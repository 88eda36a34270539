package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// single is the layout of one row-major matrix of order d.
type single struct{ d int }

func (single) Width() int    { return 1 }
func (s single) Size() int   { return s.d * s.d }
func (s single) Pivots() int { return s.d }

func (s single) mat(g Group) Mat      { return View(g.Entries, s.d, s.d, s.d) }
func (s single) triangle(g Group) Mat { return s.mat(g).As(Lower) }

func (s single) Load(t *par.Team, g Group, skew, src []float64, _, stride int) {
	defer t.Release(t.Mark())
	d := s.d
	inverses, weights, means := t.Raw(d), t.Raw(d), t.Raw(leafRows*d)
	skew[0] = 0
	// The source is read once and in order, since it seldom is in the cache. Each band of rows
	// then meets the columns that mirror it, as far as the diagonal.
	for top := 0; top < d; top += leafRows {
		bottom := min(top+leafRows, d)
		rows, columns := g.Entries[top*d:], g.Entries[top:]
		kernel.CopyRows(rows, src[top*stride:], bottom-top, d, d, stride)
		for i := top; i < bottom; i++ {
			inverses[i] = 1 / math.Abs(g.Entries[i*(d+1)])
			weights[i] = inverses[i] / 2 // the block on the diagonal holds each pair twice
		}
		kernel.Transpose(means, columns, bottom, bottom-top, bottom, d)
		skew[0] += kernel.SymmetrizeRows(means, rows, inverses[top:bottom], weights[:bottom], d)
		copy(weights[top:bottom], inverses[top:])
		kernel.CopyRows(rows, means, bottom-top, bottom, d, bottom)
		kernel.Transpose(columns, means, bottom-top, top, d, bottom)
		t.Spend(4 * moveFlops * leafRows * float64(d))
	}
}

func (s single) Lower(t *par.Team, g Group, _ int) Mat {
	m := Clone(t, s.triangle(g))
	for i := range s.d {
		clear(m.Row(i)[i+1:])
	}
	return m
}

func (s single) Squares(t *par.Team, entries []float64, shape Shape) Squares {
	g := Group{Entries: entries}
	if shape == Lower {
		return SquaresOf(t, s.Lower(t, g, 0), 1)
	}
	return SquaresOf(t, Clone(t, s.mat(g)), 1) // a symmetric matrix is stored in full
}

func (single) Flatten(t *par.Team, m Mat) []float64 { return Clone(t, m).Data }

func (s single) Unflatten(t *par.Team, flat []float64) Mat {
	return Clone(t, View(flat, s.d, s.d, s.d))
}

func (s single) Reduce(flat []float64, g Group, weights []float64) {
	kernel.Combine(flat[:s.Size()], weights[0], g.Entries, 1, flat)
}

func (s single) Factor(t *par.Team, dst, a, b Group) {
	l := s.mat(dst)
	if !factorMean(t, l, s.mat(a), s.mat(b)) {
		clear(dst.Entries)
		AddDiagonal(l, math.NaN())
	}
	for i := range s.d {
		dst.Roots[i], dst.Inverses[i] = l.At(i, i), 1/l.At(i, i)
	}
}

func (s single) FactorFlat(t *par.Team, dst Group, a []float64, b Group) {
	s.Factor(t, dst, Group{Entries: a}, b)
}

func (s single) Invert(t *par.Team, g Group) {
	defer t.Release(t.Mark())
	Copy(t, s.mat(g), InvertLower(t, s.triangle(g)))
}

func (s single) Gram(t *par.Team, g Group) {
	defer t.Release(t.Mark())
	Copy(t, s.mat(g), SymMul(t, s.triangle(g).T(), s.triangle(g)))
}

func (s single) Multiply(t *par.Team, dst, x, y Group) {
	Gemm(t, s.mat(dst), 1, s.triangle(x), s.triangle(y), 0)
}

func (s single) Condition(t *par.Team, out []float64, a, w Group) {
	out[0] = ScaledCondition(t, s.mat(a), s.mat(w))
}

const (
	// minProbedDim is the order from which probing is faster than inverting.
	minProbedDim = 40
	// With so many probes, an estimate is too low by the margin with a chance of about 1e-16.
	conditionProbes, probeMargin = 12, 1e3
)

func (s single) Screen(t *par.Team, out []float64, a, factors Group, limit float64) {
	defer t.Release(t.Mark())
	if s.d >= minProbedDim {
		out[0] = probeCondition(t, s.mat(a), s.triangle(factors))
		if out[0]*probeMargin < limit {
			return
		}
	}
	out[0] = ScaledCondition(t, s.mat(a), InvertLower(t, s.triangle(factors)))
}

// probeCondition estimates ScaledCondition, which is ‖l⁻¹·√diag(a)‖², in O(d²): it is the mean
// of ‖l⁻¹·√diag(a)·p‖² over random p of unit variance. The probes are the same in every call.
func probeCondition(t *par.Team, a, l Mat) float64 {
	const multiplier, increment = 6364136223846793005, 1442695040888963407 // Knuth's, for a generator modulo 2⁶⁴
	probes, state := Raw(t, a.Rows, conditionProbes), uint64(1)
	for i := range a.Rows {
		unit, row := math.Sqrt(a.At(i, i)), probes.Row(i)
		for j := range row {
			state = state*multiplier + increment
			row[j] = unit * (math.Float64frombits(math.Float64bits(2)|state>>12) - 3) // uniform from −1 to 1
		}
	}
	SolveLower(t, l, probes)
	const variance = 1.0 / 3
	return Dot(probes, probes) / (conditionProbes * variance)
}

func (single) Ratio(out []float64, m, a, b Group) {
	out[0] = 1
	for i, root := range m.Roots {
		out[0] *= (root * a.Inverses[i]) * (root * b.Inverses[i])
	}
}
