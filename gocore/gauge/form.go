package gauge

import "math"

type operation int

const (
	weighted    operation = iota // (∑ wᵢzᵢᵖ)^(1/p), with p finite
	mixture                      // ∑ shareⱼ·partⱼ, with shares that add up to 1
	dualOf                       // the dual of parts[0]
	transformOf                  // the ℓp-transform of parts[0]
)

// form is a simplified gauge with Φ(e₁) = 1. Its methods take z with
// 1 = z₀ >= z₁ >= … > 0, so that nothing overflows; a linear form takes any z₀.
type form struct {
	op     operation
	p      float64
	weight func(i int) float64
	ones   int // how many leading weights are 1
	length int // how many weights are positive
	parts  []*form
	shares []float64
}

// infinite is the exponent beyond which ℓp equals ℓ∞ to rounding.
const infinite = 1e17

func kyFan(k int) *form {
	return &form{p: 1, ones: k, length: k, weight: func(i int) float64 {
		if i < k {
			return 1
		}
		return 0
	}}
}

func lp(p float64) *form { return kyFan(math.MaxInt).transform(p) }

func sortedL1(weights []float64) *form {
	f := &form{p: 1}
	for _, w := range weights {
		if w == weights[0] {
			f.ones++
		}
		if w/weights[0] > 0 {
			f.length++
		}
	}
	f.weight = func(i int) float64 {
		if i < len(weights) {
			return weights[i] / weights[0]
		}
		return 0
	}
	return f
}

func (f *form) transform(p float64) *form {
	switch {
	case p == 1 || (f.op == weighted && f.length == 1):
		return f
	case p*max(f.p, 1) >= infinite:
		return kyFan(1)
	case f.op == weighted || f.op == transformOf:
		g := *f
		g.p *= p
		return &g
	}
	return &form{op: transformOf, p: p, parts: []*form{f}}
}

func (f *form) dual() *form {
	if f.op == dualOf {
		return f.parts[0]
	}
	if p, ok := f.schatten(math.MaxInt); ok {
		return lp(conjugate(p))
	}
	return &form{op: dualOf, parts: []*form{f}}
}

func conjugate(p float64) float64 {
	if math.IsInf(p, 1) {
		return 1
	}
	return p / (p - 1)
}

// mix returns ∑ shares[j]·parts[j], flattened, with like terms joined and the linear one first.
func mix(parts []*form, shares []float64) *form {
	sum := &form{op: mixture}
	for j, part := range parts {
		if part.op != mixture {
			sum.include(part, shares[j])
			continue
		}
		for k, inner := range part.parts {
			sum.include(inner, shares[j]*part.shares[k])
		}
	}
	if len(sum.parts) == 1 {
		return sum.parts[0]
	}
	return sum
}

func (f *form) include(part *form, share float64) {
	if share < 1e-30 { // lost in rounding
		return
	}
	for j, old := range f.parts {
		if old.op != weighted || part.op != weighted || old.p != part.p {
			continue
		}
		same := old.ones == old.length && part.ones == part.length && old.length == part.length
		if !same && part.p != 1 {
			continue
		}
		if a := share / (share + f.shares[j]); !same {
			f.parts[j] = &form{
				p: 1, ones: min(old.ones, part.ones), length: max(old.length, part.length),
				weight: func(i int) float64 { return (1-a)*old.weight(i) + a*part.weight(i) },
			}
		}
		f.shares[j] += share
		return
	}
	f.parts, f.shares = append(f.parts, part), append(f.shares, share)
	if last := len(f.parts) - 1; part.linear() {
		f.parts[0], f.parts[last] = f.parts[last], f.parts[0]
		f.shares[0], f.shares[last] = f.shares[last], f.shares[0]
	}
}

// linear reports whether f is a sorted ℓ₁ norm.
func (f *form) linear() bool { return f.op == weighted && f.p == 1 }

// leaves counts the weighted forms in f.
func (f *form) leaves() (n int) {
	for _, part := range f.parts {
		n += part.leaves()
	}
	return max(n, 1)
}

// schatten reports whether f is ℓp on vectors of length d.
func (f *form) schatten(d int) (p float64, ok bool) {
	switch {
	case f.op == weighted && f.length == 1:
		return math.Inf(1), true
	case f.op == weighted:
		return f.p, f.ones >= d
	case f.op == dualOf:
		p, ok = f.parts[0].schatten(d)
		return conjugate(p), ok
	}
	return 0, false
}

// eval returns Φ(z) and stores a subgradient in slope.
func (f *form) eval(m meter, z, slope []float64) (value float64) {
	switch f.op {
	case weighted:
		for i, v := range z {
			slope[i] = f.weight(i) * power(v, f.p-1)
			value += slope[i] * v
			m.spend(entryFlops)
		}
		return takeRoot(value, f.p, slope)
	case mixture:
		clear(slope)
		partial := make([]float64, len(z))
		for j, part := range f.parts {
			value += f.shares[j] * part.eval(m, z, partial)
			for i, s := range partial {
				slope[i] += f.shares[j] * s
			}
		}
		return value
	case transformOf:
		powers := make([]float64, 0, len(z))
		for _, v := range z {
			v = power(v, f.p)
			if v > 0 {
				powers = append(powers, v)
			}
			m.spend(entryFlops)
		}
		clear(slope)
		value = f.parts[0].eval(m, powers, slope[:len(powers)])
		for i, v := range powers {
			slope[i] *= v / z[i]
		}
		return takeRoot(value, f.p, slope)
	default:
		if c, ok := asChain(m, f.parts[0], len(z)); ok {
			return c.support(slope, z)
		}
		return liftedSupport(m, f.parts[0], slope, z)
	}
}

// takeRoot returns sum^(1/p), and turns slope from ∇sum/p into its gradient.
func takeRoot(sum, p float64, slope []float64) float64 {
	value := power(sum, 1/p)
	for i := range slope {
		slope[i] *= value / sum
	}
	return value
}

// prox stores the minimiser of ½‖y−z‖² + tΦ(y) in y, which starts at zero.
func (f *form) prox(m meter, y, z []float64, t float64) {
	if c, ok := asChain(m, f, len(z)); ok {
		c.prox(y, z, t)
		return
	}
	// Moreau: what the prox removes is the projection on the dual ball of radius t.
	dual := f.dual()
	if dual.eval(m, z, make([]float64, len(z))) <= t {
		return
	}
	if c, ok := asChain(m, dual, len(z)); ok {
		c.project(y, z, t)
	} else {
		liftedProject(m, dual, y, z, t)
	}
	for i, v := range z {
		y[i] = max(v-y[i], 0)
	}
}
