package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

// The helpers in this file turn C arguments into Go views, or refuse them. Those for
// inputs with a leading dimension take the settings' epsilons in turn, so an export
// calls them once each, in the order of its prototype.

// maxElements bounds every count and every buffer (at 8 TiB), far below overflow.
const maxElements = 1 << 40

type access bool

const (
	read    access = false
	written access = true
)

// buffer is the address range of an argument.
type buffer struct {
	name   string
	lo, hi uintptr
	mode   access
}

// count returns the product of sizes, none of which may be negative.
func count(name string, factors ...C.int64_t) int {
	product := 1
	for _, n := range factors {
		if n < 0 {
			refuse(name, "has a negative size, %d; sizes must be at least 0", n)
		}
		if float64(product)*float64(n) > maxElements {
			refuse(name, "is too large; a buffer may hold at most 2^40 numbers")
		}
		product *= int(n)
	}
	return product
}

// order checks the order of a matrix.
func order(d C.int64_t) int {
	if d < 1 || d > gocore.MaxDim {
		refuse("d", "is %d; the order of a matrix must be from 1 to %d", d, gocore.MaxDim)
	}
	return int(d)
}

// view returns the n elements at p, after checking them against the call's other buffers.
func view[T any](c *call, name string, p unsafe.Pointer, n int, mode access) []T {
	if n == 0 {
		return nil
	}
	var element T
	if p == nil {
		refuse(name, "is a null pointer; give a buffer of length %d", n)
	}
	if alignment := unsafe.Alignof(element); uintptr(p)%alignment != 0 {
		refuse(name, "is misaligned; its address must be a multiple of %d", alignment)
	}
	b := buffer{name, uintptr(p), uintptr(p) + uintptr(n)*unsafe.Sizeof(element), mode}
	if b.hi < b.lo {
		refuse(name, "runs past the end of memory; check its address and size")
	}
	for _, other := range c.buffers {
		if (b.mode == written || other.mode == written) && b.lo < other.hi && other.lo < b.hi {
			refuse(name, "overlaps %s; give each output memory of its own", other.name)
		}
	}
	c.buffers = append(c.buffers, b)
	return unsafe.Slice((*T)(p), n)
}

// columns returns the memory of n columns of d entries, which start ld entries apart. A complex entry is two numbers.
func (c *call) columns(name string, p unsafe.Pointer, ld C.int64_t, d, n int, mode access) []float64 {
	if int(ld) < d {
		refuse(name, "has leading dimension %d; it must be at least d = %d", ld, d)
	}
	if count(name, ld, C.int64_t(n), c.parts()) == 0 {
		return nil
	}
	return view[float64](c, name, p, int(c.parts())*((n-1)*int(ld)+d), mode)
}

func (c *call) matrices(name string, p unsafe.Pointer, ld, d C.int64_t, n int, mode access) gocore.Stack {
	return gocore.Stack{Data: c.entries(name, p, ld, d, n, mode), Count: n, Dim: int(d), Stride: int(ld), Complex: c.isComplex()}
}

// entries returns the memory of n matrices.
func (c *call) entries(name string, p unsafe.Pointer, ld, d C.int64_t, n int, mode access) []float64 {
	return c.columns(name, p, ld, order(d), count(name, C.int64_t(n), d), mode)
}

// square is an input of one matrix; for a complex call, its real form.
func (c *call) square(name string, p unsafe.Pointer, ld, d C.int64_t) *mat.Dense {
	s := c.matrices(name, p, ld, d, 1, read)
	if s.Complex {
		return realForm(s)
	}
	return dense(s.Data, s.Dim, s.Dim, s.Stride)
}

func dense(data []float64, rows, cols, stride int) *mat.Dense {
	var m mat.Dense
	m.SetRawMatrix(blas64.General{Rows: rows, Cols: cols, Stride: stride, Data: data})
	return &m
}

func (c *call) nextEpsilon() float64 {
	c.inputs++
	if c.inputs > len(c.options.epsilon) {
		return 0
	}
	return float64(c.options.epsilon[c.inputs-1])
}

// stack is an input of as many d×d matrices as the product of counts.
func (c *call) stack(name string, p *C.const_double, ld, d C.int64_t, counts ...C.int64_t) gocore.Stack {
	n := count(name, counts...)
	data := c.entries(name, unsafe.Pointer(p), ld, d, n, read)
	return gocore.Stack{Data: data, Count: n, Dim: int(d), Stride: int(ld), Epsilon: c.nextEpsilon(), Complex: c.isComplex()}
}

// outStack is an output of as many d×d matrices as the product of counts.
func (c *call) outStack(name string, p *C.double, ld, d C.int64_t, counts ...C.int64_t) gocore.Stack {
	return c.matrices(name, unsafe.Pointer(p), ld, d, count(name, counts...), written)
}

// matrix is an optional d×d input: a null pointer gives nil.
func (c *call) matrix(name string, p *C.const_double, ld, d C.int64_t) mat.Matrix {
	epsilon := c.nextEpsilon()
	if p == nil {
		return nil
	}
	return gocore.WithEpsilon(c.square(name, unsafe.Pointer(p), ld, d), epsilon)
}

// samples is an input of n columns of d numbers, seen from Go as n rows. A complex entry takes two columns.
func (c *call) samples(name string, p *C.const_double, ld, d, n C.int64_t) (rows *mat.Dense, epsilon float64) {
	dim, length := order(d), count(name, n)
	parts := int(c.parts())
	return dense(c.columns(name, unsafe.Pointer(p), ld, dim, length, read), length, parts*dim, parts*int(ld)), c.nextEpsilon()
}

// vector is an input of as many numbers as the product of counts; none gives nil.
func (c *call) vector(name string, p *C.const_double, counts ...C.int64_t) []float64 {
	return view[float64](c, name, unsafe.Pointer(p), count(name, counts...), read)
}

// outVector is an output of as many numbers as the product of counts.
func (c *call) outVector(name string, p *C.double, counts ...C.int64_t) []float64 {
	return view[float64](c, name, unsafe.Pointer(p), count(name, counts...), written)
}

// text is a zero-terminated string; a null pointer gives "".
func text(p *C.const_char) string { return C.GoString((*C.char)(unsafe.Pointer(p))) }
