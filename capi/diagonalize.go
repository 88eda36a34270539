package main

// #include "bridge.h"
import "C"

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

func (c *call) JointDiagonalize(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	normalize C.int64_t, out *C.double, ldout C.int64_t,
) error {
	options := gocore.UnmixingOptions{KeepScale: normalize == 0, SweepsOnly: c.options.sweeps_only != 0}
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
