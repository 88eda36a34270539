package gauge

import (
	"encoding/json"
	"math"

	"spdreg/gocore/internal/strict"
)

const maxBytes = 8 << 20

type document struct {
	Version int   `json:"version"`
	Gauge   *node `json:"gauge"`
}

// Parse reads a gauge's JSON form, such as
//
//	{"version":1,"gauge":{"kind":"dual","of":{"kind":"ky_fan","k":2}}}
//
// The kinds and their keys are schatten (p, a number or "inf"), ky_fan (k),
// sorted_l1 (weights), sum (terms), scale (factor, of), dual (of) and
// lp_transform (p, of). Size and depth are bounded.
func Parse(text []byte) (*Gauge, error) {
	var doc document
	if err := strict.Decode("gauge", text, maxBytes, &doc); err != nil {
		return nil, err
	}
	return build(doc.Gauge)
}

// MarshalJSON writes the form that Parse reads, in this and every later release.
func (g *Gauge) MarshalJSON() ([]byte, error) { return json.Marshal(document{1, g.written}) }

// UnmarshalJSON is Parse, for a gauge inside a larger document.
func (g *Gauge) UnmarshalJSON(text []byte) error {
	parsed, err := Parse(text)
	if err == nil {
		*g = *parsed
	}
	return err
}

// exponent is a number that JSON spells "inf" when it is infinite.
type exponent float64

func (p exponent) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(p), 1) {
		return []byte(`"inf"`), nil
	}
	return json.Marshal(float64(p))
}

func (p *exponent) UnmarshalJSON(text []byte) error {
	if string(text) == `"inf"` {
		*p = exponent(math.Inf(1))
		return nil
	}
	return json.Unmarshal(text, (*float64)(p))
}
