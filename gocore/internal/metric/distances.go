package metric

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// distanceRule measures groups of pairs.
type distanceRule struct {
	spd.Preparation
	once spd.Parts // further parts, for matrices that are in one pair each
	// measure writes a value for each pair. out has room for a whole group.
	measure    func(t *par.Team, out []float64, a, b spd.Members)
	flops      func(d float64) float64 // of one pair
	squares    bool                    // whether measure gives squared distances
	asymmetric bool                    // whether the order of a pair matters
	// pairedShare, if not 0, turns the distance of two real forms into that of their complex matrices. For 0 it is 1/√2.
	pairedShare float64
	// sweep, if set, is a quicker way to measure matrices first, first+1, ... of a batch, given its
	// Flats, against one group. The metric must be symmetric. out has Width values for each matrix.
	sweep func(t *par.Team, out []float64, batch *spd.Batch, flats []float64, first int, group spd.Members)
	// table, if set, is a quicker way to fill dst with the distances of all pairs from two batches, which may be one.
	table func(t *par.Team, r *distanceRule, dst linalg.Mat, left, right *spd.Batch, squared bool)
	// tensors, if set, is a quicker way to measure pairs of order 3, up to maxTensors of them in a call.
	// It reports whether none of them needs more care.
	tensors    func(t *par.Team, out []float64, a, b tensorRun) bool
	maxTensors int
	pads       bool // whether tensors also takes order 2, as spd.Tensor pads it
}

// layoutFor returns the layout for count matrices that are prepared in a given way.
func layoutFor(p spd.Preparation, d, count int) linalg.Layout {
	if p.Parts&spd.WithSpectra != 0 {
		return linalg.ChooseVectorLayout(d, count)
	}
	return linalg.ChooseLayout(d, count)
}

// Distances fills dst with the distances of two stacks paired in blocks.
func (m *Metric) Distances(t *par.Team, dst []float64, a, b *Argument, blocks int, squared bool) error {
	p, err := spd.Pair(a.Name, &a.Stack, b.Name, &b.Stack, blocks)
	if err := cmp.Or(err, fault.CheckLength("dst", dst, p.Count())); err != nil {
		return err
	}
	small := a.Dim == 3 || a.Dim == 2 && m.distance.pads && !a.Paired
	if r := &m.distance; small && 0 < len(dst) && len(dst) <= r.maxTensors && (p.A*p.B == 1 || min(a.Count, b.Count) == 1) {
		return r.ofTensors(t, dst, a, b, squared)
	}
	err = m.distance.ofStacks(t, dst, p, a, b, squared)
	if a.Paired {
		m.distance.unpair(t, dst, squared)
	}
	return err
}

// measurement fills dst with the distances of pairs.
type measurement struct {
	pairGroups
	rule    *distanceRule
	dst     []float64
	squared bool
}

func (m *measurement) onPairs(t *par.Team, first int, a, b spd.Members) error {
	out := t.Raw(a.Width)
	m.rule.measure(t, out, a, b)
	m.rule.raise(t, out[:a.Lanes], m.squared)
	copy(m.dst[first:], out[:a.Lanes])
	return nil
}

func (r *distanceRule) ofStacks(t *par.Team, dst []float64, p spd.Pairing, a, b *Argument, squared bool) error {
	job, layout := par.New[measurement](t), layoutFor(r.Preparation, a.Dim, max(a.Count, b.Count))
	left, right := &job.operands[0], &job.operands[1]
	left.Argument, left.Preparation = *a, r.Preparation
	right.Argument, right.Preparation = *b, r.Preparation
	if p.B == 1 {
		left.Parts |= r.once
	}
	if p.A == 1 {
		right.Parts |= r.once
	}
	if min(p.A, p.B) <= 1 {
		job.rule, job.dst, job.squared = r, dst, squared
		job.Pairing, job.layout, job.body = p, layout, job
		job.flops = r.flops(float64(a.Dim)) + 4*passFlops(float64(a.Dim))
		return job.run(t)
	}
	rows, err := left.prepare(t, layout)
	if err != nil {
		return err
	}
	columns, err := right.prepare(t, layout)
	switch {
	case err != nil:
	case r.table != nil && p.Blocks == 1:
		r.table(t, r, linalg.View(dst, p.A, p.B, p.B), rows, columns, squared)
	default:
		r.eachPair(t, dst, p, rows, columns, squared)
	}
	return err
}

// Pairwise fills dst with the matrix of distances within one stack. It is exactly symmetric if the metric is.
func (m *Metric) Pairwise(t *par.Team, dst []float64, x Argument, squared bool) error {
	if err := cmp.Or(spd.CheckShape(x.Name, x.Stack), fault.CheckLength("dst", dst, x.Count*x.Count)); err != nil {
		return err
	}
	r := &m.distance
	all, err := operand{x, r.Preparation}.prepare(t, layoutFor(r.Preparation, x.Dim, x.Count))
	switch {
	case err != nil:
		return err
	case r.table != nil && x.Count > 0:
		r.table(t, r, linalg.View(dst, x.Count, x.Count, x.Count), all, all, squared)
	case r.asymmetric:
		r.eachPair(t, dst, spd.Pairing{Blocks: 1, A: x.Count, B: x.Count}, all, all, squared)
	default:
		r.eachDistinctPair(t, dst, all, squared)
	}
	if x.Paired {
		r.unpair(t, dst, squared)
	}
	return nil
}

// passFlops is the cost of reading one matrix of order d.
func passFlops(d float64) float64 { return 16*d*d + 300 }

