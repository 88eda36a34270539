package main

// #include "bridge.h"
import "C"

import (
	"slices"
	"unsafe"

	"spdreg/gocore"
)

// readSized lays the caller's struct, of this or another release, over zeros.
func readSized[T any](name string, p unsafe.Pointer) *T {
	ours, theirs := new(T), sizedStruct(name, p)
	known := copy(bytesOf(ours), theirs)
	if slices.ContainsFunc(theirs[known:], func(b byte) bool { return b != 0 }) {
		refuse(name, "sets a field that version %s does not have; upgrade the library", gocore.Version)
	}
	return ours
}

// runs views the caller's samples. parts is the count of real numbers in an entry.
func (c *call) runs(p *C.const_runs) (x gocore.Runs, parts C.int64_t) {
	if p == nil {
		refuse("X", "is a null pointer; give a spdreg_runs")
	}
	given := readSized[C.spdreg_runs]("X", unsafe.Pointer(p))
	x = gocore.Runs{
		Count: count("X", given.k), Rows: count("X", given.n), Cols: order(given.d), Complex: c.isComplex(),
		RunStep: int(given.run_step), RowStep: int(given.sample_step), ColStep: int(given.channel_step),
	}
	parts = c.parts()
	if x.Count == 0 || x.Rows == 0 {
		return x, parts
	}
	// Go refuses the steps that lead before the first entry.
	last := count("X", given.n-1, max(given.sample_step, 0)) + count("X", given.d-1, max(given.channel_step, 0))
	if given.starts == nil {
		last += count("X", given.k-1, max(given.run_step, 0))
	} else {
		x.Starts = view[int64](c, "X", unsafe.Pointer(given.starts), x.Count, read)
		last += count("X", C.int64_t(slices.Max(x.Starts)))
	}
	if length := (last + 1) * int(parts); given.floats != nil {
		x.Singles = view[float32](c, "X", unsafe.Pointer(given.floats), length, read)
	} else {
		x.Doubles = view[float64](c, "X", unsafe.Pointer(given.doubles), length, read)
	}
	return x, parts
}

func (c *call) Covariance(samples *C.const_runs, estimator *C.const_char, options *C.const_covariance_options, out *C.double, ldout C.int64_t) error {
	x, parts := c.runs(samples)
	given := readSized[C.spdreg_covariance_options]("options", unsafe.Pointer(options))
	k, d := C.int64_t(x.Count), C.int64_t(x.Cols)
	o := gocore.CovarianceOptions{
		Estimator:   text(estimator),
		Location:    view[float64](c, "location", unsafe.Pointer(given.location), count("location", given.n_location, parts), read),
		Weights:     view[float64](c, "sample_weight", unsafe.Pointer(given.sample_weight), count("sample_weight", given.n_weights), read),
		AboutMedian: given.about_median != 0,
		SameUnits:   given.same_units != 0, HeavyTails: given.heavy_tails != 0, OmitMissing: given.omit_missing != 0,
	}
	details := &gocore.CovarianceDetails{
		Locations: optional[float64](c, "location_out", unsafe.Pointer(given.location_out), written, k, d, parts),
		Shrinkage: optional[float64](c, "shrinkage_out", unsafe.Pointer(given.shrinkage_out), written, k),
		Constant:  optional[bool](c, "constant_out", unsafe.Pointer(given.constant_out), written, k, d),
	}
	dst := c.outStack("out", out, ldout, d, k)
	err := gocore.CovarianceBatch(c, dst, x, o, details)
	for column := 0; err == nil && x.Complex && column < x.Count*x.Cols; column++ {
		pairs := dst.Data[2*column*dst.Stride:][:2*x.Cols]
		for i := 1; i < len(pairs); i += 2 {
			pairs[i] = 0 - pairs[i] // Go's rows are C's columns, so C sees the conjugate
		}
	}
	return err
}

func (c *call) NearestCorrelation(d, n C.int64_t, given *C.const_double, ldc C.int64_t, fixed *C.const_uint8, minEigenvalue C.double,
	out *C.double, ldout C.int64_t,
) error {
	mats := c.stack("C", given, ldc, d, n)
	var flags []bool
	for _, flag := range optional[uint8](c, "fixed", unsafe.Pointer(fixed), read, d, d) {
		flags = append(flags, flag != 0)
	}
	return c.report(gocore.NearestCorrelationBatch(c, c.outStack("out", out, ldout, d, n), mats, flags, float64(minEigenvalue), c.settings(d)))
}

func (c *call) ConvertCovariance(d, k C.int64_t, s *C.const_double, lds C.int64_t, kind *C.const_char, out *C.double, ldout C.int64_t) error {
	covs := c.stack("covariance", s, lds, d, k)
	return gocore.ConvertCovariances(c, c.outStack("out", out, ldout, d, k), covs, text(kind))
}

func (c *call) Standardize(d, n C.int64_t, x *C.const_double, ldx, ddof C.int64_t, out *C.double) error {
	samples := c.rows("X", x, ldx, d, n)
	return gocore.Standardize(c, c.outVector("out", out, n, d), samples, int(ddof))
}
