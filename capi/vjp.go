package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

func (c *call) MatrixFunctionVjp(d, n C.int64_t, name *C.const_char, parameter C.double, values, vectors *C.const_double, ldvectors C.int64_t,
	cotangent *C.const_double, ldcotangent C.int64_t, gradient *C.double, ldgradient C.int64_t,
) error {
	f := gocore.MatrixFunction{Name: text(name), Parameter: float64(parameter)}
	spectra := gocore.Spectra{Values: c.vector("values", values, n, d), Vectors: c.stack("vectors", vectors, ldvectors, d, n)}
	g := c.stack("cotangent", cotangent, ldcotangent, d, n)
	return f.VJP(c, c.outStack("gradient", gradient, ldgradient, d, n), spectra, g)
}

func (c *call) DistanceVjp(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	metric *C.const_char, squared C.int64_t, cotangent *C.const_double,
	gradientA *C.double, ldgradientA C.int64_t, gradientB *C.double, ldgradientB C.int64_t,
) error {
	left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
	dstA, dstB := c.optionalStack("gradient_a", gradientA, ldgradientA, d, blocks, na), c.optionalStack("gradient_b", gradientB, ldgradientB, d, blocks, nb)
	return gocore.DistanceVJP(c, dstA, dstB, left, right, int(blocks), metricOf(metric), squared != 0, c.vector("cotangent", cotangent, blocks, na, nb))
}

func (c *call) MeanVjp(d, sets, k C.int64_t, mats *C.const_double, ldmats C.int64_t, weights *C.const_double, nWeights C.int64_t,
	metric *C.const_char, means *C.const_double, ldmeans C.int64_t, cotangent *C.const_double, ldcotangent C.int64_t,
	gradient *C.double, ldgradient C.int64_t,
) error {
	members, w := c.stack("mats", mats, ldmats, d, sets, k), c.vector("sample_weight", weights, nWeights)
	centres, g := c.stack("mean", means, ldmeans, d, sets), c.stack("cotangent", cotangent, ldcotangent, d, sets)
	return gocore.MeanVJP(c, c.outStack("gradient", gradient, ldgradient, d, sets, k), members, w, metricOf(metric), centres, g, c.settings(d))
}

func (c *call) GeodesicVjp(d, blocks, na, nb C.int64_t, a *C.const_double, lda C.int64_t, b *C.const_double, ldb C.int64_t,
	t *C.const_double, nt C.int64_t, metric *C.const_char, cotangent *C.const_double, ldcotangent C.int64_t,
	gradientA *C.double, ldgradientA C.int64_t, gradientB *C.double, ldgradientB C.int64_t,
) error {
	left, right := c.stack("A", a, lda, d, blocks, na), c.stack("B", b, ldb, d, blocks, nb)
	dstA, dstB := c.optionalStack("gradient_a", gradientA, ldgradientA, d, blocks, na), c.optionalStack("gradient_b", gradientB, ldgradientB, d, blocks, nb)
	g := c.stack("cotangent", cotangent, ldcotangent, d, blocks, na, nb)
	return gocore.GeodesicVJP(c, dstA, dstB, left, right, int(blocks), c.vector("t", t, nt), metricOf(metric), g)
}

func (c *call) TangentSpaceVjp(d, blocks, na, nb C.int64_t, x *C.const_double, ldx C.int64_t, base *C.const_double, ldbase C.int64_t,
	metric *C.const_char, cotangent *C.const_double,
	gradientX *C.double, ldgradientX C.int64_t, gradientBase *C.double, ldgradientBase C.int64_t,
) error {
	points, bases := c.stack("X", x, ldx, d, blocks, na), c.stack("base", base, ldbase, d, blocks, nb)
	dstX := c.optionalStack("gradient_x", gradientX, ldgradientX, d, blocks, na)
	dstBase := c.optionalStack("gradient_base", gradientBase, ldgradientBase, d, blocks, nb)
	g := c.vector("cotangent", cotangent, blocks, na, nb, d*(d+1)/2)
	return gocore.TangentSpaceVJP(c, dstX, dstBase, points, bases, int(blocks), metricOf(metric), g)
}

func (c *call) ShrinkVjp(d, k C.int64_t, s *C.const_double, lds, nPriors C.int64_t, priors *C.const_double, ldpriors C.int64_t,
	betas *C.const_double, nBetas C.int64_t, options *C.const_fit, cotangent *C.const_double, ldcotangent C.int64_t,
	gradientS *C.double, ldgradientS C.int64_t, gradientPriors *C.double, ldgradientPriors C.int64_t,
) error {
	covs := c.stack("S", s, lds, d, k)
	o := c.shrinkOptions(options, d, nPriors, priors, ldpriors, betas, nBetas)
	dstS, dstPriors := c.optionalStack("gradient_s", gradientS, ldgradientS, d, k), c.optionalStack("gradient_priors", gradientPriors, ldgradientPriors, d, nPriors)
	return gocore.ShrinkVJP(c, dstS, dstPriors, covs, o, c.stack("cotangent", cotangent, ldcotangent, d, k))
}
