package main

// #include "bridge.h"
import "C"

import (
	"strings"

	"spdreg/gocore"
)

//export goCheckMetric
func goCheckMetric(metric, operation *C.const_char, settings *C.const_settings, info *C.spdreg_info) C.int32_t {
	return run(settings, info, func(*call) error { return gocore.Metric(text(metric)).Check(text(operation)) })
}

//export goFamilies
func goFamilies(out *C.char, capacity C.int64_t, settings *C.const_settings, info *C.spdreg_info) C.int32_t {
	return run(settings, info, func(c *call) error {
		c.outText("out", out, capacity, strings.Join(gocore.Families(), " "))
		return nil
	})
}
