package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

// Go's int is C's int64_t on every platform that has a build.
var _ [8]byte = [unsafe.Sizeof(int(0))]byte{}

// cv reads the folds of n items. Their priors, of order d, are rounded like the call's second input, which is its own prior.
func (c *call) cv(p *C.const_cv, n, d C.int64_t) gocore.CV {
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
	cv.Priors = c.matrices("prior", unsafe.Pointer(given.priors), d, d, count("cv", given.n_priors), read)
	cv.Priors.Epsilon = float64(c.options.epsilon[1])
	return cv
}

// curveSink checks the outputs of a search before the work is done, and returns the function that fills them.
func (c *call) curveSink(p *C.const_cv) func(levels, scores []float64) {
	given := readSized[C.spdreg_cv]("cv", unsafe.Pointer(p))
	levelsOut := optional[float64](c, "levels_out", unsafe.Pointer(given.levels_out), written, C.SPDREG_MAX_LEVELS)
	scoresOut := optional[float64](c, "scores_out", unsafe.Pointer(given.scores_out), written, C.SPDREG_MAX_LEVELS)
	return func(levels, scores []float64) {
		clear(levelsOut)
		copy(levelsOut, levels)
		copy(scoresOut, scores)
	}
}

// level reads a weight or a radius, for which a null pointer asks for a search.
func (c *call) level(name string, p *C.const_double) C.double {
	if p == nil {
		return gocore.Searched
	}
	return C.double(c.vector(name, p, 1)[0])
}

func (c *call) OptimisticCovariance(d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t,
	beta *C.const_double, family *C.const_char, parameters *C.const_double, cv *C.const_cv, betaOut, scatter *C.double, ldscatter C.int64_t,
	options *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	fit, samples := readFit(options), c.rows("X", x, ldx, d, n)
	o := c.estimateOptions(fit, d, n, c.matrix("prior", prior, ldprior, d), c.level("beta", beta))
	store, storeCurve := c.estimateSink(fit, d, out, ldout), c.curveSink(cv)
	chosen := optional[float64](c, "beta_out", unsafe.Pointer(betaOut), written, 1)
	own := c.optionalStack("scatter", scatter, ldscatter, d, 1)
	found, err := gocore.OptimisticCovariance(c, samples, c.likelihood(family, parameters), o, c.cv(cv, n, d), c.settings(d))
	if err != nil {
		return err
	}
	if scatter != nil {
		storeMatrix(own, found.Scatter)
	}
	copy(chosen, []float64{found.Level})
	storeCurve(found.Levels, found.Scores)
	found.Scatter = found.Covariance // for out
	return store(&found.Estimate, nil)
}

func (c *call) SearchTrials(d, k C.int64_t, lengths *C.const_int64, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t,
	family *C.const_char, parameters *C.const_double, cv *C.const_cv, fit *C.const_fit, out *C.double,
) error {
	samples := c.rows("X", x, ldx, d, n)
	o := c.estimateOptions(readFit(fit), d, n, c.matrix("prior", prior, ldprior, d), 0)
	chosen, storeCurve := c.outVector("out", out, 1), c.curveSink(cv)
	sizes := view[int](c, "lengths", unsafe.Pointer(lengths), count("lengths", k), read)
	found, err := gocore.SearchTrials(c, samples, sizes, c.likelihood(family, parameters), o, c.cv(cv, k, d))
	chosen[0] = found.Level
	storeCurve(found.Levels, found.Scores)
	return err
}

func (c *call) CheckFit(d C.int64_t, prior *C.const_double, ldprior C.int64_t, beta C.double, fromSamples C.int64_t,
	family *C.const_char, parameters *C.const_double, fit *C.const_fit,
) error {
	o := c.estimateOptions(readFit(fit), d, 0, c.matrix("prior", prior, ldprior, d), beta)
	return o.Check(c, order(d), c.likelihood(family, parameters), fromSamples != 0)
}

func (c *call) NamedPrior(d, k C.int64_t, s *C.const_double, lds C.int64_t, name *C.const_char, out *C.double, ldout C.int64_t) error {
	covs := c.stack("S", s, lds, d, k)
	return gocore.NamedPrior(c, c.outStack("out", out, ldout, d, 1), covs, text(name))
}

func (c *call) Folds(d, n C.int64_t, x *C.const_double, ldx C.int64_t, classes *C.const_int64, weights *C.const_double, cv *C.const_cv, out *C.int64_t) error {
	samples := c.rows("X", x, ldx, d, n)
	return gocore.Folds(c, view[int](c, "out", unsafe.Pointer(out), count("out", n), written), samples,
		optional[int](c, "y", unsafe.Pointer(classes), read, n), optional[float64](c, "sample_weight", unsafe.Pointer(weights), read, n), c.cv(cv, n, d))
}
