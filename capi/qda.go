package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

// Go's int is C's int64_t on every platform that has a build.
var _ [8]byte = [unsafe.Sizeof(int(0))]byte{}

func (c *call) cv(p *C.const_cv, n C.int64_t) gocore.CV {
	given := readSized[C.spdreg_cv]("cv", unsafe.Pointer(p))
	cv := gocore.CV{Count: int(given.count), Seed: uint64(given.seed), Groups: optional[int](c, "groups", unsafe.Pointer(given.groups), read, n)}
	lengths := optional[C.int64_t](c, "cv", unsafe.Pointer(given.lengths), read, given.count, 2)
	total := 0
	for _, length := range lengths {
		total = count("cv", C.int64_t(total+count("cv", length)))
	}
	rows := view[int](c, "cv", unsafe.Pointer(given.rows), total, read)
	for i := 0; i < len(lengths); i += 2 {
		train, test := lengths[i], lengths[i+1]
		cv.Given = append(cv.Given, gocore.Fold{Train: rows[:train], Test: rows[train:][:test]})
		rows = rows[train+test:]
	}
	return cv
}

func (c *call) Folds(d, n C.int64_t, x *C.const_double, ldx C.int64_t, classes *C.const_int64, weights *C.const_double, cv *C.const_cv, out *C.int64_t) error {
	samples := c.rows("X", x, ldx, d, n)
	return gocore.Folds(c, view[int](c, "out", unsafe.Pointer(out), count("out", n), written), samples,
		optional[int](c, "y", unsafe.Pointer(classes), read, n), optional[float64](c, "sample_weight", unsafe.Pointer(weights), read, n), c.cv(cv, n))
}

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
	fit, levels := readFit(options.fit), [2]C.double{gocore.Searched, gocore.Searched}
	copy(levels[:1], optional[C.double](c, "beta", unsafe.Pointer(options.beta), read, 1))
	copy(levels[1:], optional[C.double](c, "optimism_beta", unsafe.Pointer(options.optimism_beta), read, 1))
	shrinkage := penaltyOf(fit, levels[0])
	o := gocore.QDAOptions{
		Shrinkage: &shrinkage, Optimism: optimismOf(options, levels[1]), PriorName: C.GoString(fit.prior_name),
		ClassPriors: optional[float64](c, "class_priors", unsafe.Pointer(options.class_priors), read, k),
		Weights:     optional[float64](c, "sample_weight", unsafe.Pointer(fit.sample_weight), read, n), CV: c.cv(options.cv, n),
	}
	if nPriors != 0 {
		o.Priors = c.stack("prior", priors, ldpriors, d, nPriors)
	}
	model := gocore.QDA{
		Shares: c.outVector("shares", shares, k), Means: c.outVector("means", means, k, d),
		Covariances: c.outStack("covariances", covariances, ldcovariances, d, k),
	}
	tuned := c.outVector("tuning", tuning, 3)
	tried := optional[float64](c, "levels_out", unsafe.Pointer(options.levels_out), written, C.SPDREG_MAX_LEVELS)
	scores := optional[float64](c, "scores_out", unsafe.Pointer(options.scores_out), written, C.SPDREG_MAX_LEVELS)
	if err := model.Fit(c, samples, view[int](c, "y", unsafe.Pointer(classes), count("y", n), read), o); err != nil {
		return err
	}
	tuned[0], tuned[1], tuned[2] = model.Shrinkage, 0, model.Temperature
	if model.Optimism != nil {
		tuned[1] = model.Optimism.Beta + model.Optimism.Radius
	}
	clear(tried)
	copy(tried, model.Levels)
	copy(scores, model.Scores)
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
