package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

func readFit(p *C.const_fit) *C.spdreg_fit { return readSized[C.spdreg_fit]("fit", unsafe.Pointer(p)) }

// optional is a buffer for which a null pointer gives nil.
func optional[T any](c *call, name string, p unsafe.Pointer, mode access, counts ...C.int64_t) []T {
	if p == nil {
		return nil
	}
	return view[T](c, name, p, count(name, counts...), mode)
}

// optionalStack is an output for which a null pointer gives the zero Stack.
func (c *call) optionalStack(name string, p *C.double, ld, d C.int64_t, counts ...C.int64_t) gocore.Stack {
	if p == nil {
		return gocore.Stack{}
	}
	return c.outStack(name, p, ld, d, counts...)
}

func (c *call) rows(name string, p *C.const_double, ld, d, n C.int64_t) mat.Matrix {
	return gocore.WithEpsilon(c.samples(name, p, ld, d, n))
}

// penaltyOf reads level as the weight or the radius.
func penaltyOf(fit *C.spdreg_fit, level C.double) gocore.Penalty {
	p := gocore.Penalty{Ball: fit.ball != 0, Linear: fit.linear != 0, Metric: gocore.Metric(C.GoString(fit.metric)), Power: float64(fit.power)}
	if p.Ball {
		p.Radius = float64(level)
	} else {
		p.Beta = float64(level)
	}
	return p
}

func (c *call) estimateOptions(fit *C.spdreg_fit, d, n C.int64_t, prior mat.Matrix, level C.double) gocore.EstimateOptions {
	return gocore.EstimateOptions{
		Penalty: penaltyOf(fit, level),
		Prior:   prior, PriorName: C.GoString(fit.prior_name), ScalePrior: fit.scale_prior != 0,
		Location: optional[float64](c, "location", unsafe.Pointer(fit.location), read, d, c.parts()), LocationName: C.GoString(fit.location_name),
		Weights:      optional[float64](c, "sample_weight", unsafe.Pointer(fit.sample_weight), read, n),
		OmitConstant: fit.omit_constant != 0, OmitMissing: fit.omit_missing != 0,
		Complex: c.isComplex(), Conjugate: c.isComplex(), // Go reads C's matrices transposed
	}
}

func (c *call) likelihood(family *C.const_char, parameters *C.const_double) gocore.Likelihood {
	var p [4]float64
	copy(p[:], optional[float64](c, "parameters", unsafe.Pointer(parameters), read, 4))
	return gocore.Likelihood{Family: text(family), Nu: p[0], A: p[1], B: p[2], Kappa: p[3]}
}

// estimateSink checks an estimator's outputs before the work is done, and returns the function that fills them.
func (c *call) estimateSink(fit *C.spdreg_fit, d C.int64_t, out *C.double, ldout C.int64_t) func(*gocore.Estimate, error) error {
	scatter := c.outStack("out", out, ldout, d, 1)
	location := optional[float64](c, "location_out", unsafe.Pointer(fit.location_out), written, d, c.parts())
	nu := optional[float64](c, "nu_out", unsafe.Pointer(fit.nu_out), written, 1)
	dropped := optional[int64](c, "n_dropped_out", unsafe.Pointer(fit.n_dropped_out), written, 1)
	omitted := optional[int64](c, "omitted_out", unsafe.Pointer(fit.omitted_out), written, d)
	prior := c.optionalStack("prior_out", fit.prior_out, fit.ldprior_out, d, 1)
	return func(e *gocore.Estimate, err error) error {
		if err != nil {
			return err
		}
		storeMatrix(scatter, e.Scatter)
		if prior.Count > 0 && e.Prior != nil {
			storeMatrix(prior, e.Prior)
		}
		copy(location, e.Location)
		copy(nu, []float64{e.Nu})
		copy(dropped, []int64{int64(e.Dropped)})
		clear(omitted)
		for k := 0; omitted != nil && k < len(e.Omitted); k++ {
			omitted[e.Omitted[k]] = 1
		}
		return c.report(e.Info, nil)
	}
}
