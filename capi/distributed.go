package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

// reducer returns nil for a null pointer, which gocore refuses.
func (c *call) reducer(reduce C.spdreg_reducer) gocore.Reducer {
	if reduce == nil {
		return nil
	}
	return func(p gocore.Pass) error {
		return invoke(c, reduce, &C.spdreg_pass{
			query: c.share(p.Query), n_query: C.int64_t(len(p.Query)),
			sums: c.share(p.Sums), n_sums: C.int64_t(len(p.Sums)),
			maxima: c.share(p.Maxima), n_maxima: C.int64_t(len(p.Maxima)),
			cache_per_item: C.int64_t(p.CachePerItem),
		})
	}
}

func (c *call) pass(query *C.const_double, nQuery C.int64_t, sums *C.double, nSums C.int64_t, maxima *C.double, nMaxima C.int64_t) gocore.Pass {
	return gocore.Pass{Query: c.vector("query", query, nQuery), Sums: c.outVector("sums", sums, nSums), Maxima: c.outVector("maxima", maxima, nMaxima)}
}

func (c *call) chunk(n C.int64_t, weights *C.const_double, first C.int64_t, cache *C.double, nCache C.int64_t) gocore.Chunk {
	return gocore.Chunk{
		First: int(first), Weights: optional[float64](c, "sample_weight", unsafe.Pointer(weights), read, n),
		Cache: c.outVector("cache", cache, nCache),
	}
}

func (c *call) MeanChunked(d C.int64_t, reduce C.spdreg_reducer, metric *C.const_char, out *C.double, ldout C.int64_t) error {
	dst := c.outStack("out", out, ldout, d, 1)
	mean, report, err := gocore.MeanChunked(c, dst.Dim, c.reducer(reduce), metricOf(metric), c.settings(d))
	if err == nil {
		storeMatrix(dst, mean)
	}
	return c.report(report, err)
}

func (c *call) OptlikChunked(d C.int64_t, reduce C.spdreg_reducer, prior *C.const_double, ldprior C.int64_t, beta C.double,
	family *C.const_char, parameters *C.const_double,
	options *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	dim, fit := order(d), readFit(options)
	o := c.estimateOptions(fit, d, 1, c.matrix("prior", prior, ldprior, d), beta) // gocore refuses any weight here
	store := c.estimateSink(fit, d, out, ldout)
	return store(gocore.OptlikChunked(c, dim, c.reducer(reduce), c.likelihood(family, parameters), o, c.settings(d)))
}

func (c *call) AnswerMatrices(d, k C.int64_t, mats *C.const_double, ldmats C.int64_t,
	weights *C.const_double, first C.int64_t, cache *C.double, nCache C.int64_t,
	query *C.const_double, nQuery C.int64_t, sums *C.double, nSums C.int64_t, maxima *C.double, nMaxima C.int64_t,
) error {
	pass := c.pass(query, nQuery, sums, nSums, maxima, nMaxima)
	return gocore.AnswerMatrices(c, pass, c.stack("mats", mats, ldmats, d, k), c.chunk(k, weights, first, cache, nCache))
}

func (c *call) AnswerSamples(d, n C.int64_t, x *C.const_double, ldx C.int64_t,
	weights *C.const_double, first C.int64_t, cache *C.double, nCache C.int64_t,
	query *C.const_double, nQuery C.int64_t, sums *C.double, nSums C.int64_t, maxima *C.double, nMaxima C.int64_t,
) error {
	pass := c.pass(query, nQuery, sums, nSums, maxima, nMaxima)
	return gocore.AnswerSamples(c, pass, c.rows("X", x, ldx, d, n), c.chunk(n, weights, first, cache, nCache))
}
