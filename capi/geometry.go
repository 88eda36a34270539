package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

// metricOf views the caller's text, which gocore does not keep: a copy would be a small call's only allocation.
func metricOf(p *C.const_char) gocore.Metric {
	first, length := unsafe.Pointer(p), 0
	for p != nil && *(*byte)(unsafe.Add(first, length)) != 0 {
		length++
	}
	return gocore.Metric(unsafe.String((*byte)(first), length))
}

func (c *call) Distance(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	metric *C.const_char, squared C.int64_t, out *C.double,
) error {
	left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
	return gocore.DistanceBatch(c, c.outVector("out", out, blocks, na, nb), left, right, int(blocks), metricOf(metric), squared != 0)
}

func (c *call) PairwiseDistance(d, nx, ny C.int64_t, x *C.const_double, ldx C.int64_t, y *C.const_double, ldy C.int64_t,
	metric *C.const_char, squared C.int64_t, out *C.double,
) error {
	rows := c.stack("X", x, ldx, d, nx)
	var columns *gocore.Stack
	if y != nil || nx != ny {
		given := c.stack("Y", y, ldy, d, ny)
		columns = &given
	}
	return gocore.PairwiseDistance(c, c.outVector("out", out, nx, ny), rows, columns, metricOf(metric), squared != 0)
}

func (c *call) Mean(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	members.OmitMissing = c.options.omit_missing != 0
	return c.report(gocore.MeanBatch(c, c.outStack("out", out, ldout, d, sets), members, w, metricOf(metric), c.settings(d)))
}

func (c *call) Median(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	return c.report(gocore.MedianBatch(c, c.outStack("out", out, ldout, d, sets), members, w, metricOf(metric), c.settings(d)))
}

func (c *call) PowerMean(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	p C.double, out *C.double, ldout C.int64_t,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	return c.report(gocore.PowerMeanBatch(c, c.outStack("out", out, ldout, d, sets), members, w, float64(p), c.settings(d)))
}

func (c *call) Geodesic(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	steps C.int64_t, t *C.const_double, nt C.int64_t, metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
	dst := c.outStack("out", out, ldout, d, blocks, na, nb, steps)
	return gocore.GeodesicBatch(c, dst, left, right, int(blocks), int(steps), c.vector("t", t, nt), metricOf(metric))
}

func (c *call) Transport(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	steps C.int64_t, v *C.const_double, ldv C.int64_t, metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
	vectors, dst := c.stack("V", v, ldv, d, blocks, na, nb, steps), c.outStack("out", out, ldout, d, blocks, na, nb, steps)
	return gocore.TransportBatch(c, dst, vectors, left, right, int(blocks), int(steps), metricOf(metric))
}

func (c *call) ExpMap(d, blocks, na, nb C.int64_t, v *C.const_double, ldv C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	vectors, bases := c.stack("V", v, ldv, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
	return gocore.ExpMapBatch(c, c.outStack("out", out, ldout, d, blocks, na, nb), vectors, bases, int(blocks), metricOf(metric))
}

func (c *call) LogMap(d, blocks, na, nb C.int64_t, x *C.const_double, ldx C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	points, bases := c.stack("X", x, ldx, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
	return gocore.LogMapBatch(c, c.outStack("out", out, ldout, d, blocks, na, nb), points, bases, int(blocks), metricOf(metric))
}

func (c *call) TangentSpace(d, blocks, na, nb C.int64_t, x *C.const_double, ldx C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double,
) error {
	points, bases := c.stack("X", x, ldx, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
	return gocore.TangentSpaceBatch(c, c.outVector("out", out, blocks, na, nb, d*(d+1)/2, c.parts()), points, bases, int(blocks), metricOf(metric))
}

func (c *call) UntangentSpace(d, blocks, na, nb C.int64_t, features, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	bases, vectors := c.stack("base", base, ldbase, d, blocks, nb), c.vector("T", features, blocks, na, d*(d+1)/2, c.parts())
	return gocore.UntangentSpaceBatch(c, c.outStack("out", out, ldout, d, blocks, na, nb), vectors, bases, int(blocks), metricOf(metric))
}
