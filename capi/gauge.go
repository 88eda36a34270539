package main

// #include "bridge.h"
import "C"

import (
	"math"
	"slices"
	"unsafe"

	"spdreg/gocore"
	"spdreg/gocore/gauge"
)

// eachVector parses a gauge, and calls do with each of the n vectors of x in turn.
func (c *call) eachVector(form *C.const_char, d, n C.int64_t, x *C.const_double, ldx C.int64_t,
	do func(g *gauge.Gauge, i int, x []float64) error,
) error {
	g, err := gauge.Parse([]byte(text(form)))
	if err != nil {
		return err
	}
	length, stride := count("d", d), int(ldx)
	if length == 0 {
		refuse("x", "is empty; give at least one entry")
	}
	if length > g.MaxLen() {
		refuse("x", "has %d entries; this gauge takes up to %d", length, g.MaxLen())
	}
	spent := 0.0
	g = g.Watched(func(flops float64) {
		spent += flops
		if spent > 4e6 {
			spent = 0
			if err := c.Err(); err != nil {
				panic(refusal{err})
			}
		}
	})
	data := c.columns("x", unsafe.Pointer(x), ldx, length, count("n", n), read)
	for i := range int(n) {
		vector := data[i*stride:][:length]
		if slices.ContainsFunc(vector, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
			return &gocore.Error{Kind: gocore.ErrInput, Arg: "x", Index: i, Detail: "has a non-finite value; remove or replace it"}
		}
		if err := do(g, i, vector); err != nil {
			return err
		}
		if err := c.Err(); err != nil {
			return err
		}
	}
	return nil
}

// outText stores as much of a text as fits in a caller's buffer.
func (c *call) outText(name string, p *C.char, capacity C.int64_t, content string) {
	if field := view[C.char](c, name, unsafe.Pointer(p), count("capacity", capacity), written); len(field) > 0 {
		setText(field[:min(len(field), len(content)+1)], content)
	}
}

func (c *call) GaugeDescribe(form *C.const_char, out *C.char, capacity C.int64_t) error {
	g, err := gauge.Parse([]byte(text(form)))
	if err == nil {
		c.outText("out", out, capacity, g.String())
	}
	return err
}

func (c *call) GaugeValue(form *C.const_char, d, n C.int64_t, x *C.const_double, ldx C.int64_t, out *C.double) error {
	values := c.outVector("out", out, n)
	return c.eachVector(form, d, n, x, ldx, func(g *gauge.Gauge, i int, x []float64) error {
		values[i] = g.Value(x)
		return nil
	})
}

func (c *call) GaugeSubgradient(form *C.const_char, d, n C.int64_t, x *C.const_double, ldx C.int64_t, out *C.double, ldout C.int64_t) error {
	results := c.columns("out", unsafe.Pointer(out), ldout, count("d", d), count("n", n), written)
	return c.eachVector(form, d, n, x, ldx, func(g *gauge.Gauge, i int, x []float64) error {
		g.Subgradient(results[i*int(ldout):][:len(x)], x)
		return nil
	})
}

func (c *call) GaugeProx(form *C.const_char, d, n C.int64_t, x *C.const_double, ldx C.int64_t, t C.double, out *C.double, ldout C.int64_t) error {
	results := c.columns("out", unsafe.Pointer(out), ldout, count("d", d), count("n", n), written)
	return c.eachVector(form, d, n, x, ldx, func(g *gauge.Gauge, i int, x []float64) error {
		return g.Prox(results[i*int(ldout):][:len(x)], x, float64(t))
	})
}
