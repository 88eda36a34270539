// Package field smooths and resamples grids of SPD matrices, such as diffusion tensors.
//
// Each result is a weighted mean of the voxels of a stencil. A metric that is flat in some chart
// needs only sums there, which a Gaussian gives one axis at a time. The others solve for each
// result in turn, so that no more than one neighbourhood a thread is ever held.
package field

import (
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// maxAxes is the most axes of a grid, not counting those of length 1.
const maxAxes = 3

// Field is a grid of matrices, whose last axis varies fastest.
type Field struct {
	Tensors spd.Stack // may be complex; the results are then real forms
	Shape   []int
	Mask    []bool // nil for all voxels
	// Read, if set, fills dst with some voxels, in place of the Data of Tensors.
	Read func(dst []float64, voxels []int) error
}

// Options say how the means of a field are taken.
type Options struct {
	Metric   string
	Settings *solve.Settings // of each mean; its Start and Callback are not used
	// Progress, if set, is told on the calling goroutine how many results are done. An error ends the job.
	Progress func(done int) error
}

// check verifies the sizes of a field, and of the results of one order that dst is to hold.
func (f Field) check(t *par.Team, dst spd.Stack, results int) error {
	entries := f.Tensors
	if f.Read != nil {
		entries.Count, entries.Stride = min(entries.Count, 0), entries.Dim
	}
	if entries.Complex {
		entries.Complex, entries.Data = false, entries.Data[:len(entries.Data)/2]
	}
	if err := spd.CheckShape("tensors", entries); err != nil {
		return err
	}
	if long := f.longAxes(); len(f.Shape) < 1 || long > maxAxes {
		return fault.New(fault.Input, "tensors", "has a grid of %d axes; give one of 1 to %d, besides axes of length 1", long, maxAxes)
	}
	voxels := 1.0
	for _, length := range f.Shape {
		voxels *= float64(length)
	}
	if voxels != float64(f.Tensors.Count) || slices.Min(f.Shape) < 0 {
		return fault.New(fault.Input, "shape", "is %v; it must have the %d voxels of tensors", f.Shape, f.Tensors.Count)
	}
	if f.Mask != nil && len(f.Mask) != f.Tensors.Count {
		return fault.New(fault.Input, "mask", "has %d voxels; it must have the %d of tensors", len(f.Mask), f.Tensors.Count)
	}
	return spd.CheckSized("dst", dst, results, f.read(t, nil).Dim)
}

// longAxes counts the axes whose length is not 1.
func (f Field) longAxes() (count int) {
	for _, length := range f.Shape {
		if length != 1 {
			count++
		}
	}
	return count
}

// lengthsOf returns the lengths of the n axes that an argument speaks of: all, less the last ones of length 1.
func (f Field) lengthsOf(n int) (lengths []int, ok bool) {
	lengths = slices.Clone(f.Shape)
	for k := len(lengths) - 1; k >= 0 && len(lengths) > n; k-- {
		if lengths[k] == 1 {
			lengths = slices.Delete(lengths, k, k+1)
		}
	}
	return lengths, n > 0 && len(lengths) == n
}

// inside reports whether the mask has a voxel. It reads a byte, as a mask from C may hold any but 0 for true.
func (f Field) inside(voxel int) bool {
	return f.Mask == nil || *(*byte)(unsafe.Pointer(&f.Mask[voxel])) != 0
}

// read returns a copy of some voxels, in their real form.
func (f Field) read(t *par.Team, voxels []int) spd.Stack {
	var h hermitian.Adapter
	if f.Read == nil || len(voxels) == 0 {
		return h.In(t, "tensors", gather(t, f.Tensors, voxels))
	}
	s := like(t, f.Tensors, len(voxels))
	if err := f.Read(s.Data, voxels); err != nil {
		t.Abort(err)
	}
	return h.In(t, "tensors", s)
}

// like returns memory for count matrices of a stack's order and kind.
func like(t *par.Team, s spd.Stack, count int) spd.Stack {
	size := count * s.Dim * s.Dim
	if s.Complex {
		size *= 2
	}
	return spd.Stack{Data: t.Raw(size), Count: count, Dim: s.Dim, Stride: s.Dim, Epsilon: s.Epsilon, Complex: s.Complex}
}

// gather returns a copy of some matrices of a real or complex stack.
func gather(t *par.Team, from spd.Stack, voxels []int) spd.Stack {
	d, width, stride := from.Dim, from.Dim, from.Stride
	if from.Complex {
		width, stride = 2*width, 2*stride
	}
	s := like(t, from, len(voxels))
	for k, i := range voxels {
		if stride == width {
			copy(s.Data[k*d*width:], from.Data[i*d*width:][:d*width])
		} else {
			linalg.Copy(t, linalg.View(s.Data[k*d*width:], d, width, width), linalg.View(from.Data[i*d*stride:], d, width, stride))
		}
		t.Spend(float64(16 * d * width))
	}
	return s
}

// grid is the voxels that a job reads, in their real form.
type grid struct {
	tensors spd.Stack
	valid   []bool // inside the mask, SPD, and no floored fit
}

// wholeGrid returns all the voxels of a field.
func wholeGrid(t *par.Team, f Field) *grid {
	if f.Read != nil {
		return newGrid(t, f, f.read(t, linalg.Indices(f.Tensors.Count)), f.inside)
	}
	var h hermitian.Adapter
	return newGrid(t, f, h.In(t, "tensors", f.Tensors), f.inside)
}

// newGrid tests some voxels of a field, given which of them are inside its mask.
func newGrid(t *par.Team, f Field, tensors spd.Stack, inside func(i int) bool) *grid {
	g := &grid{tensors: tensors, valid: make([]bool, tensors.Count)}
	floors, block := survey(t, f), g.block()
	t.For((tensors.Count+block-1)/block, float64(block)*spd.EigenFlops(tensors.Dim)/20, func(t *par.Team, k int) {
		voxels := make([]int, 0, block)
		for i := k * block; i < min((k+1)*block, tensors.Count); i++ {
			if inside(i) && spd.Raw(tensors, i).Data[0] > 0 {
				voxels = append(voxels, i)
			}
		}
		lowered, valid := gather(t, tensors, voxels), make([]bool, len(voxels))
		for j := range voxels {
			for r, floor := range floors {
				lowered.Data[(j*tensors.Dim+r)*tensors.Dim+r] -= floor
			}
		}
		spd.AreDefinite(t, valid, lowered)
		for j, i := range voxels {
			g.valid[i] = valid[j]
		}
	})
	return g
}

// isBackground reports whether a voxel is zero throughout.
func (g *grid) isBackground(i int) bool {
	if g.valid[i] {
		return false
	}
	voxel := spd.Raw(g.tensors, i)
	for r := range voxel.Rows {
		for _, x := range voxel.Row(r) {
			if x != 0 {
				return false
			}
		}
	}
	return true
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
	total := floats.Sum(n.weights)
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