// unpair turns the distances of real forms into those of their complex matrices.
func (r *distanceRule) unpair(t *par.Team, dst []float64, squared bool) {
	share := cmp.Or(r.pairedShare, 1/math.Sqrt2)
	if squared {
		share = cmp.Or(r.pairedShare*r.pairedShare, 0.5)
	}
	t.Spans(len(dst), func(lo, hi int) { kernel.Scale(dst[lo:hi], share, dst[lo:]) })
}

// raise brings measured values to the power asked for.
func (r *distanceRule) raise(t *par.Team, values []float64, squared bool) {
	if r.squares && !squared {
		kernel.Sqrt(values, values)
	}
	for lane, value := range values {
		switch {
		case !(value <= math.MaxFloat64):
			t.Abort(fault.New(fault.Input, "", "a distance overflows; scale the matrices toward 1"))
		case !squared || r.squares:
		case value > 0x1p512:
			t.Abort(fault.New(fault.Input, "", "a squared distance overflows; ask for the distance itself, or scale the matrices toward 1"))
		default:
			values[lane] = value * value
		}
	}
}

// bandRows is how many matrices meet one group while that is in the cache.
const bandRows = 32

// band is a part of a table of distances: one stored group, and the matrices that meet it in turn.
type band struct {
	group spd.Members
	// others is the group's first partner. In each further row, its indices are higher by one.
	others      spd.Members
	flats       []float64 // of the others' batch, if the rule sweeps
	rows        int
	groupIsLeft bool
}

// measureBand returns Width distances for each row of a band.
func (r *distanceRule) measureBand(t *par.Team, b band, squared bool) []float64 {
	width, lanes := b.group.Width, b.group.Lanes
	out, flops := t.Raw(b.rows*width), float64(width)*r.flops(float64(b.group.Dim))
	if first := b.others.Indices[0]; b.flats != nil && first == b.others.Indices[lanes-1] {
		r.sweep(t, out, b.others.Batch, b.flats, first, b.group)
	} else {
		for row := range b.rows {
			mark := t.Mark()
			if b.groupIsLeft {
				r.measure(t, out[row*width:][:width], b.group, b.others)
			} else {
				r.measure(t, out[row*width:][:width], b.others, b.group)
			}
			t.Release(mark)
			t.Spend(flops)
			for lane := range lanes {
				b.others.Indices[lane]++
			}
		}
	}
	if lanes == width {
		r.raise(t, out, squared)
		return out
	}
	for row := range b.rows {
		r.raise(t, out[row*width:][:lanes], squared)
	}
	return out
}

// eachPair fills dst with the distances of the pairs. The stored groups of the
// longer side are each met by the matrices of the other.
func (r *distanceRule) eachPair(t *par.Team, dst []float64, p spd.Pairing, left, right *spd.Batch, squared bool) {
	defer t.Release(t.Mark())
	short, long := left, right
	rows, cols, rowStep, colStep := p.A, p.B, p.B, 1
	if rows > cols {
		short, long, rows, cols, rowStep, colStep = long, short, cols, rows, 1, rowStep
	}
	var flats []float64
	if r.sweep != nil && long.Width > 1 && cols > long.Width {
		flats = short.Flats(t)
	}
	width, groups, bands := long.Width, long.Groups(), (rows+bandRows-1)/bandRows
	t.For(groups*bands, float64(width*min(rows, bandRows))*r.flops(float64(left.Dim)), func(t *par.Team, task int) {
		group, top := long.Group(task%groups), task/groups*bandRows
		b := band{group, spd.Members{Batch: short, Lanes: group.Lanes}, flats, min(bandRows, rows-top), p.A > p.B}
		var places [linalg.MaxWidth]int
		for lane, col := range group.Indices[:group.Lanes] {
			block := col / cols
			b.others.Indices[lane] = block*rows + top
			places[lane] = block*rows*cols + top*rowStep + col%cols*colStep
		}
		out := r.measureBand(t, b, squared)
		for row := range b.rows {
			for lane, value := range out[row*width:][:group.Lanes] {
				dst[places[lane]+row*rowStep] = value
			}
		}
	})
}

// eachDistinctPair is eachPair for the pairs i < j of one batch, which it mirrors.
func (r *distanceRule) eachDistinctPair(t *par.Team, dst []float64, all *spd.Batch, squared bool) {
	n, width, bands := all.Count, all.Width, (all.Count+bandRows-1)/bandRows
	var flats []float64
	if r.sweep != nil && width > 1 {
		flats = all.Flats(t)
	}
	t.For(all.Groups()*bands, float64(width*min(n, bandRows))*r.flops(float64(all.Dim))/2, func(t *par.Team, task int) {
		group, top := all.Group(task/bands), task%bands*bandRows
		first, end := group.Indices[0], group.Indices[0]+group.Lanes
		if top >= end {
			return
		}
		b := band{group: group, others: spd.Members{Batch: all, Lanes: group.Lanes}, flats: flats, rows: min(bandRows, end-1-top)}
		for lane := range group.Lanes {
			b.others.Indices[lane] = top
			if first+lane < top+bandRows {
				dst[(first+lane)*(n+1)] = 0
			}
		}
		out := r.measureBand(t, b, squared)
		for row := range b.rows {
			i := top + row
			for j := max(first, i+1); j < end; j++ {
				dst[i*n+j], dst[j*n+i] = out[row*width+j-first], out[row*width+j-first]
			}
		}
	})
}
