package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

func (c *call) CrossSpectra(samples *C.const_runs, kind *C.const_char, window, step, firstBin, bins C.int64_t, out *C.double) error {
	x, parts := c.runs(samples)
	o := gocore.SpectraOptions{Kind: text(kind), Window: int(window), Step: int(step), FirstBin: int(firstBin), Bins: int(bins)}
	if o.Kind == "cross" {
		parts = 2
	}
	d := C.int64_t(x.Cols)
	return gocore.CrossSpectra(c, c.outVector("out", out, C.int64_t(x.Count), d, d, bins, parts), x, o)
}

func (c *call) TylerSteps(samples *C.const_runs, centered C.int64_t, out *C.double, ldout C.int64_t) error {
	x, _ := c.runs(samples)
	d := C.int64_t(x.Cols)
	return c.report(gocore.TylerSteps(c, c.outStack("out", out, ldout, d, C.int64_t(x.Count)), x, centered != 0, c.settings(d)))
}

func (c *call) ShrinkToIdentity(d, n C.int64_t, mats *C.const_double, ldmats C.int64_t, weight C.double, out *C.double, ldout C.int64_t) error {
	given := c.stack("mats", mats, ldmats, d, n)
	return gocore.ShrinkToIdentity(c, c.outStack("out", out, ldout, d, n), given, float64(weight))
}

func (c *call) TangentBalance(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	out *C.double, ldout C.int64_t,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	return c.report(gocore.TangentBalanceBatch(c, c.outStack("out", out, ldout, d, sets), members, w, c.settings(d)))
}

func (c *call) FisherFilters(d, n C.int64_t, x *C.const_double, ldx C.int64_t, labels *C.const_int64, classes C.int64_t, out *C.double) error {
	samples, codes := c.rows("X", x, ldx, d, n), view[int64](c, "labels", unsafe.Pointer(labels), int(n), read)
	return gocore.FisherFilters(c, dense(c.outVector("out", out, classes, d), int(classes), int(d), int(d)), samples, codes)
}

func (c *call) MatchRotation(d, k C.int64_t, sources *C.const_double, ldsources C.int64_t, targets *C.const_double, ldtargets C.int64_t,
	weights *C.const_double, nWeights C.int64_t, metric *C.const_char, start *C.const_double, ldstart C.int64_t, out *C.double, ldout C.int64_t,
) error {
	from, to := c.stack("sources", sources, ldsources, d, k), c.stack("targets", targets, ldtargets, d, k)
	w, first := c.vector("sample_weight", weights, nWeights), c.square("start", unsafe.Pointer(start), ldstart, d)
	dst := c.outStack("out", out, ldout, d, 1)
	q, info, err := gocore.MatchRotation(c, from, to, w, gocore.Metric(text(metric)), first, c.settings(d))
	if err == nil {
		dense(dst.Data, dst.Dim, dst.Dim, dst.Stride).Copy(q)
	}
	return c.report(info, err)
}
