// Package gauge offers symmetric gauges: norms on vectors that ignore the order
// and the signs of the entries. Applied to the logarithms of a pencil's
// eigenvalues, each gives a distance between SPD matrices.
//
// A gauge takes vectors of any length. Weights beyond a vector's length go
// unused, and entries beyond the weights have weight zero.
package gauge

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
)

// Gauge is a symmetric gauge Φ. It is immutable and safe for concurrent use.
// The zero Gauge is not valid; use a constructor.
type Gauge struct {
	written *node // as composed, for printing and storing
	scale   float64
	form    *form // Φ/scale, simplified
	meter   meter
}

// meter is told of work as it is done.
type meter func(flops float64)

// entryFlops is about what a power or a comparison costs, with its loads.
const entryFlops = 200

func (m meter) spend(flops float64) {
	if m != nil {
		m(flops)
	}
}

// Watched returns the same gauge, whose methods and dual call spend with an estimate
// of the operations just done, at short intervals. spend may panic to end a long call.
func (g *Gauge) Watched(spend func(flops float64)) *Gauge {
	return &Gauge{g.written, g.scale, g.form, spend}
}

// MaxLen returns the longest vector that the methods take within a few hundred
// megabytes. It is less for compositions that need the interior-point method.
func (g *Gauge) MaxLen() int {
	if f := g.form; f.isChain() || f.dual().isChain() {
		return 1 << 22
	}
	return 1 << 16 / g.form.leaves()
}

// Schatten returns the ℓp norm, for 1 <= p <= +Inf.
func Schatten(p float64) (*Gauge, error) {
	return build(&node{Kind: kindSchatten, P: (*exponent)(&p)})
}

// KyFan returns the sum of the k largest absolute entries.
func KyFan(k int) (*Gauge, error) { return build(&node{Kind: kindKyFan, K: &k}) }

// SortedL1 returns ∑ wᵢzᵢ, where z holds the absolute entries in falling order.
// The weights must not rise or be negative, and the first must be positive.
func SortedL1(weights []float64) (*Gauge, error) {
	return build(&node{Kind: kindSortedL1, Weights: append([]float64{}, weights...)})
}

// Add returns Φ + Ψ.
func (g *Gauge) Add(h *Gauge) (*Gauge, error) {
	var terms []*node
	for _, n := range []*node{g.written, h.written} {
		if n.Kind == kindSum {
			terms = append(terms, n.Terms...)
		} else {
			terms = append(terms, n)
		}
	}
	return build(&node{Kind: kindSum, Terms: terms})
}

// Scale returns cΦ, for c > 0.
func (g *Gauge) Scale(c float64) (*Gauge, error) {
	return build(&node{Kind: kindScale, Factor: &c, Of: g.written})
}

// LpTransform returns x ↦ Φ(|x|ᵖ)^(1/p), for 1 <= p <= +Inf.
func (g *Gauge) LpTransform(p float64) (*Gauge, error) {
	return build(&node{Kind: kindTransform, P: (*exponent)(&p), Of: g.written})
}

// Dual returns y ↦ max{⟨x,y⟩ : Φ(x) <= 1}.
func (g *Gauge) Dual() *Gauge {
	written := &node{Kind: kindDual, Of: g.written}
	if g.written.Kind == kindDual {
		written = g.written.Of
	}
	return &Gauge{written, 1 / g.scale, g.form.dual(), g.meter}
}

// AsSchatten reports whether Φ is c·ℓp on vectors of length d, however it was composed.
func (g *Gauge) AsSchatten(d int) (c, p float64, ok bool) {
	p, ok = g.form.schatten(d)
	return g.scale, p, ok
}

