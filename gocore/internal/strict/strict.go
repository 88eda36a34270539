// Package strict reads the library's versioned JSON documents.
package strict

import (
	"bytes"
	"encoding/json"
	"strings"

	"spdreg/gocore/internal/fault"
)

// Decode fills dst from a document of version 1 and at most limit bytes. It
// refuses unknown keys and trailing text. Errors blame the argument arg.
func Decode(arg string, text []byte, limit int, dst any) error {
	if len(text) > limit {
		return fault.New(fault.Input, arg, "has %d bytes of JSON; keep to %d", len(text), limit)
	}
	var head struct {
		Version int `json:"version"`
	}
	err := json.Unmarshal(text, &head)
	if err == nil && head.Version != 1 {
		return fault.New(fault.Input, arg, `has version %d; this release reads "version": 1`, head.Version)
	}
	if err == nil {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(dst)
	}
	if err != nil {
		return fault.New(fault.Input, arg, "is not in the documented JSON form: %.200s",
			strings.TrimPrefix(err.Error(), "json: "))
	}
	return nil
}
