package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

func (c *call) optlik(l gocore.Likelihood, d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t,
	beta C.double, options *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	fit, samples := readFit(options), c.rows("X", x, ldx, d, n)
	o := c.estimateOptions(fit, d, n, c.matrix("prior", prior, ldprior, d), beta)
	store := c.estimateSink(fit, d, out, ldout)
	return store(gocore.Optlik(c, samples, l, o, c.settings(d)))
}

func (c *call) OptlikGauss(d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t, beta C.double,
	fit *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	return c.optlik(gocore.Likelihood{Family: "gauss"}, d, n, x, ldx, prior, ldprior, beta, fit, out, ldout)
}

func (c *call) OptlikLognormal(d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t, beta C.double,
	fit *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	return c.optlik(gocore.Likelihood{Family: "lognormal"}, d, n, x, ldx, prior, ldprior, beta, fit, out, ldout)
}

func (c *call) OptlikKotz(d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t, beta, a, b, kappa C.double,
	fit *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	return c.optlik(gocore.Likelihood{Family: "kotz", A: float64(a), B: float64(b), Kappa: float64(kappa)}, d, n, x, ldx, prior, ldprior, beta, fit, out, ldout)
}

func (c *call) OptlikT(d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t, beta, nu C.double,
	fit *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	return c.optlik(gocore.Likelihood{Family: "t", Nu: float64(nu)}, d, n, x, ldx, prior, ldprior, beta, fit, out, ldout)
}

func (c *call) OptlikTyler(d, n C.int64_t, x *C.const_double, ldx C.int64_t, prior *C.const_double, ldprior C.int64_t, beta C.double,
	fit *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	return c.optlik(gocore.Likelihood{Family: "tyler"}, d, n, x, ldx, prior, ldprior, beta, fit, out, ldout)
}

func (c *call) Tyler(d, n C.int64_t, x *C.const_double, ldx C.int64_t, loading, shrinkage C.double, normalize *C.const_char,
	options *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	fit, samples := readFit(options), c.rows("X", x, ldx, d, n)
	o := c.estimateOptions(fit, d, n, nil, 0)
	store := c.estimateSink(fit, d, out, ldout)
	return store(gocore.Tyler(c, samples, gocore.TylerOptions{
		Loading: float64(loading), Shrinkage: float64(shrinkage), Normalize: text(normalize),
		Location: o.Location, LocationName: o.LocationName, Weights: o.Weights, Complex: o.Complex, Conjugate: o.Conjugate,
	}, c.settings(d)))
}

func (c *call) shrinkOptions(options *C.const_fit, d, nPriors C.int64_t, priors *C.const_double, ldpriors C.int64_t,
	betas *C.const_double, nBetas C.int64_t,
) gocore.ShrinkOptions {
	fit := readFit(options)
	o := gocore.ShrinkOptions{Penalty: penaltyOf(fit, 0), PriorName: C.GoString(fit.prior_name), Levels: []float64{}}
	if nPriors != 0 {
		o.Priors = c.stack("prior", priors, ldpriors, d, nPriors)
	}
	if nBetas != 0 {
		o.Levels = c.vector("beta", betas, nBetas)
	}
	return o
}

func (c *call) Shrink(d, k C.int64_t, s *C.const_double, lds, nPriors C.int64_t, priors *C.const_double, ldpriors C.int64_t,
	m C.int64_t, betas *C.const_double, nBetas C.int64_t,
	options *C.const_fit, out *C.double, ldout C.int64_t,
) error {
	covs := c.stack("S", s, lds, d, k)
	o := c.shrinkOptions(options, d, nPriors, priors, ldpriors, betas, nBetas)
	return gocore.ShrinkBatch(c, c.outStack("out", out, ldout, d, k, m), covs, o)
}

func (c *call) OptimisticScore(d, n C.int64_t, x *C.const_double, ldx, k C.int64_t, priors *C.const_double, ldpriors C.int64_t,
	beta C.double, family *C.const_char, parameters *C.const_double,
	fit *C.const_fit, out *C.double,
) error {
	samples, candidates := c.rows("X", x, ldx, d, n), c.stack("priors", priors, ldpriors, d, k)
	o, dst := c.estimateOptions(readFit(fit), d, n, nil, beta), c.outVector("out", out, k)
	scores, report, err := gocore.OptimisticScore(c, samples, candidates, c.likelihood(family, parameters), o, c.settings(d))
	copy(dst, scores)
	return c.report(report, err)
}
