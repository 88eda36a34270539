package main

// #include "bridge.h"
import "C"

import (
	"strings"

	"spdreg/gocore"
)

func (c *call) CheckMetric(metric, operation *C.const_char) error {
	return gocore.Metric(text(metric)).Check(text(operation))
}

func (c *call) Families(out *C.char, capacity C.int64_t) error {
	c.outText("out", out, capacity, strings.Join(gocore.Families(), " "))
	return nil
}
