package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

func (c *call) Sdiv(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t, out *C.double) error {
	left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
	return gocore.SDivBatch(c, c.outVector("out", out, blocks, na, nb), left, right, int(blocks))
}

func (c *call) SqrtCccp(d, n C.int64_t, a *C.const_double, lda C.int64_t, out *C.double, ldout C.int64_t) error {
	squares := c.stack("A", a, lda, d, n)
	return c.report(gocore.SqrtCCCPBatch(c, c.outStack("out", out, ldout, d, n), squares, c.settings(d)))
}

func (c *call) KarcherFp(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	out *C.double, ldout C.int64_t,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	return c.report(gocore.KarcherFPBatch(c, c.outStack("out", out, ldout, d, sets), members, w, c.settings(d)))
}
