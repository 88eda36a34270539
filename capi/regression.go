package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore"
)

// design is an input of k matrices, or of k vectors.
func (c *call) design(d, k C.int64_t, x *C.const_double, ldx, rankOne C.int64_t) mat.Matrix {
	if rankOne == 0 {
		k = C.int64_t(count("X", k, d))
	}
	return c.rows("X", x, ldx, d, k)
}

func (c *call) RegressionPredict(d, k C.int64_t, x *C.const_double, ldx, rankOne C.int64_t, w *C.const_double, ldw C.int64_t, out *C.double) error {
	design, coefficients := c.design(d, k, x, ldx, rankOne), c.matrix("W", w, ldw, d)
	return gocore.RegressionPredict(c, c.outVector("out", out, k), design, rankOne != 0, coefficients)
}

func (c *call) RegressionPrior(d, k C.int64_t, x *C.const_double, ldx, rankOne C.int64_t, y *C.const_double, name *C.const_char, out *C.double) error {
	design := c.design(d, k, x, ldx, rankOne)
	return gocore.RegressionPrior(c, c.outVector("out", out, d), design, rankOne != 0, c.vector("y", y, k), text(name))
}

func (c *call) RegressionSearch(largest C.double, errors *C.const_double, levelsOut, out *C.double) error {
	levels, best := gocore.RegressionSearch(float64(largest), optional[float64](c, "errors", unsafe.Pointer(errors), read, C.SPDREG_REGRESSION_LEVELS))
	copy(c.outVector("levels", levelsOut, C.SPDREG_REGRESSION_LEVELS), levels)
	c.outVector("out", out, 1)[0] = best
	return nil
}
