package gocore

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/spd"
)

// MaxDim is the largest order of a matrix.
const MaxDim = spd.MaxDim

// Stack is a view of Count symmetric Dim×Dim matrices that lie back to back. As the
// matrices are symmetric, column-major buffers serve as they are.
type Stack struct {
	Data               []float64 // row r of matrix i starts at Data[(i*Dim+r)*Stride]
	Count, Dim, Stride int
	Epsilon            float64 // as in [WithEpsilon]; 0 stands for float64's
	// Complex says that the matrices are Hermitian, and that Data holds the real and the imaginary
	// part of each entry in turn. Dim and Stride count entries. See [ComplexStack].
	Complex bool
	// OmitMissing makes [Mean] and [MeanBatch] read a row and column of NaN as a missing channel.
	OmitMissing bool

	single bool // stands for one matrix, so errors give no index
}

// At returns matrix i of a real stack, which shares the stack's memory.
func (s Stack) At(i int) *mat.SymDense { return s.internal().At(i) }

// Slice returns matrices [lo, hi), which share the stack's memory.
func (s Stack) Slice(lo, hi int) Stack {
	var view spd.Stack
	s.show(&view)
	s.Data, s.Count = view.Slice(lo, hi).Data, hi-lo
	return s
}

func (s Stack) internal() spd.Stack {
	var view spd.Stack
	s.show(&view)
	return view
}

// show sets a zero view in place: copies of these structs are most of the cost of a small call.
func (s *Stack) show(view *spd.Stack) {
	view.Data, view.Count, view.Dim, view.Stride, view.Epsilon = s.Data, s.Count, s.Dim, s.Stride, s.Epsilon
	view.Complex, view.OmitMissing, view.Single = s.Complex, s.OmitMissing, s.single
}

// single views one matrix as a stack whose errors give no index.
func single(name string, m mat.Matrix) (Stack, error) {
	s, err := spd.Single(name, m)
	return Stack{Data: s.Data, Count: s.Count, Dim: s.Dim, Stride: s.Stride, Epsilon: s.Epsilon, single: true}, err
}

// NewStack returns count zero matrices of order d.
func NewStack(count, d int) Stack {
	return Stack{Data: make([]float64, count*d*d), Count: count, Dim: d, Stride: d}
}

// StackOf copies one or more square matrices of one order into a stack.
func StackOf(mats ...mat.Matrix) (Stack, error) {
	if len(mats) == 0 {
		return Stack{}, fault.New(fault.Input, "mats", "is empty; give at least one matrix")
	}
	var all Stack
	for i, m := range mats {
		one, err := spd.Single("mats", m)
		if err != nil {
			return Stack{}, err
		}
		d := one.Dim
		if i == 0 {
			all = NewStack(len(mats), d)
		}
		if d != all.Dim {
			return Stack{}, fault.At(fault.Input, "mats", i, "has order %d; it must be %d like the first", d, all.Dim)
		}
		all.Epsilon = max(all.Epsilon, one.Epsilon)
		for r := range d {
			copy(all.Data[(i*d+r)*d:][:d], one.Data[r*one.Stride:])
		}
	}
	return all, nil
}

// WithEpsilon marks a matrix whose numbers came from a coarser type than float64.
// That type's machine epsilon then sets the tolerances for symmetry and rank.
func WithEpsilon(m mat.Matrix, epsilon float64) mat.Matrix {
	return spd.Rounded{Matrix: m, Epsilon: epsilon}
}
