package main

// #include "bridge.h"
import "C"

import (
	"context"
	"unsafe"

	"spdreg/gocore"
)

// mapMatrices runs a function that gives a matrix for each matrix.
func mapMatrices(f func(ctx context.Context, dst, a gocore.Stack) error, name string, d, n C.int64_t, a *C.const_double, lda C.int64_t,
	out *C.double, ldout C.int64_t, settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		mats := c.stack(name, a, lda, d, n)
		return f(c, c.outStack("out", out, ldout, d, n), mats)
	})
}

//export goSqrtm
func goSqrtm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return mapMatrices(gocore.SqrtmBatch, "A", d, n, a, lda, out, ldout, settings, info)
}

//export goInvsqrtm
func goInvsqrtm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return mapMatrices(gocore.InvSqrtmBatch, "A", d, n, a, lda, out, ldout, settings, info)
}

//export goLogm
func goLogm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return mapMatrices(gocore.LogmBatch, "A", d, n, a, lda, out, ldout, settings, info)
}

//export goExpm
func goExpm(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return mapMatrices(gocore.ExpmBatch, "V", d, n, a, lda, out, ldout, settings, info)
}

//export goPowm
func goPowm(d, n C.int64_t, a *C.const_double, lda C.int64_t, p C.double, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	f := func(ctx context.Context, dst, a gocore.Stack) error { return gocore.PowmBatch(ctx, dst, a, float64(p)) }
	return mapMatrices(f, "A", d, n, a, lda, out, ldout, settings, info)
}

//export goNearestSpd
func goNearestSpd(d, n C.int64_t, a *C.const_double, lda C.int64_t, rtol C.double, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		given, dst := c.stack("mats", a, lda, d, n), c.outStack("out", out, ldout, d, n)
		return gocore.NearestSPDBatch(c, dst, given, float64(rtol), gocore.KeepDiagonal(c.options.always_project == 0))
	})
}

//export goIsSpd
func goIsSpd(d, n C.int64_t, mats *C.const_double, ldmats C.int64_t, out *C.uint8_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		given := c.stack("mats", mats, ldmats, d, n)
		return gocore.IsSPDBatch(c, view[bool](c, "out", unsafe.Pointer(out), given.Count, written), given)
	})
}

//export goSignalSubspace
func goSignalSubspace(d, n C.int64_t, x *C.const_double, ldx C.int64_t, basis *C.double, ldbasis C.int64_t, rank *C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return run(settings, info, func(c *call) error {
		mats, dst := c.stack("X", x, ldx, d, n), c.outStack("basis", basis, ldbasis, d, 1)
		found := view[int64](c, "rank", unsafe.Pointer(rank), 1, written)
		rows, err := gocore.SignalSubspace(c, mats, gocore.SubspaceRank(int(c.options.subspace_rank)), gocore.SubspaceTol(float64(c.options.subspace_tol)))
		if err == nil {
			copied, _ := dense(dst.Data, dst.Dim, dst.Dim, dst.Stride).Copy(rows)
			found[0] = int64(copied)
		}
		return err
	})
}

//export goProject
func goProject(d, n C.int64_t, x *C.const_double, ldx, rank C.int64_t, basis *C.const_double, ldbasis C.int64_t,
	out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return run(settings, info, func(c *call) error {
		mats := c.stack("X", x, ldx, d, n)
		rows, _ := c.samples("basis", basis, ldbasis, d, rank)
		return gocore.ProjectBatch(c, c.outStack("out", out, ldout, rank, n), mats, rows)
	})
}
