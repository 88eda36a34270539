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
	a, dst, inverses := View(src, s.d, s.d, stride), s.mat(g), t.Raw(s.d)
	Copy(t, dst, a.T())
	sum := 0.0
	for i := range s.d {
		inverses[i] = 1 / a.At(i, i)
		row := dst.Row(i)
		for j, x := range a.Row(i)[:i] {
			gap := row[j] - x
			row[j] = x + gap/2
			sum += gap * inverses[i] * (gap * inverses[j])
		}
		t.Spend(4 * moveFlops * float64(i))
	}
	skew[0] = sum
	Mirror(t, dst)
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
	m := Clone(t, s.mat(g))
	Mirror(t, m)
	return SquaresOf(t, m, 1)
}

func (single) Flatten(t *par.Team, m Mat) []float64 { return Clone(t, m).Data }

func (s single) Unflatten(t *par.Team, flat []float64) Mat {
	return Clone(t, View(flat, s.d, s.d, s.d))
}

func (s single) Reduce(flat []float64, g Group, weights []float64) {
	kernel.Combine(flat[:s.Size()], weights[0], g.Entries, 1, flat)
}

func (s single) Factor(t *par.Team, dst, a, b Group) {
	defer t.Release(t.Mark())
	l := s.mat(dst)
	if !factorInto(t, l, Sum(t, 0.5, s.mat(a), 0.5, s.mat(b))) {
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

func (single) Ratio(out []float64, m, a, b Group) {
	out[0] = 1
	for i, root := range m.Roots {
		out[0] *= (root * a.Inverses[i]) * (root * b.Inverses[i])
	}
}
