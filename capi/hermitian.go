package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"gonum.org/v1/gonum/blas/cblas128"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

func (c *call) isComplex() bool { return c.options.hermitian != 0 }

// parts is the number of doubles in an entry of the call's matrices.
func (c *call) parts() C.int64_t {
	if c.isComplex() {
		return 2
	}
	return 1
}

// realForm returns that of the one matrix in a complex stack.
func realForm(s gocore.Stack) *mat.Dense {
	var m mat.CDense
	entries := unsafe.Slice((*complex128)(unsafe.Pointer(&s.Data[0])), len(s.Data)/2)
	m.SetRawCMatrix(cblas128.General{Rows: s.Dim, Cols: s.Dim, Stride: s.Stride, Data: entries})
	return gocore.RealForm(&m)
}

// hermitianOf returns the complex matrix of a real form, as a stack of one.
func hermitianOf(form *mat.SymDense) gocore.Stack {
	raw := gocore.HermitianOf(form).RawCMatrix()
	return gocore.ComplexStack(raw.Data, raw.Rows)
}

// storeMatrix copies a result, which holds both triangles. For a complex dst, m is the real form.
func storeMatrix(dst gocore.Stack, m *mat.SymDense) {
	raw, parts := m.RawSymmetric(), 1
	if dst.Complex {
		raw.Data, raw.Stride, parts = hermitianOf(m).Data, 2*dst.Dim, 2
	}
	for i := range dst.Dim {
		copy(dst.Data[parts*i*dst.Stride:][:parts*dst.Dim], raw.Data[i*raw.Stride:])
	}
}
