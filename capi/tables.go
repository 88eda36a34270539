package main

// #include "bridge.h"
import "C"

import (
	"encoding/json"

	"spdreg/gocore"
)

func (c *call) CheckMetric(metric, operation *C.const_char) error {
	return gocore.Metric(text(metric)).Check(text(operation))
}

func (c *call) Families(out *C.char, capacity C.int64_t) error {
	text, err := json.Marshal(gocore.Families())
	c.outText("out", out, capacity, string(text))
	return err
}
