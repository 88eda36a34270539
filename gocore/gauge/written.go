package gauge

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"spdreg/gocore/internal/fault"
)

const (
	kindSchatten  = "schatten"
	kindKyFan     = "ky_fan"
	kindSortedL1  = "sorted_l1"
	kindSum       = "sum"
	kindScale     = "scale"
	kindDual      = "dual"
	kindTransform = "lp_transform"

	maxDepth   = 16  // of nested operations, not counting duals
	maxNodes   = 256 // likewise
	maxWeights = 1 << 18
)

// node is a gauge as it was composed.
type node struct {
	Kind    string    `json:"kind"`
	P       *exponent `json:"p,omitempty"`
	K       *int      `json:"k,omitempty"`
	Weights []float64 `json:"weights,omitempty"`
	Factor  *float64  `json:"factor,omitempty"`
	Of      *node     `json:"of,omitempty"`
	Terms   []*node   `json:"terms,omitempty"`
}

var keysOfKind = map[string]string{
	kindSchatten: "p", kindKyFan: "k", kindSortedL1: "weights", kindSum: "terms",
	kindScale: "factor, of", kindDual: "of", kindTransform: "p, of",
}

func (n *node) keys() string {
	var keys []string
	present := []bool{n.P != nil, n.K != nil, n.Weights != nil, n.Factor != nil, n.Of != nil, n.Terms != nil}
	for i, key := range []string{"p", "k", "weights", "factor", "of", "terms"} {
		if present[i] {
			keys = append(keys, key)
		}
	}
	return strings.Join(keys, ", ")
}

// builder checks and simplifies a composition, and counts what it has seen.
type builder struct{ nodes, weights int }

func build(n *node) (*Gauge, error) { return new(builder).build(n, 1) }

func (b *builder) build(n *node, depth int) (*Gauge, error) {
	if err := b.check(n, depth); err != nil {
		return nil, err
	}
	g := &Gauge{written: n, scale: 1}
	if n.Of != nil {
		if n.Kind != kindDual {
			depth++
		}
		of, err := b.build(n.Of, depth)
		if err != nil {
			return nil, err
		}
		g.scale, g.form = of.scale, of.form
	}
	switch n.Kind {
	case kindSchatten:
		g.form = lp(float64(*n.P))
	case kindKyFan:
		g.form = kyFan(*n.K)
	case kindSortedL1:
		g.scale, g.form = n.Weights[0], sortedL1(n.Weights)
	case kindScale:
		g.scale *= *n.Factor
	case kindDual:
		g.scale, g.form = 1/g.scale, g.form.dual()
	case kindTransform:
		g.scale, g.form = power(g.scale, 1/float64(*n.P)), g.form.transform(float64(*n.P))
	case kindSum:
		if err := b.sum(g, depth+1); err != nil {
			return nil, err
		}
	}
	if !(g.scale >= 1e-300 && g.scale <= 1e300) {
		return nil, fault.New(fault.Input, "gauge", "has the scale %g; keep its factors within 1e-300 and 1e300", g.scale)
	}
	return g, nil
}

func (b *builder) sum(g *Gauge, depth int) error {
	var parts []*form
	var shares []float64
	g.scale = 0
	for _, n := range g.written.Terms {
		term, err := b.build(n, depth)
		if err != nil {
			return err
		}
		parts, shares = append(parts, term.form), append(shares, term.scale)
		g.scale += term.scale
	}
	for j := range shares {
		shares[j] /= g.scale
	}
	g.form = mix(parts, shares)
	return nil
}

func (b *builder) check(n *node, depth int) error {
	if n == nil {
		return fault.New(fault.Input, "gauge", `lacks a part; give an object with a "kind"`)
	}
	if n.Kind != kindDual {
		b.nodes++
	}
	b.weights += len(n.Weights)
	keys, known := keysOfKind[n.Kind]
	switch {
	case !known:
		return fault.New(fault.Input, "gauge", "has the unknown kind %.40q; use schatten, ky_fan, sorted_l1, "+
			"sum, scale, dual or lp_transform", n.Kind)
	case keys != n.keys() || (n.Kind == kindSum && len(n.Terms) == 0):
		return fault.New(fault.Input, "gauge", "has a wrong or empty key in a %s; give exactly: %s", n.Kind, keys)
	case n.Kind == kindDual && n.Of.Kind == kindDual:
		return fault.New(fault.Input, "gauge", "has the dual of a dual; write the inner gauge itself")
	case depth > maxDepth || b.nodes > maxNodes || b.weights > maxWeights:
		return fault.New(fault.Input, "gauge", "is too large; keep to %d levels, %d parts and %d weights",
			maxDepth, maxNodes, maxWeights)
	case n.P != nil && !(*n.P >= 1):
		return fault.New(fault.Input, "p", "is %v, which gives no norm; use p >= 1", *n.P)
	case n.K != nil && *n.K < 1:
		return fault.New(fault.Input, "k", "is %d; use k >= 1", *n.K)
	case n.Factor != nil && !(*n.Factor > 0 && *n.Factor <= math.MaxFloat64):
		return fault.New(fault.Input, "factor", "is %v; multiply a gauge by a positive, finite number", *n.Factor)
	case n.Weights != nil:
		return checkWeights(n.Weights)
	}
	return nil
}

func checkWeights(weights []float64) error {
	for i, w := range weights {
		if !(w >= 0 && w <= math.MaxFloat64) {
			return fault.At(fault.Input, "weights", i, "is %v; give finite weights that are not negative", w)
		}
		if i > 0 && w > weights[i-1] {
			return fault.At(fault.Input, "weights", i, "exceeds the one before, which gives no norm; "+
				"sort the weights in non-increasing order")
		}
	}
	if len(weights) == 0 || weights[0] == 0 {
		return fault.New(fault.Input, "weights", "has no positive entry; give at least one")
	}
	return nil
}

// String returns the gauge as Python would write it, as in "(KyFan(2) + Schatten(3)).dual()".
func (g *Gauge) String() string { return g.written.String() }

func (n *node) String() string {
	var items []string
	switch n.Kind {
	case kindSchatten:
		return fmt.Sprintf("Schatten(%s)", number(float64(*n.P)))
	case kindKyFan:
		return fmt.Sprintf("KyFan(%d)", *n.K)
	case kindSortedL1:
		for _, w := range n.Weights {
			items = append(items, number(w))
		}
		return "SortedL1([" + strings.Join(items, ", ") + "])"
	case kindScale:
		return number(*n.Factor) + " * " + n.Of.operand()
	case kindDual:
		return n.Of.operand() + ".dual()"
	case kindTransform:
		return fmt.Sprintf("%s.lp_transform(%s)", n.Of.operand(), number(float64(*n.P)))
	}
	for _, term := range n.Terms {
		items = append(items, term.String())
	}
	return strings.Join(items, " + ")
}

func (n *node) operand() string {
	if n.Kind == kindSum || n.Kind == kindScale {
		return "(" + n.String() + ")"
	}
	return n.String()
}

func number(v float64) string {
	if math.IsInf(v, 1) {
		return "inf"
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}
