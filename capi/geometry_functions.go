package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

// matrixFunction applies f, and stores the spectra if the settings ask for them.
func (c *call) matrixFunction(f gocore.MatrixFunction, name string, d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t) error {
	mats, dst, o := c.stack(name, a, lda, d, n), c.outStack("out", out, ldout, d, n), &c.options
	if o.eigenvalues == nil && o.eigenvectors == nil {
		return f.Apply(c, dst, gocore.Spectra{}, mats)
	}
	if c.isComplex() {
		refuse("settings", "sets hermitian, and only real matrices have their eigenvalues stored")
	}
	values, vectors := c.outVector("eigenvalues", o.eigenvalues, n, d), c.outStack("eigenvectors", o.eigenvectors, o.ldeigenvectors, d, n)
	return f.Apply(c, dst, gocore.Spectra{Values: values, Vectors: vectors}, mats)
}

func (c *call) Sqrtm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t) error {
	return c.matrixFunction(gocore.MatrixFunction{Name: "sqrtm"}, "A", d, n, a, lda, out, ldout)
}

func (c *call) Invsqrtm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t) error {
	return c.matrixFunction(gocore.MatrixFunction{Name: "invsqrtm"}, "A", d, n, a, lda, out, ldout)
}

func (c *call) Logm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t) error {
	return c.matrixFunction(gocore.MatrixFunction{Name: "logm"}, "A", d, n, a, lda, out, ldout)
}

func (c *call) Expm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t) error {
	return c.matrixFunction(gocore.MatrixFunction{Name: "expm"}, "V", d, n, a, lda, out, ldout)
}

func (c *call) Powm(d, n C.int64_t, a *C.const_double, lda C.int64_t, p C.double, out *C.double, ldout C.int64_t) error {
	return c.matrixFunction(gocore.MatrixFunction{Name: "powm", Parameter: float64(p)}, "A", d, n, a, lda, out, ldout)
}

func (c *call) ClampEigenvalues(d, n C.int64_t, a *C.const_double, lda C.int64_t, floor C.double, out *C.double, ldout C.int64_t) error {
	return c.matrixFunction(gocore.MatrixFunction{Name: "clamp_eigenvalues", Parameter: float64(floor)}, "A", d, n, a, lda, out, ldout)
}

func (c *call) NearestSpd(d, n C.int64_t, a *C.const_double, lda C.int64_t, rtol C.double, out *C.double, ldout C.int64_t) error {
	given, dst := c.stack("mats", a, lda, d, n), c.outStack("out", out, ldout, d, n)
	return gocore.NearestSPDBatch(c, dst, given, float64(rtol), gocore.KeepDiagonal(c.options.always_project == 0))
}

func (c *call) IsSpd(d, n C.int64_t, mats *C.const_double, ldmats C.int64_t, out *C.uint8_t) error {
	given := c.stack("mats", mats, ldmats, d, n)
	return gocore.IsSPDBatch(c, view[bool](c, "out", unsafe.Pointer(out), given.Count, written), given)
}

func (c *call) SignalSubspace(d, n C.int64_t, x *C.const_double, ldx C.int64_t, basis *C.double, ldbasis C.int64_t, rank *C.int64_t) error {
	mats, dst := c.stack("X", x, ldx, d, n), c.outStack("basis", basis, ldbasis, d, 1)
	found := view[int64](c, "rank", unsafe.Pointer(rank), 1, written)
	rows, err := gocore.SignalSubspace(c, mats, gocore.SubspaceRank(int(c.options.subspace_rank)), gocore.SubspaceTol(float64(c.options.subspace_tol)))
	if err == nil {
		copied, _ := dense(dst.Data, dst.Dim, dst.Dim, dst.Stride).Copy(rows)
		found[0] = int64(copied)
	}
	return err
}

func (c *call) Project(d, n C.int64_t, x *C.const_double, ldx, rank C.int64_t, basis *C.const_double, ldbasis C.int64_t, out *C.double, ldout C.int64_t) error {
	mats := c.stack("X", x, ldx, d, n)
	rows, _ := c.samples("basis", basis, ldbasis, d, rank)
	return gocore.ProjectBatch(c, c.outStack("out", out, ldout, rank, n), mats, rows)
}
