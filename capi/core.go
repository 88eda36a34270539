package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

//export goSdiv
func goSdiv(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	out *C.double, settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
		return gocore.SDivBatch(c, c.outVector("out", out, blocks, na, nb), left, right, int(blocks))
	})
}

//export goSqrtCccp
func goSqrtCccp(d, n C.int64_t, a *C.const_double, lda C.int64_t,
	out *C.double, ldout C.int64_t, settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		squares := c.stack("A", a, lda, d, n)
		return c.report(gocore.SqrtCCCPBatch(c, c.outStack("out", out, ldout, d, n), squares, c.settings(d)))
	})
}

//export goKarcherFp
func goKarcherFp(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	out *C.double, ldout C.int64_t, settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
		return c.report(gocore.KarcherFPBatch(c, c.outStack("out", out, ldout, d, sets), members, w, c.settings(d)))
	})
}
