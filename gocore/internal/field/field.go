// Package field smooths and resamples grids of SPD matrices, such as diffusion tensors.
//
// Each result is a weighted mean of the voxels of a stencil. A metric that is flat in some chart
// needs only sums there, which a Gaussian gives one axis at a time. The others solve for each
// result in turn, so that no more than one neighbourhood a thread is ever held.
package field

import (
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// maxAxes is the most axes of a grid.
const maxAxes = 3

// Field is a grid of matrices, whose last axis varies fastest.
type Field struct {
	Tensors spd.Stack
	Shape   []int
	Mask    []bool // nil for all voxels
}

// Options say how the means of a field are taken.
type Options struct {
	Metric   string
	Settings *solve.Settings // of each mean; its Start and Callback are not used
	// Progress, if set, is told on the calling goroutine how many results are done. An error ends the job.
	Progress func(done int) error
}

// grid is a checked field.
type grid struct {
	tensors spd.Stack
	shape   [maxAxes]int // padded in front with ones
	axes    int
	valid   []bool // inside the mask, and SPD
}

func newGrid(t *par.Team, f Field) (*grid, error) {
	if err := spd.CheckShape("tensors", f.Tensors); err != nil {
		return nil, err
	}
	g := &grid{tensors: f.Tensors, shape: [maxAxes]int{1, 1, 1}, axes: len(f.Shape)}
	if g.axes < 1 || g.axes > maxAxes {
		return nil, fault.New(fault.Input, "tensors", "has a grid of %d axes; give one of 1 to %d", g.axes, maxAxes)
	}
	copy(g.shape[maxAxes-g.axes:], f.Shape)
	voxels := 1.0
	for _, length := range g.shape {
		voxels *= float64(max(length, 0))
	}
	if voxels != float64(f.Tensors.Count) || min(g.shape[0], g.shape[1], g.shape[2]) < 0 {
		return nil, fault.New(fault.Input, "shape", "is %v; it must have the %d voxels of tensors", f.Shape, f.Tensors.Count)
	}
	if f.Mask != nil && len(f.Mask) != f.Tensors.Count {
		return nil, fault.New(fault.Input, "mask", "has %d voxels; it must have the %d of tensors", len(f.Mask), f.Tensors.Count)
	}
	g.findValid(t, f.Mask)
	return g, nil
}

// findValid tests the voxels inside the mask. It warns if most of those that hold anything are not SPD.
func (g *grid) findValid(t *par.Team, mask []bool) {
	const block = 256
	count := g.tensors.Count
	g.valid = make([]bool, count)
	var totals [2]float64 // the valid voxels, and the bad ones that are not background
	t.Sum(totals[:], (count+block-1)/block, block*spd.EigenFlops(g.tensors.Dim)/20, func(t *par.Team, lo, hi int, part []float64) {
		eachRun(mask, lo*block, min(hi*block, count), func(first, end int) {
			spd.AreDefinite(t, g.valid[first:end], g.tensors.Slice(first, end))
			for i := first; i < end; i++ {
				if g.valid[i] {
					part[0]++
				} else if corner := spd.Raw(g.tensors, i).Data[0]; corner > 0 || corner < 0 {
					part[1]++
				}
			}
		})
	})
	if valid, bad := totals[0], totals[1]; bad > valid {
		t.Warn("tensors", -1, "has %.0f voxels that are not positive definite and only %.0f that are, so most of the field "+
			"counts for nothing; check the mask, and the order of the components", bad, valid)
	}
}

// eachRun calls f on the runs of [lo, hi) that lie inside a mask, which may be nil.
func eachRun(mask []bool, lo, hi int, f func(first, end int)) {
	if mask == nil {
		f(lo, hi)
		return
	}
	for first := lo; first < hi; first++ {
		end := first
		for end < hi && mask[end] {
			end++
		}
		if end > first {
			f(first, end)
		}
		first = end
	}
}

// A stencil says which voxels each result is the mean of.
type stencil interface {
	// size bounds the number of voxels of one result.
	size() int
	// neighbours appends the valid voxels of result i, and their positive weights, to n. There
	// are none if the result is to be zero.
	neighbours(n *neighbourhood, i int)
}

type neighbourhood struct {
	voxels  []int
	weights []float64
}

func newNeighbourhood(t *par.Team, s stencil) *neighbourhood {
	return &neighbourhood{make([]int, 0, s.size()), t.Raw(s.size())[:0]}
}

// of makes n the neighbourhood of result i, with weights that sum to 1, and reports whether it has any voxel.
func (n *neighbourhood) of(s stencil, i int) bool {
	n.voxels, n.weights = n.voxels[:0], n.weights[:0]
	s.neighbours(n, i)
	total := 0.0
	for _, w := range n.weights {
		total += w
	}
	if total < leastWeight {
		return false
	}
	for k := range n.weights {
		n.weights[k] /= total
	}
	return true
}

// leastWeight is the total below which weights have lost digits to underflow, and count as none.
const leastWeight = 1e-280
