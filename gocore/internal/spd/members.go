package spd

import (
	"math"
	"math/bits"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Members are up to Width matrices of a batch, one in each of the first Lanes lanes. The other lanes
// hold some valid matrix. What the methods return may be the batch's own memory, and must not be changed.
type Members struct {
	*Batch
	Lanes   int
	Indices [linalg.MaxWidth]int
}

// Group returns matrices [g*Width, (g+1)*Width), which are read with no copy.
func (b *Batch) Group(g int) Members {
	m := Members{Batch: b, Lanes: min(b.Width, b.Count-g*b.Width)}
	for lane := range m.Lanes {
		m.Indices[lane] = g*b.Width + lane
	}
	return m
}

// Lane returns the matrix in one lane.
func (m *Members) Lane(lane int) Member { return Member{m.Batch, m.Indices[lane]} }

// gather returns the members' part of a plane, cut to size numbers.
func (m *Members) gather(t *par.Team, p plane, size int) []float64 {
	width, first := m.Width, m.Indices[0]
	shift := bits.TrailingZeros(uint(width)) // the width is a power of two, and dividing is slow
	unstored, unlike := first&(width-1), 0
	for lane, i := range m.Indices[:m.Lanes] {
		unstored, unlike = unstored|(i^(first+lane)), unlike|(i^first)
	}
	if unstored == 0 {
		return p.group(first >> shift)[:size]
	}
	lane := func(i int) []float64 { return p.data[i>>shift*p.size+i&(width-1):] }
	data := linalg.Splat(t, m.Layout, lane(first), width, size>>shift)
	for l := 1; l < m.Lanes && unlike != 0; l++ {
		src := lane(m.Indices[l])
		for e := 0; e < size; e += width {
			data[e+l] = src[e]
		}
	}
	return data
}

func (b *Batch) squares(data []float64) linalg.Squares {
	return linalg.Squares{Data: data, Dim: b.Dim, Width: b.Width}
}

// Packed returns the matrices with the diagonals of their factors, if they were checked by those.
func (m Members) Packed(t *par.Team) linalg.Group {
	return linalg.GroupIn(m.gather(t, m.matrices, m.matrices.size), m.entries)
}

// PackedFactors and PackedInverses are Factors and Inverses as the Entries of groups.
func (m Members) PackedFactors(t *par.Team) linalg.Group {
	if m.factors.size == 0 {
		return m.factored(t)
	}
	return linalg.Group{Entries: m.gather(t, m.factors, m.entries)}
}

// PackedInverses is as PackedFactors.
func (m Members) PackedInverses(t *par.Team) linalg.Group {
	if m.inverses.size > 0 {
		return linalg.Group{Entries: m.gather(t, m.inverses, m.entries)}
	}
	inverses := m.factored(t)
	m.Layout.Invert(t, inverses)
	return inverses
}

// factored returns the Cholesky factors in new memory, of matrices that were checked by those.
func (m *Members) factored(t *par.Team) linalg.Group {
	matrices, factors := m.Packed(t), linalg.NewGroup(t, m.Layout)
	if m.factors.size == 0 {
		m.Layout.Factor(t, factors, matrices, matrices)
		return factors
	}
	copy(factors.Entries, m.gather(t, m.factors, m.entries))
	copy(factors.Roots, matrices.Roots)
	copy(factors.Inverses, matrices.Inverses)
	return factors
}

// Matrices returns a copy of the matrices.
func (m Members) Matrices(t *par.Team) linalg.Squares {
	return m.Layout.Squares(t, m.gather(t, m.matrices, m.entries), linalg.General)
}

// Factors returns a copy of the Cholesky factors. It computes them if the batch does not keep them.
func (m Members) Factors(t *par.Team) linalg.Squares {
	return m.Layout.Squares(t, m.PackedFactors(t).Entries, linalg.Lower)
}

// Inverses is Factors for their inverses.
func (m Members) Inverses(t *par.Team) linalg.Squares {
	return m.Layout.Squares(t, m.PackedInverses(t).Entries, linalg.Lower)
}

// Conditions returns Batch.Condition in each lane. It computes them anew if the batch may have only bounds.
func (m Members) Conditions(t *par.Team) []float64 {
	conditions := t.Raw(m.Width)
	if m.parts&WithBounds == 0 {
		for lane, i := range m.Indices[:m.Lanes] {
			conditions[lane] = m.Condition[i]
		}
		return conditions
	}
	defer t.Release(t.Mark())
	m.Layout.Screen(t, conditions, m.Packed(t), m.factored(t), math.Inf(1))
	return conditions
}

// LogDets returns the log-determinant in each lane, for matrices that were checked by their factors.
func (m Members) LogDets(t *par.Team) []float64 {
	roots, sums := m.Packed(t).Roots[:m.Dim*m.Width], t.Floats(m.Width)
	logs := t.Raw(len(roots))
	kernel.Log(logs, roots)
	for k, u := range logs {
		sums[k&(m.Width-1)] += 2 * u
	}
	return sums
}

// Spectra returns the decompositions, which the batch must keep.
func (m Members) Spectra(t *par.Team) SpectrumGroup {
	return SpectrumGroup{m.gather(t, m.values, m.values.size), m.squares(m.gather(t, m.vectors, m.vectors.size))}
}

// Derived returns what the preparation's Derive made.
func (m Members) Derived(t *par.Team) linalg.Squares {
	return m.squares(m.gather(t, m.derived, m.derived.size)).As(m.derivedShape)
}

// Member is one matrix of a batch, for what a group cannot do in its lanes.
type Member struct {
	*Batch
	Index int
}

// At returns matrix i.
func (b *Batch) At(i int) Member { return Member{b, i} }

func (m Member) place() (group, lane int) { return m.Index / m.Width, m.Index % m.Width }

func (m Member) triangle(t *par.Team, p plane) linalg.Mat {
	g, lane := m.place()
	return m.Layout.Lower(t, linalg.Group{Entries: p.group(g)[:m.entries]}, lane)
}

// Mat returns a copy of the matrix.
func (m Member) Mat(t *par.Team) linalg.Mat {
	a := m.triangle(t, m.matrices).As(linalg.General)
	linalg.Mirror(t, a)
	return a
}

// Semidefinite returns a copy of a matrix that passed as semidefinite, without the negative eigenvalues of coarse rounding.
func (m Member) Semidefinite(t *par.Team) linalg.Mat {
	a, inertia, _ := semidefinite(t, m.name, m.source, m.Index)
	if inertia.storedSingular() || inertia.Rank < m.Dim && m.source.Epsilon > linalg.Epsilon {
		RaiseNegative(t, a)
	}
	return a
}

// Point returns a definite matrix with its factors. It computes those that the batch does not keep.
func (m Member) Point(t *par.Team) Point {
	if m.factors.size > 0 && m.inverses.size > 0 {
		return Point{m.Mat(t), m.triangle(t, m.factors), m.triangle(t, m.inverses)}
	}
	p, _ := NewPoint(t, m.Mat(t))
	return p
}

// Conditioned is Point, with the batch's Condition.
func (m Member) Conditioned(t *par.Team) Conditioned {
	return Conditioned{m.Point(t), m.Condition[m.Index]}
}

// Spectrum returns the decomposition, accurate in any units. It computes that if the batch does not keep it.
func (m Member) Spectrum(t *par.Team) Spectrum {
	if g, lane := m.place(); m.vectors.size > 0 {
		return SpectrumGroup{m.values.group(g), m.squares(m.vectors.group(g))}.Lane(t, lane)
	}
	a := m.Mat(t)
	s := SpectrumOf(t, a)
	if err := s.settle(t, m.name, m.source, m.Index, a, m.domain == AllSemidefinite); err != nil {
		t.Abort(err)
	}
	return s
}

// Derived returns what the preparation's Derive made, which must not be changed.
func (m Member) Derived(t *par.Team) linalg.Mat {
	g, lane := m.place()
	return m.squares(m.derived.group(g)).As(m.derivedShape).Lane(t, lane)
}

// LogDet returns the log-determinant of a matrix that was checked by its factors.
func (m Member) LogDet() float64 {
	g, lane := m.place()
	return LaneLogDet(m.Layout, linalg.GroupIn(m.matrices.group(g), m.entries), lane, m.Dim)
}

// LaneLogDet returns the log-determinant that one lane's Roots give.
func LaneLogDet(l linalg.Layout, g linalg.Group, lane, d int) float64 {
	return linalg.LogDet(linalg.Mat{Data: g.Roots[lane:], Rows: d, RowStep: l.Width()})
}

// Near is the function Near for two members. Most pairs fail at their first entries, with no copy.
func (m Member) Near(t *par.Team, other Member, tolerance float64) bool {
	if a, b := &m.source, &other.source; a.Data != nil && b.Data != nil {
		if first := a.Data[m.Index*a.Dim*a.Stride]; math.Abs(first-b.Data[other.Index*b.Dim*b.Stride]) > 2*tolerance*math.Abs(first) {
			return false
		}
		slack := m.source.skewTolerance() + other.source.skewTolerance()
		if !Near(Raw(m.source, m.Index), Raw(other.source, other.Index), tolerance+slack) {
			return false
		}
	}
	defer t.Release(t.Mark())
	return Near(m.Mat(t), other.Mat(t), tolerance)
}

// Blame returns an error about the matrix, by its place in the caller's argument.
func (m Member) Blame(kind fault.Kind, format string, values ...any) error {
	return Blame(kind, m.name, m.source, m.Index, format, values...)
}
