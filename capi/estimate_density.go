package main

// #include "bridge.h"
import "C"

import "spdreg/gocore"

func (c *call) distribution(d C.int64_t, location, scatter *C.const_double, ld C.int64_t, family *C.const_char, parameters *C.const_double) gocore.Distribution {
	return gocore.Distribution{
		Likelihood: c.likelihood(family, parameters), Location: c.vector("location", location, d, c.parts()), Scatter: c.matrix("scatter", scatter, ld, d),
	}
}

func (c *call) LogDensity(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, scatter *C.const_double, ldscatter C.int64_t,
	family *C.const_char, parameters *C.const_double, squares, out *C.double,
) error {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, scatter, ldscatter, family, parameters)
	p.OmitMissing = c.options.omit_missing != 0
	return gocore.LogDensity(c, c.outVector("squares", squares, n), c.outVector("out", out, n), samples, p)
}

func (c *call) CovarianceFactor(d, n C.int64_t, x *C.const_double, ldx C.int64_t, location, scatter *C.const_double, ldscatter C.int64_t,
	family *C.const_char, parameters *C.const_double, fit *C.const_fit, out *C.double,
) (err error) {
	samples, p := c.rows("X", x, ldx, d, n), c.distribution(d, location, scatter, ldscatter, family, parameters)
	o, dst := c.estimateOptions(readFit(fit), d, n, nil, 0), c.outVector("out", out, 1)
	dst[0], err = gocore.CovarianceFactor(c, p, samples, o)
	return err
}
