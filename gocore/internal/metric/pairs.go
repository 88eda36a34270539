// Package metric holds the distances and means of SPD matrices, one file a metric,
// and the drivers that run them over batches.
package metric

import (
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Pairing pairs each of NA matrices with each of NB, in each of Blocks blocks.
type Pairing struct{ Blocks, NA, NB int }

// Pair checks the shapes of two stacks that are paired in blocks.
func Pair(aName string, a spd.Stack, bName string, b spd.Stack, blocks int) (Pairing, error) {
	if err := spd.CheckShape(aName, a); err != nil {
		return Pairing{}, err
	}
	if err := spd.CheckSized(bName, b, b.Count, a.Dim); err != nil {
		return Pairing{}, err
	}
	if blocks == 0 && a.Count == 0 && b.Count == 0 {
		return Pairing{}, nil
	}
	if blocks < 1 || a.Count%blocks != 0 || b.Count%blocks != 0 {
		return Pairing{}, fault.New(fault.Input, "blocks", "is %d; it must divide the counts of both stacks, %d and %d", blocks, a.Count, b.Count)
	}
	return Pairing{blocks, a.Count / blocks, b.Count / blocks}, nil
}

// Count returns the number of pairs.
func (p Pairing) Count() int { return p.Blocks * p.NA * p.NB }

// At returns the indices in the two stacks of pair k.
func (p Pairing) At(k int) (a, b int) { return k / p.NB, k/(p.NA*p.NB)*p.NB + k%p.NB }

// pairs is a group of pairs: lane l holds matrix i[l] of one set and j[l] of another.
type pairs struct {
	left, right *spd.Set
	a, b        linalg.Group
	i, j        []int
}

// rowsPerTask is how many matrices meet one group while that is in the cache.
const rowsPerTask = 32

// eachPair fills dst with a symmetric function of the pairs. measure writes one value a lane.
// The stored groups of the longer side are each met by the matrices of the other.
func eachPair(t *par.Team, dst []float64, p Pairing, left, right *spd.Set, flops float64,
	measure func(t *par.Team, out []float64, group *pairs),
) {
	rows, cols, rowStep, colStep := p.NA, p.NB, p.NB, 1
	if rows > cols {
		left, right, rows, cols, rowStep, colStep = right, left, cols, rows, 1, rowStep
	}
	width, bands := right.Layout.Width(), (rows+rowsPerTask-1)/rowsPerTask
	t.For(right.Groups()*bands, flops*float64(min(rows, rowsPerTask)), func(t *par.Team, task int) {
		g, top := task/bands, task%bands*rowsPerTask
		var i, j, place [linalg.MaxWidth]int
		count := min(width, right.Count-g*width)
		for lane := range count {
			j[lane] = g*width + lane
			block := j[lane] / cols
			i[lane] = block*rows + top
			place[lane] = block*rows*cols + top*rowStep + j[lane]%cols*colStep
		}
		group, out := &pairs{left: left, right: right, b: right.Group(g), i: i[:count], j: j[:count]}, t.Raw(width)
		for range min(rowsPerTask, rows-top) {
			mark := t.Mark()
			group.a = left.Gather(t, group.i)
			measure(t, out, group)
			for lane := range count {
				dst[place[lane]] = out[lane]
				i[lane], place[lane] = i[lane]+1, place[lane]+rowStep
			}
			t.Release(mark)
			t.Spend(flops)
		}
	})
}
