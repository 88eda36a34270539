package gauge

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/root"
)

// chain is a gauge ∑ lᵢzᵢ + share·N(z), with N(z) = (∑ wᵢzᵢᵖ)^(1/p) and p > 1.
// Given N's value, its problems are separable but for the order of the entries,
// so pooling adjacent violators solves them exactly.
type chain struct {
	l, w     []float64
	share, p float64
	blocks   []linalg.Block
	meter    meter
}

// isChain reports whether f is one weighted form, or a linear one plus another.
func (f *form) isChain() bool {
	if f.op == mixture {
		return len(f.parts) == 2 && f.parts[0].linear() && f.parts[1].op == weighted
	}
	return f.op == weighted
}

func asChain(m meter, f *form, d int) (*chain, bool) {
	if !f.isChain() {
		return nil, false
	}
	parts, shares := []*form{f}, []float64{1}
	if f.op == mixture {
		parts, shares = f.parts, f.shares
	}
	c := &chain{l: make([]float64, d), w: make([]float64, d), meter: m}
	for j, part := range parts {
		for i := range d {
			m.spend(entryFlops)
			if part.linear() {
				c.l[i] = shares[j] * part.weight(i)
			} else {
				c.w[i], c.share, c.p = part.weight(i), shares[j], part.p
			}
		}
	}
	return c, true
}

// pool finds the falling sequence of blocks for the targets zᵢ − t·lᵢ.
func (c *chain) pool(z []float64, t float64, level func(b linalg.Block) float64) {
	c.blocks = c.blocks[:0]
	for i, v := range z {
		c.blocks = linalg.Pool(c.blocks, v-t*c.l[i], c.w[i], level)
		c.meter.spend(20 * entryFlops) // an entry is pooled at most once
	}
}

func (c *chain) spread(y []float64, value func(level float64) float64) {
	for _, b := range c.blocks {
		linalg.Repeat(y[:b.Size], value(b.Level))
		c.meter.spend(entryFlops)
		y = y[b.Size:]
	}
}

// fit solves size·η·u + τ·weight·u^(p−1) = target in each block, and returns
// log N(u). The levels are log u, which stays in range for any p.
func (c *chain) fit(z []float64, t, tau, eta float64) float64 {
	c.pool(z, t, func(b linalg.Block) float64 {
		if b.Target <= 0 {
			return math.Inf(-1)
		}
		return logRoot(math.Log(float64(b.Size)*eta/b.Target), math.Log(tau*b.Weight/b.Target), c.p-1)
	})
	top, sum := c.blocks[0].Level, 0.0
	if math.IsInf(top, 0) {
		return top
	}
	for _, b := range c.blocks {
		sum += b.Weight * math.Exp(c.p*(b.Level-top))
	}
	return top + math.Log(sum)/c.p
}

// logRoot solves e^(a+s) + e^(b+m·s) = 1. The logarithm of the left side is
// convex and rising in s, so Newton's steps fall monotonically to the root.
func logRoot(a, b, m float64) float64 {
	s := min(-a, -b/m)
	if math.IsInf(a, 0) || math.IsInf(b, 0) {
		return s
	}
	for range 100 {
		first, second := a+s, b+m*s
		ratio := math.Exp(-math.Abs(first - second))
		slope := 1 + ratio*m
		if second > first {
			slope = m + ratio
		}
		excess := max(first, second) + math.Log1p(ratio)
		next := s - excess*(1+ratio)/slope
		if !(next < s) || excess < 1e-17 {
			break
		}
		s = next
	}
	return s
}

// value returns Φ(y) for a falling y of any size.
func (c *chain) value(y []float64) float64 { return floats.Dot(c.l, y) + c.share*c.curved(y) }

func (c *chain) curved(y []float64) float64 {
	if c.share == 0 || y[0] == 0 {
		return 0
	}
	sum := 0.0
	for i, v := range y {
		sum += c.w[i] * power(v/y[0], c.p)
		c.meter.spend(entryFlops)
	}
	return y[0] * math.Pow(sum, 1/c.p)
}

// prox writes the solution as η·u, and finds the η at which N(u) = 1.
func (c *chain) prox(y, z []float64, t float64) {
	if t*c.share == 0 {
		c.pool(z, t, func(b linalg.Block) float64 { return max(b.Target/float64(b.Size), 0) })
		c.spread(y, func(level float64) float64 { return level })
		return
	}
	gap := func(eta float64) float64 { return math.Expm1(-c.fit(z, t, t*c.share, eta)) }
	low := gap(0)
	if low >= 0 {
		clear(y)
		return
	}
	eta := c.curved(z)
	if high := gap(eta); high > 0 {
		eta = root.Find(gap, 0, eta, low, high, 1e-16/c.p)
		gap(eta)
	}
	c.spread(y, func(level float64) float64 { return eta * math.Exp(level) })
}

// support returns the dual gauge at z, and stores the maximiser over the unit ball in y.
func (c *chain) support(y, z []float64) (dual float64) {
	if c.share == 0 {
		return c.linearSupport(y, z)
	}
	// Dinkelbach: maximise ⟨z − t·l, u⟩ over N(u) <= 1, then raise t to ⟨z,u⟩/Φ(u).
	u := make([]float64, len(z))
	for range 200 {
		if math.IsInf(c.fit(z, dual, 1, 0), 0) {
			break
		}
		c.spread(u, func(level float64) float64 { return math.Exp(level - c.blocks[0].Level) })
		floats.Scale(1/c.value(u), u)
		ratio := floats.Dot(z, u)
		if ratio >= dual*(1-1e-14) {
			copy(y, u)
		}
		if ratio <= dual {
			break
		}
		dual = ratio
	}
	return dual
}

// linearSupport is maxₖ (z₁+…+zₖ)/(l₁+…+lₖ).
func (c *chain) linearSupport(y, z []float64) (dual float64) {
	var sum, weight, share float64
	count := 0
	for i, v := range z {
		sum, weight = sum+v, weight+c.l[i]
		if sum/weight >= dual {
			dual, count, share = sum/weight, i+1, 1/weight
		}
	}
	clear(y)
	for i := range count {
		y[i] = share
	}
	return dual
}

// project stores in y the nearest point with Φ(y) <= radius, for z outside that
// ball. It is the prox whose step brings Φ down to the radius.
func (c *chain) project(y, z []float64, radius float64) {
	longest := c.support(y, z)
	gap := func(t float64) float64 {
		c.prox(y, z, t)
		return c.value(y) - radius
	}
	gap(root.Find(gap, 0, longest, max(c.value(z)-radius, 0), -radius, 1e-16))
}
