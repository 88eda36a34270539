package main

// #include "bridge.h"
import "C"

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

//export goJointDiagonalize
func goJointDiagonalize(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	normalize C.int64_t, out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return runHermitian(settings, info, func(c *call) error {
		return c.diagonalize(d, sets, k, mats, ldmats, weights, nWeights, out, ldout, gocore.UnmixingOptions{KeepScale: normalize == 0})
	})
}

//export goPhamSweeps
func goPhamSweeps(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	out *C.double, ldout C.int64_t,
	settings *C.const_settings, info *C.spdreg_info,
) C.int32_t {
	return run(settings, info, func(c *call) error {
		return c.diagonalize(d, sets, k, mats, ldmats, weights, nWeights, out, ldout, gocore.UnmixingOptions{KeepScale: true, SweepsOnly: true})
	})
}

func (c *call) diagonalize(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	out *C.double, ldout C.int64_t, options gocore.UnmixingOptions,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	dst, s := c.outStack("out", out, ldout, d, sets), c.settings(d)
	if s.Callback != nil {
		s.Callback = nil
		options.Callback = func(v *mat.Dense, r gocore.Record) error {
			raw := v.RawMatrix()
			return c.show(raw.Data, int(d), raw.Stride, r) // the even rows of a real form are the complex ones
		}
	}
	return c.report(gocore.JointDiagonalizeBatch(c, dst, members, w, s, options))
}
