package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

// optimismOf returns a classifier's optimism at a level, or nil if it has none.
func optimismOf(options *C.spdreg_qda, level C.double) *gocore.Penalty {
	if options.optimism == nil {
		return nil
	}
	penalty := penaltyOf(readFit(options.optimism), level)
	return &penalty
}

func (c *call) QdaFit(d, n C.int64_t, x *C.const_double, ldx, k C.int64_t, classes *C.const_int64, nPriors C.int64_t, priors *C.const_double, ldpriors C.int64_t,
	qda *C.const_qda, shares, means, covariances *C.double, ldcovariances C.int64_t, tuning *C.double,
) error {
	options, samples := readSized[C.spdreg_qda]("qda", unsafe.Pointer(qda)), c.rows("X", x, ldx, d, n)
	fit := readFit(options.fit)
	shrinkage := penaltyOf(fit, c.level("beta", options.beta))
	o := gocore.QDAOptions{
		Shrinkage: &shrinkage, Optimism: optimismOf(options, c.level("optimism_beta", options.optimism_beta)), PriorName: C.GoString(fit.prior_name),
		ClassPriors: optional[float64](c, "class_priors", unsafe.Pointer(options.class_priors), read, k),
		Weights:     optional[float64](c, "sample_weight", unsafe.Pointer(fit.sample_weight), read, n), CV: c.cv(options.cv, n, d),
	}
	if nPriors != 0 {
		o.Priors = c.stack("prior", priors, ldpriors, d, nPriors)
	}
	model := gocore.QDA{
		Shares: c.outVector("shares", shares, k), Means: c.outVector("means", means, k, d),
		Covariances: c.outStack("covariances", covariances, ldcovariances, d, k),
	}
	tuned, storeCurve := c.outVector("tuning", tuning, 3), c.curveSink(options.cv)
	if err := model.Fit(c, samples, view[int](c, "y", unsafe.Pointer(classes), count("y", n), read), o); err != nil {
		return err
	}
	tuned[0], tuned[1], tuned[2] = model.Shrinkage, 0, model.Temperature
	if model.Optimism != nil {
		tuned[1] = model.Optimism.Beta + model.Optimism.Radius
	}
	storeCurve(model.Levels, model.Scores)
	return nil
}

func (c *call) QdaPredict(d, n C.int64_t, x *C.const_double, ldx, k C.int64_t, qda *C.const_qda, shares, means, covariances *C.const_double,
	ldcovariances C.int64_t, tuning *C.const_double, normalise C.int64_t, out *C.double,
) error {
	samples, tuned := c.rows("X", x, ldx, d, n), c.vector("tuning", tuning, 3)
	model := gocore.QDA{
		Shares: c.vector("shares", shares, k), Means: c.vector("means", means, k, d),
		Covariances: c.stack("covariances", covariances, ldcovariances, d, k),
		Optimism:    optimismOf(readSized[C.spdreg_qda]("qda", unsafe.Pointer(qda)), C.double(tuned[1])), Temperature: tuned[2],
	}
	return model.Predict(c, c.outVector("out", out, n, k), samples, normalise != 0)
}

func (c *call) MdmProbabilities(n, k C.int64_t, distances *C.const_double, out *C.double) error {
	return gocore.MDMProbabilities(c, c.outVector("out", out, n, k), c.vector("distances", distances, n, k), int(k))
}
