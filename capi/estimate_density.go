package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"spdreg/gocore"
)

func (c *call) PathLogDensity(d, n C.int64_t, x *C.const_double, ldx, nTest C.int64_t, test *C.const_double, ldtest C.int64_t,
	prior *C.const_double, ldprior, m C.int64_t, betas *C.const_double, family *C.const_char, parameters *C.const_double,
	fit *C.const_fit, out *C.double,
) error {
	samples, held := c.rows("X", x, ldx, d, n), c.rows("test", test, ldtest, d, nTest)
	o := c.estimateOptions(readFit(fit), d, n, c.matrix("prior", prior, ldprior, d), 0)
	return gocore.PathLogDensity(c, c.outVector("out", out, m, nTest), samples, held,
		c.likelihood(family, parameters), o, c.vector("beta", betas, m), c.settings(d))
}

func (c *call) distribution(d C.int64_t, location, scatter *C.const_double, ld C.int64_t, family *C.const_char, parameters *C.const_double) gocore.Distribution {
	return gocore.Distribution{
		Likelihood: c.likelihood(family, parameters), Location: c.vector("location", location, d, c.parts()), Scatter: c.matrix("scatter", scatter, ld, d),
	}
}

func (c *call) LogDensity(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, scatter *C.const_double, ldscatter C.int64_t,
	family *C.const_char, parameters *C.const_double, squares, out *C.double,
) error {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, scatter, ldscatter, family, parameters)
	return gocore.LogDensity(c, c.outVector("squares", squares, n), c.outVector("out", out, n), samples, p)
}

func (c *call) MarginalLogDensity(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, scatter *C.const_double, ldscatter C.int64_t,
	family *C.const_char, parameters *C.const_double, squares, out *C.double,
) error {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, scatter, ldscatter, family, parameters)
	return gocore.MarginalLogDensity(c, c.outVector("squares", squares, n), c.outVector("out", out, n), samples, p)
}

func (c *call) CovarianceFactor(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, scatter *C.const_double, ldscatter C.int64_t,
	family *C.const_char, parameters *C.const_double, fittedNu C.int64_t, fit *C.const_fit, out *C.double,
) (err error) {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, scatter, ldscatter, family, parameters)
	o, dst := c.estimateOptions(readFit(fit), d, n, nil, 0), c.outVector("out", out, 1)
	dst[0], err = gocore.CovarianceFactor(c, p, fittedNu != 0, samples, o)
	return err
}

func (c *call) CovarianceOf(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, scatter *C.const_double, ldscatter C.int64_t,
	family *C.const_char, parameters *C.const_double, fit *C.const_fit, covariance *C.double, ldcovariance C.int64_t,
	precision *C.double, ldprecision C.int64_t,
) error {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, scatter, ldscatter, family, parameters)
	direct, inverse := c.outStack("covariance", covariance, ldcovariance, d, 1), c.outStack("precision", precision, ldprecision, d, 1)
	first, second, err := gocore.CovarianceOf(c, p, samples, c.estimateOptions(readFit(fit), d, n, nil, 0).Weights)
	if err == nil {
		storeFull(direct, first)
		storeFull(inverse, second)
	}
	return err
}

func (c *call) OptimisticLogDensity(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, covariance *C.const_double, ldcovariance C.int64_t,
	m C.int64_t, betas *C.const_double, fit *C.const_fit, out *C.double,
) error {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, covariance, ldcovariance, nil, nil)
	return gocore.OptimisticLogDensity(c, c.outVector("out", out, m, n), samples, p.Location, p.Scatter, penaltyOf(readFit(fit), 0), c.vector("beta", betas, m))
}

func (c *call) SampleCovariance(d, k, n C.int64_t, x *C.const_double, ldx C.int64_t, options *C.const_fit, out *C.double, ldout C.int64_t) error {
	fit, samples := readFit(options), c.rows("X", x, ldx, d, C.int64_t(count("X", k, n)))
	centers := optional[float64](c, "location_out", unsafe.Pointer(fit.location_out), written, k, d)
	return gocore.SampleCovarianceBatch(c, c.outStack("out", out, ldout, d, k), centers, samples, c.estimateOptions(fit, d, n, nil, 0))
}

func (c *call) NamedPrior(d, k C.int64_t, s *C.const_double, lds C.int64_t, name *C.const_char, weights, fill *C.const_double,
	freedom C.double, out *C.double, ldout C.int64_t,
) error {
	covs, results := c.stack("S", s, lds, d, k), k
	if text(name) == "pooled" {
		results = 1
	}
	return gocore.NamedPriorBatch(c, c.outStack("out", out, ldout, d, results), covs, text(name),
		optional[float64](c, "sample_weight", unsafe.Pointer(weights), read, k), optional[float64](c, "fill", unsafe.Pointer(fill), read, d), float64(freedom))
}
