package expr

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

type Roughness int

const (
	Smooth  Roughness = iota
	Pointed           // differentiable but at one point
	Ridged
)

// Kink is the multiplier of a gauge or a maximum, as in descent.Lagrangian. A nil
// kink stands for a part that needs none.
type Kink struct {
	Softness   float64   // 0 evaluates exactly
	Unit       float64   // of the argument
	Roots      []float64 // of the argument's diagonal, for an entrywise kink, whose entries each have a unit
	Floors     []float64 // the least roots, or nil
	Dual, Next []float64
	Moved      float64 // the distance from the argument to where next is a subgradient, in units
}

func (k *Kink) Smoothing() bool { return k != nil && k.Softness > 0 }

// unitFall bounds the ratio of a unit to the last one.
const unitFall = 1e-150

func (k *Kink) SetUnit(unit float64) {
	if k != nil {
		k.Unit = max(unit, unitFall*k.Unit, descent.Tiny)
	}
}

func (k *Kink) Reserve(t *par.Team, n int) {
	if k.Dual == nil {
		k.Dual, k.Next = t.Keep(n), t.Keep(n)
	}
}

// Gauge smooths Φ(λ(m)), and returns its value and its gradient in m.
func (k *Kink) Gauge(t *par.Team, g *gauge.Gauge, m linalg.Mat) (value float64, slope linalg.Mat) {
	g = g.Watched(t.Spend)
	d, scale := m.Rows, g.Value([]float64{1})
	k.Reserve(t, d*d)
	dual := linalg.View(k.Dual, d, d, d) // of Φ/scale
	shifted := linalg.Sum(t, 1/k.Unit, m, k.Softness, dual)
	if !linalg.Finite(shifted) {
		return math.NaN(), m
	}
	values, vectors := linalg.Eigen(t, shifted)
	nearest := t.Raw(d)
	if g.Prox(nearest, values, k.Softness/scale) != nil {
		return math.NaN(), m
	}
	floats.Sub(values, nearest)
	floats.Scale(1/k.Softness, values)
	slope = linalg.Recompose(t, values, vectors)
	copy(k.Next, slope.Data)
	linalg.Scale(slope, scale)
	return k.Unit * (g.Value(nearest) + scale*k.settle()), slope
}

// Maximum smooths the largest of the values, and returns it. The weight of each is then in next.
func (k *Kink) Maximum(t *par.Team, values []float64) float64 {
	k.Reserve(t, len(values))
	top := slices.Max(values)
	for i, v := range values {
		k.Next[i] = (v-top)/k.Unit/k.Softness + k.Dual[i]
	}
	// Project on the simplex.
	sorted := slices.Sorted(slices.Values(k.Next))
	level, sum := math.Inf(-1), -1.0
	for count := 1; count <= len(sorted); count++ {
		sum += sorted[len(sorted)-count]
		level = max(level, sum/float64(count))
	}
	for i, v := range k.Next {
		k.Next[i] = max(v-level, 0)
	}
	return top + k.Unit*(k.Softness*level+k.settle())
}

func (k *Kink) SetEntryUnits(t *par.Team, m linalg.Mat) {
	if k == nil {
		return
	}
	if k.Roots == nil {
		k.Roots = t.Keep(m.Rows)
	}
	for i := range k.Roots {
		k.Roots[i] = math.Sqrt(max(m.At(i, i), descent.Tiny))
	}
	for i, floor := range k.Floors {
		k.Roots[i] = max(k.Roots[i], floor)
	}
}

// Absolute smooths ∑ weights∘|m|, for a semidefinite m, whose diagonal needs none. It stores the gradient in slope.
// An entry whose multiplier is strictly between −1 and 1 is one that belongs at zero.
func (k *Kink) Absolute(t *par.Team, slope, weights, m linalg.Mat) (value, size float64) {
	k.Reserve(t, len(m.Data))
	for i, root := range k.Roots {
		for j, other := range k.Roots {
			at, unit := i*m.Rows+j, root*other
			w, v, dual, next := weights.Data[at], m.Data[at], k.Dual[at], 1.0
			if i == j || w == 0 {
				dual, k.Dual[at] = 1, 1
			} else {
				next = min(max(dual+v/unit/k.Softness, -1), 1)
			}
			k.Next[at], slope.Data[at] = next, w*next
			value += w * (next*v - unit*k.Softness*(next-dual)*(next-dual)/2)
			size += w * math.Abs(next) * unit
		}
	}
	k.settle()
	return value, size / math.Sqrt(float64(m.Rows))
}

// settle records the multiplier's move, and returns its part of the smoothed value.
func (k *Kink) settle() float64 {
	k.Moved = k.Softness * floats.Distance(k.Next, k.Dual, 2)
	return k.Softness / 2 * (floats.Dot(k.Next, k.Next) - floats.Dot(k.Dual, k.Dual))
}
