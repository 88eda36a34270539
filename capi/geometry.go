package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

func metricOf(p *C.const_char) gocore.Metric { return gocore.Metric(text(p)) }

//export goDistance
func goDistance(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	metric *C.const_char, squared C.int64_t, out *C.double,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
		return gocore.DistanceBatch(c, c.outVector("out", out, blocks, na, nb), left, right, int(blocks), metricOf(metric), squared != 0)
	})
}

//export goPairwiseDistance
func goPairwiseDistance(d, nx, ny C.int64_t, x *C.const_double, ldx C.int64_t, y *C.const_double, ldy C.int64_t,
	metric *C.const_char, squared C.int64_t, out *C.double,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		rows := c.stack("X", x, ldx, d, nx)
		var columns *gocore.Stack
		if y != nil || nx != ny {
			given := c.stack("Y", y, ldy, d, ny)
			columns = &given
		}
		return gocore.PairwiseDistance(c, c.outVector("out", out, nx, ny), rows, columns, metricOf(metric), squared != 0)
	})
}

//export goMean
func goMean(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
		members.OmitMissing = c.options.omit_missing != 0
		return c.report(gocore.MeanBatch(c, c.outStack("out", out, ldout, d, sets), members, w, metricOf(metric), c.settings(d)))
	})
}

//export goMedian
func goMedian(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
		return c.report(gocore.MedianBatch(c, c.outStack("out", out, ldout, d, sets), members, w, metricOf(metric), c.settings(d)))
	})
}

//export goPowerMean
func goPowerMean(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	p C.double, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
		return c.report(gocore.PowerMeanBatch(c, c.outStack("out", out, ldout, d, sets), members, w, float64(p), c.settings(d)))
	})
}

//export goGeodesic
func goGeodesic(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	steps C.int64_t, t *C.const_double, nt C.int64_t, metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
		dst := c.outStack("out", out, ldout, d, blocks, na, nb, steps)
		return gocore.GeodesicBatch(c, dst, left, right, int(blocks), int(steps), c.vector("t", t, nt), metricOf(metric))
	})
}

//export goTransport
func goTransport(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	steps C.int64_t, v *C.const_double, ldv C.int64_t, metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
		vectors, dst := c.stack("V", v, ldv, d, blocks, na, nb, steps), c.outStack("out", out, ldout, d, blocks, na, nb, steps)
		return gocore.TransportBatch(c, dst, vectors, left, right, int(blocks), int(steps), metricOf(metric))
	})
}

//export goExpMap
func goExpMap(d, blocks, na, nb C.int64_t, v *C.const_double, ldv C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		vectors, bases := c.stack("V", v, ldv, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
		return gocore.ExpMapBatch(c, c.outStack("out", out, ldout, d, blocks, na, nb), vectors, bases, int(blocks), metricOf(metric))
	})
}

//export goLogMap
func goLogMap(d, blocks, na, nb C.int64_t, x *C.const_double, ldx C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		points, bases := c.stack("X", x, ldx, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
		return gocore.LogMapBatch(c, c.outStack("out", out, ldout, d, blocks, na, nb), points, bases, int(blocks), metricOf(metric))
	})
}

//export goTangentSpace
func goTangentSpace(d, blocks, na, nb C.int64_t, x *C.const_double, ldx C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		points, bases := c.stack("X", x, ldx, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
		return gocore.TangentSpaceBatch(c, c.outVector("out", out, blocks, na, nb, d*(d+1)/2, c.parts()), points, bases, int(blocks), metricOf(metric))
	})
}

//export goUntangentSpace
func goUntangentSpace(d, blocks, na, nb C.int64_t, features, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		bases, vectors := c.stack("base", base, ldbase, d, blocks, nb), c.vector("T", features, blocks, na, d*(d+1)/2, c.parts())
		return gocore.UntangentSpaceBatch(c, c.outStack("out", out, ldout, d, blocks, na, nb), vectors, bases, int(blocks), metricOf(metric))
	})
}

