package gocore

import (
	"context"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// ComplexStack views Hermitian matrices of order d that lie back to back, by rows, with no copy.
//
// The batch functions of the geometry take such stacks, as [SDivBatch], [KarcherFPBatch] and [SqrtCCCPBatch]
// do; all stacks of a call must then be complex. A solve's start and iterates are in their [RealForm].
func ComplexStack(data []complex128, d int) Stack {
	pairs := unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(data))), 2*len(data))
	return Stack{Data: pairs, Count: len(data) / max(d*d, 1), Dim: d, Stride: d, Complex: true}
}

// ComplexAt returns a copy of matrix i of a complex stack.
func (s Stack) ComplexAt(i int) *mat.CDense {
	entries := make([]complex128, s.Dim*s.Dim)
	pairs, from := hermitian.Pairs(ComplexStack(entries, s.Dim).internal(), 0), hermitian.Pairs(s.internal(), i)
	for r := range s.Dim {
		copy(pairs.Row(r), from.Row(r))
	}
	return mat.NewCDense(s.Dim, s.Dim, entries)
}

// RealForm returns the matrix of twice the size that has the block [[a, b], [−b, a]] for each entry a+ib.
// It is symmetric and positive definite if m is Hermitian and positive definite.
func RealForm(m mat.CMatrix) *mat.Dense {
	rows, cols := m.Dims()
	pairs := linalg.View(make([]float64, 2*rows*cols), rows, 2*cols, 2*cols)
	for i := range rows {
		for j := range cols {
			pairs.Set(i, 2*j, real(m.At(i, j)))
			pairs.Set(i, 2*j+1, imag(m.At(i, j)))
		}
	}
	form := linalg.View(make([]float64, 4*rows*cols), 2*rows, 2*cols, 2*cols)
	hermitian.Embed(form, pairs)
	return form.Dense()
}

// HermitianOf undoes [RealForm] for a symmetric matrix of even order.
func HermitianOf(form mat.Symmetric) *mat.CDense {
	d := form.SymmetricDim() / 2
	entries, full := make([]complex128, d*d), mat.DenseCopyOf(form).RawMatrix()
	hermitian.Fold(hermitian.Pairs(ComplexStack(entries, d).internal(), 0), linalg.View(full.Data, full.Rows, full.Cols, full.Stride))
	return mat.NewCDense(d, d, entries)
}

// mapStack runs work that fills dst from one stack, real or complex.
func mapStack(ctx context.Context, dst *Stack, name string, s *Stack, work func(t *par.Team, dst, s spd.Stack) error) error {
	return par.Run(ctx, func(t *par.Team) error {
		var h hermitian.Adapter
		var in, out spd.Stack
		s.show(&in)
		dst.show(&out)
		if s.Complex || dst.Complex {
			in, out = h.In(t, name, in), h.Out(t, "dst", out)
		}
		err := work(t, out, in)
		if err == nil {
			h.Finish(t)
		}
		return err
	})
}
