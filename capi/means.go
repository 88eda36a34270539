package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

//export goMaskedMean
func goMaskedMean(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	metric *C.const_char, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
		return c.report(gocore.MaskedMeanBatch(c, c.outStack("out", out, ldout, d, sets), members, w, metricOf(metric), c.settings(d)))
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
