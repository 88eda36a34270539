package linalg

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// lanes interleaves eight matrices of order d, padded to order n.
type lanes struct{ d, n int }

func (lanes) Width() int    { return kernel.Lanes }
func (l lanes) Size() int   { return kernel.LaneEntries(l.n) * kernel.Lanes }
func (l lanes) Pivots() int { return l.n * kernel.Lanes }

func (l lanes) Load(t *par.Team, g Group, skew, src []float64, count, stride int) {
	const width = kernel.Lanes
	defer t.Release(t.Mark())
	d := l.d
	full := t.Raw(d * d * width)
	LoadLanes(full, src, d, count, stride)
	for i := 0; i < d && count < width; i++ {
		spare := full[i*(d+1)*width:][count:width]
		for lane := range spare {
			spare[lane] = 1
		}
	}
	l.pack(t, g, skew, full)
}

// pack is Load for the Data of squares.
func (l lanes) pack(t *par.Team, g Group, skew, full []float64) {
	const width = kernel.Lanes
	d := l.d
	clear(g.Entries)
	for i := d; i < l.n; i++ {
		start, step := kernel.LaneRow(i)
		for lane := range width {
			g.Entries[(start+i*step)*width+lane] = 1
		}
	}
	kernel.LaneSymmetrize(g.Entries, skew, t.Raw(d*width), full, d)
}

// lower reads a lower triangle whose entries lie spacing apart.
func (l lanes) lower(t *par.Team, src []float64, spacing int) Mat {
	m := New(t, l.d, l.d)
	for i := range l.d {
		start, step := kernel.LaneRow(i)
		row := m.Row(i)[:i+1]
		for j := range row {
			row[j] = src[(start+j*step)*spacing]
		}
	}
	return m
}

func (l lanes) Lower(t *par.Team, g Group, lane int) Mat {
	return l.lower(t, g.Entries[lane:], kernel.Lanes).As(Lower)
}

func (l lanes) Squares(t *par.Team, entries []float64, shape Shape) Squares {
	s := NewSquares(t, l.d, kernel.Lanes)
	s.Shape = shape
	kernel.LaneUnpack(s.Data, entries, l.d, shape == General)
	return s
}

func (l lanes) Flatten(t *par.Team, m Mat) []float64 {
	flat := t.Floats(kernel.LaneEntries(l.n))
	for i := range l.n {
		start, step := kernel.LaneRow(i)
		if i >= l.d {
			flat[start+i*step] = 1
			continue
		}
		for j, x := range m.Row(i)[:i+1] {
			flat[start+j*step] = x
		}
	}
	return flat
}

func (l lanes) Unflatten(t *par.Team, flat []float64) Mat {
	m := l.lower(t, flat, 1)
	Mirror(t, m)
	return m
}

func (l lanes) Reduce(flat []float64, g Group, weights []float64) {
	kernel.LaneReduce(flat[:kernel.LaneEntries(l.n)], g.Entries, weights)
}

func (l lanes) Factor(_ *par.Team, dst, a, b Group) {
	kernel.LaneFactor(dst.Entries, dst.Roots, dst.Inverses, a.Entries, b.Entries, l.n)
}

func (l lanes) FactorFlat(_ *par.Team, dst Group, a []float64, b Group) {
	kernel.LaneFactorFlat(dst.Entries, dst.Roots, dst.Inverses, a, b.Entries, l.n)
}

func (l lanes) Invert(_ *par.Team, g Group) { kernel.LaneInvert(g.Entries, g.Inverses, l.n) }

func (l lanes) Gram(_ *par.Team, g Group) { kernel.LaneGram(g.Entries, l.n) }

func (l lanes) Multiply(_ *par.Team, dst, x, y Group) {
	kernel.LaneMultiply(dst.Entries, x.Entries, y.Entries, l.n)
}

func (l lanes) Condition(_ *par.Team, out []float64, a, w Group) {
	kernel.LaneCondition(out, a.Entries, w.Entries, l.n)
	for lane := range kernel.Lanes {
		out[lane] -= float64(l.n - l.d)
	}
}

func (l lanes) Screen(t *par.Team, out []float64, a, factors Group, _ float64) {
	l.Invert(t, factors)
	l.Condition(t, out, a, factors)
}

func (l lanes) Ratio(out []float64, m, a, b Group) {
	kernel.LaneRatio(out, m.Roots[:l.d*kernel.Lanes], a.Inverses, b.Inverses)
}

// FlatRatios is FactorFlat and Ratio of an interleaved group b with each of the matrices
// first, first+1, ... in flats, where a matrix is its lane of Entries, Roots and Inverses.
// out gets MaxWidth values for each. At a small order, the calls saved cost more than the kernels.
func FlatRatios(t *par.Team, out []float64, d int, flats []float64, first int, b Group) {
	defer t.Release(t.Mark())
	l := lanes{d: d, n: kernel.LaneOrder(d)}
	entries := kernel.LaneEntries(l.n)
	mean, inverses := NewGroup(t, l), t.Raw(d*kernel.Lanes)
	for row := range len(out) / kernel.Lanes {
		a := flats[(first+row)*(entries+2*l.n):]
		kernel.LaneSplat(inverses, a[entries+l.n:], 1)
		kernel.LaneFactorFlat(mean.Entries, mean.Roots, mean.Inverses, a, b.Entries, l.n)
		kernel.LaneRatio(out[row*kernel.Lanes:], mean.Roots[:len(inverses)], inverses, b.Inverses)
		t.Spend(float64(3 * d * d * d))
	}
}
