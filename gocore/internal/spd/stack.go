// Package spd checks input matrices, and holds points of the SPD cone with their factors.
package spd

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// MaxDim is the largest order of a matrix.
const MaxDim = 32768

// Stack is a view of Count symmetric Dim×Dim matrices that lie back to back.
// Row r of matrix i starts at Data[(i*Dim+r)*Stride]. As the matrices are
// symmetric, column-major buffers serve as they are.
type Stack struct {
	Data               []float64
	Count, Dim, Stride int
	// Epsilon is the machine epsilon of the type that the numbers came from,
	// which sets the tolerances for symmetry and rank. 0 stands for float64's.
	Epsilon float64
	// Complex says that Data holds pairs of numbers, which Dim and Stride count as one. Only package hermitian reads such a stack.
	Complex bool
	// Paired marks the real form of a complex stack, in which each channel and eigenvalue appears twice.
	Paired bool
	// OmitMissing lets a mean read a row and column of NaN as a missing channel.
	OmitMissing bool
	// Single says that the stack stands for one matrix, so errors give no index.
	Single bool

	first      int       // the index that errors give for matrix 0
	whole      []float64 // the Data of the argument that this is a Part of, or nil
	negligible float64   // an asymmetry that passes whatever the entries are
}

// NewStack returns count matrices of arbitrary content, in scratch memory.
func NewStack(t *par.Team, count, d int) Stack {
	return Stack{Data: t.Raw(count * d * d), Count: count, Dim: d, Stride: d}
}

// At returns matrix i, which shares the stack's memory.
func (s Stack) At(i int) *mat.SymDense {
	var m mat.SymDense
	m.SetRawSymmetric(blas64.Symmetric{N: s.Dim, Stride: s.Stride, Data: s.span(i, i+1), Uplo: blas.Upper})
	return &m
}

// Slice returns matrices [lo, hi), which share the stack's memory.
func (s Stack) Slice(lo, hi int) Stack {
	s.Data, s.Count = s.span(lo, hi), hi-lo
	return s
}

func (s *Stack) span(lo, hi int) []float64 {
	if lo == hi {
		return nil
	}
	if s.Complex {
		return s.Data[2*lo*s.Dim*s.Stride : 2*((hi*s.Dim-1)*s.Stride+s.Dim)]
	}
	return s.Data[lo*s.Dim*s.Stride : (hi*s.Dim-1)*s.Stride+s.Dim]
}

// Own returns an order, a rank or a channel's index as the caller counts it: halved for a real form.
func (s Stack) Own(n int) int {
	if s.Paired {
		return n / 2
	}
	return n
}

// Part is Slice for a share of one argument: its errors give the indices of the whole.
func Part(s Stack, lo, hi int) Stack {
	part := s.Slice(lo, hi)
	part.first += lo
	if part.whole == nil {
		part.whole = s.span(0, s.Count)
	}
	return part
}

// argument returns the stack that s is a Part of, or s.
func (s Stack) argument() Stack {
	if s.whole != nil {
		s.Data, s.Count = s.whole, (len(s.whole)-s.Dim+s.Stride)/(s.Dim*s.Stride)
	}
	return s
}

// CheckShape verifies that the sizes of a stack are in range and that Data covers them.
func CheckShape(name string, s Stack) error { return s.checkShape(name) }

func (s *Stack) checkShape(name string) error {
	switch {
	case s.Complex:
		return fault.New(fault.Input, name, "is complex, and this function takes real matrices only")
	case s.Dim < 1 || s.Dim > MaxDim:
		return fault.New(fault.Input, name, "has matrices of order %d; the order must be from 1 to %d", s.Dim, MaxDim)
	case s.Count < 0 || s.Stride < s.Dim:
		return fault.New(fault.Input, name, "has count %d and stride %d; these must be at least 0 and %d", s.Count, s.Stride, s.Dim)
	case !(s.Epsilon >= 0 && s.Epsilon < 0.01):
		return fault.New(fault.Input, name, "has epsilon %g; give its number type's machine epsilon, or 0", s.Epsilon)
	case s.Count > 0 && (len(s.Data) < s.Dim || ((len(s.Data)-s.Dim)/s.Stride+1)/s.Dim < s.Count):
		return fault.New(fault.Input, name, "holds %d numbers, too few for %d matrices of order %d", len(s.Data), s.Count, s.Dim)
	}
	return nil
}

// CheckSized is CheckShape for a stack that must hold count matrices of order d.
func CheckSized(name string, s Stack, count, d int) error { return s.checkSized(name, count, d) }

func (s *Stack) checkSized(name string, count, d int) error {
	if err := s.checkShape(name); err != nil {
		return err
	}
	if s.Dim != d {
		return fault.New(fault.Input, name, "is %d×%d; it must be %d×%d like the other arguments", s.Own(s.Dim), s.Own(s.Dim), s.Own(d), s.Own(d))
	}
	if s.Count != count {
		return fault.New(fault.Input, name, "holds %d matrices; it must hold %d", s.Count, count)
	}
	return nil
}

// Rounded marks a matrix whose numbers came from a type with the given machine epsilon.
type Rounded struct {
	mat.Matrix
	Epsilon float64
}

// Single returns a square matrix as a stack of one. Dense matrices are not copied.
func Single(name string, m mat.Matrix) (s Stack, err error) {
	err = s.SetSingle(name, m, func(n int) []float64 { return make([]float64, n) })
	return s, err
}

// SetSingle is Single for a zero stack, and takes the memory for a copy from room.
func (s *Stack) SetSingle(name string, m mat.Matrix, room func(n int) []float64) error {
	s.Count, s.Single = 1, true
	if rounded, ok := m.(Rounded); ok {
		m, s.Epsilon = rounded.Matrix, rounded.Epsilon
	}
	if m == nil {
		return fault.New(fault.Input, name, "is nil; give a matrix")
	}
	rows, cols := m.Dims()
	if rows != cols || rows < 1 || rows > MaxDim {
		return fault.New(fault.Input, name, "is %d×%d; give a square matrix of order 1 to %d", rows, cols, MaxDim)
	}
	s.Dim, s.Stride = rows, rows
	switch m := m.(type) {
	case mat.RawMatrixer:
		raw := m.RawMatrix()
		s.Data, s.Stride = raw.Data, raw.Stride
	case *mat.SymDense: // which holds only its upper triangle
		raw, full := m.RawSymmetric(), room(rows*rows)
		for i := range rows {
			for k, x := range raw.Data[i*raw.Stride:][i:rows] {
				full[i*(rows+1)+k], full[(i+k)*rows+i] = x, x
			}
		}
		s.Data = full
	default:
		s.Data = mat.DenseCopyOf(m).RawMatrix().Data
	}
	return s.checkShape(name)
}

// Numbered returns s as a share of a larger argument, in which its matrix 0 has the index first.
func Numbered(s Stack, first int) Stack {
	s.first = first
	return s
}

// Alone returns a row-major square matrix as a stack of one, whose errors give no index.
func Alone(m linalg.Mat) Stack {
	return Stack{Data: m.Data, Count: 1, Dim: m.Rows, Stride: m.RowStep, Single: true}
}
