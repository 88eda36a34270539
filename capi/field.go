package main

// #include "bridge.h"
import "C"

import (
	"unsafe"

	"github.com/pkg/errors"

	"spdreg/gocore"
)

// maxFieldAxes bounds the shape that is read. gocore names the true limit.
const maxFieldAxes = 64

// field is an input grid of d×d matrices, with an optional mask.
func (c *call) field(d, axes C.int64_t, shape *C.const_int64, tensors *C.const_double, ld C.int64_t, mask *C.const_uint8) gocore.Field {
	lengths := view[C.int64_t](c, "shape", unsafe.Pointer(shape), min(count("axes", axes), maxFieldAxes), read)
	var f gocore.Field
	if c.options.read_voxels == nil {
		f.Tensors = c.stack("tensors", tensors, ld, d, lengths...)
	} else {
		f.Tensors = gocore.Stack{Count: count("shape", lengths...), Dim: order(d), Epsilon: c.nextEpsilon(), Complex: c.isComplex()}
		f.Read = c.readVoxels
	}
	for _, length := range lengths {
		f.Shape = append(f.Shape, int(length))
	}
	if mask != nil { // any byte but 0 is inside, and the field reads them as bytes
		f.Mask = view[bool](c, "mask", unsafe.Pointer(mask), f.Tensors.Count, read)
	}
	return f
}

func (c *call) readVoxels(dst []float64, voxels []int) error {
	indices := make([]C.int64_t, len(voxels))
	for k, voxel := range voxels {
		indices[k] = C.int64_t(voxel)
	}
	c.pinner.Pin(&indices[0])
	return invoke(c, c.options.read_voxels, &C.spdreg_voxels{count: C.int64_t(len(indices)), indices: &indices[0], tensors: c.share(dst)})
}

// fieldOptions makes the settings' callback hear of the progress.
func (c *call) fieldOptions(d C.int64_t, metric *C.const_char) gocore.FieldOptions {
	o := gocore.FieldOptions{Metric: metricOf(metric), Settings: c.settings(d)}
	if o.Settings.Callback != nil {
		o.Progress = func(done int) error {
			err := c.show(nil, 0, 0, gocore.Record{Iteration: done})
			if errors.Is(err, gocore.ErrStop) { // half a field is no result
				return c.proceed(C.SPDREG_STOP)
			}
			return err
		}
	}
	return o
}

func (c *call) FieldSmooth(d, axes C.int64_t, shape *C.const_int64, tensors *C.const_double, ldtensors C.int64_t, mask *C.const_uint8,
	sigma *C.const_double, nSigma C.int64_t, truncate C.double, metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	f, widths := c.field(d, axes, shape, tensors, ldtensors, mask), c.vector("sigma", sigma, nSigma)
	dst := c.outStack("out", out, ldout, d, C.int64_t(f.Tensors.Count))
	return c.report(gocore.SmoothField(c, dst, f, widths, float64(truncate), c.fieldOptions(d, metric)))
}

func (c *call) FieldResample(d, axes C.int64_t, shape *C.const_int64, tensors *C.const_double, ldtensors C.int64_t, mask *C.const_uint8,
	points C.int64_t, coordinates *C.const_double, metric *C.const_char, out *C.double, ldout C.int64_t,
) error {
	f, at := c.field(d, axes, shape, tensors, ldtensors, mask), c.vector("coordinates", coordinates, axes, points)
	return c.report(gocore.ResampleField(c, c.outStack("out", out, ldout, d, points), f, at, c.fieldOptions(d, metric)))
}

func (c *call) FieldFromComponents(n C.int64_t, six *C.const_double, order *C.const_char, out *C.double, ldout C.int64_t) error {
	given := c.vector("six", six, n, 6)
	return gocore.FromComponents(c, c.outStack("out", out, ldout, 3, n), given, text(order))
}

func (c *call) FieldToComponents(n C.int64_t, tensors *C.const_double, ldtensors C.int64_t, order *C.const_char, six *C.double) error {
	given := c.stack("tensors", tensors, ldtensors, 3, n)
	return gocore.ToComponents(c, c.outVector("six", six, n, 6), given, text(order))
}