// Value returns Φ(x). It overflows only if the result does. An entry that is
// NaN or infinite makes the result so.
func (g *Gauge) Value(x []float64) float64 {
	top := largest(x)
	if !(top > 0 && top <= math.MaxFloat64) {
		return top
	}
	if p, ok := g.form.schatten(len(x)); ok { // no sorting needed
		sum := 0.0
		if p <= 2 && top > 1e-100 && top < 1e100 { // nor scaling, which would round
			top = 1
		}
		for _, v := range x {
			sum += power(math.Abs(v)/top, p)
			g.meter.spend(entryFlops)
		}
		return g.scale * math.Pow(sum, 1/p) * top
	}
	if g.form.linear() && top > 1e-100 && top < 1e100 {
		top = 1
	}
	z, _ := descending(g.meter, x, top)
	return g.scale * g.form.eval(g.meter, z, make([]float64, len(z))) * top
}

// Subgradient stores a subgradient at x in dst, and returns Φ(x). Entries of
// equal size get equal shares, and zero entries get zero. dst may be x, and must
// have its length. If x is not finite, dst is filled with NaN.
func (g *Gauge) Subgradient(dst, x []float64) float64 {
	top := largest(x)
	if !(top > 0 && top <= math.MaxFloat64) {
		linalg.Repeat(dst[:len(x)], 0*top)
		return top
	}
	z, order := descending(g.meter, x, top)
	slope := make([]float64, len(z))
	value := g.form.eval(g.meter, z, slope)
	restore(dst, x, z, slope, order, g.scale)
	return g.scale * value * top
}

// Prox stores the minimiser of ½‖y−x‖² + tΦ(y) in dst, which may be x.
func (g *Gauge) Prox(dst, x []float64, t float64) error {
	top := largest(x)
	switch {
	case len(dst) != len(x):
		return fault.New(fault.Input, "dst", "has length %d; give it the length of x, %d", len(dst), len(x))
	case !(t >= 0 && t <= math.MaxFloat64):
		return fault.New(fault.Input, "t", "is %v; give a finite number that is not negative", t)
	case !(top <= math.MaxFloat64):
		return fault.New(fault.Input, "x", "has a non-finite value; remove or replace it")
	}
	step := t / top * g.scale
	if top == 0 || step < 1e-300 {
		copy(dst, x)
		return nil
	}
	z, order := descending(g.meter, x, top)
	y := make([]float64, len(z))
	if step < float64(len(z)) { // Φ* <= ℓ₁, so a longer step ends at zero
		g.form.prox(g.meter, y, z, step)
	}
	restore(dst, x, z, y, order, top)
	return nil
}

func largest(x []float64) (top float64) {
	for _, v := range x {
		top = max(top, math.Abs(v))
	}
	return top
}

// descending returns the positive entries of |x|/top in falling order, and their places in x.
func descending(m meter, x []float64, top float64) (z []float64, order []int) {
	order = make([]int, 0, len(x))
	for i, v := range x {
		if v/top != 0 {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(i, j int) int {
		m.spend(entryFlops)
		return cmp.Compare(math.Abs(x[j]), math.Abs(x[i]))
	})
	z = make([]float64, len(order))
	for k, i := range order {
		z[k] = math.Abs(x[i]) / top
	}
	return z, order
}

// restore undoes descending for the result y, averaged over the ties of z and times scale.
func restore(dst, x, z, y []float64, order []int, scale float64) {
	for lo, hi := 0, 0; lo < len(z); lo = hi {
		excess := 0.0
		for ; hi < len(z) && z[hi] == z[lo]; hi++ {
			excess += y[hi] - y[lo]
		}
		mean := scale * (y[lo] + excess/float64(hi-lo))
		for k := lo; k < hi; k++ {
			y[k] = math.Copysign(mean, x[order[k]])
		}
	}
	clear(dst[:len(x)])
	for k, i := range order {
		if y[k] != 0 {
			dst[i] = y[k]
		}
	}
}

// power is xᵖ, with the common exponents made quick.
func power(x, p float64) float64 {
	switch p {
	case 1:
		return x
	case 2:
		return x * x
	}
	return math.Pow(x, p)
}
