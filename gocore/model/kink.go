package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

type roughness int

const (
	smooth  roughness = iota
	pointed           // differentiable but at one point
	ridged
)

// kink is the multiplier of a gauge or a maximum, as in descent.Lagrangian. A nil
// kink stands for a part that needs none.
type kink struct {
	softness   float64   // 0 evaluates exactly
	unit       float64   // of the argument
	roots      []float64 // of the argument's diagonal, for an entrywise kink, whose entries each have a unit
	floors     []float64 // the least roots, or nil
	dual, next []float64
	moved      float64 // the distance from the argument to where next is a subgradient, in units
}

func (k *kink) smoothing() bool { return k != nil && k.softness > 0 }

// unitFall bounds the ratio of a unit to the last one.
const unitFall = 1e-150

func (k *kink) setUnit(unit float64) {
	if k != nil {
		k.unit = max(unit, unitFall*k.unit, descent.Tiny)
	}
}

func (k *kink) reserve(t *par.Team, n int) {
	if k.dual == nil {
		k.dual, k.next = t.Keep(n), t.Keep(n)
	}
}

// gauge smooths Φ(λ(m)), and returns its value and its gradient in m.
func (k *kink) gauge(t *par.Team, g *gauge.Gauge, m linalg.Mat) (value float64, slope linalg.Mat) {
	g = g.Watched(t.Spend)
	d, scale := m.Rows, g.Value([]float64{1})
	k.reserve(t, d*d)
	dual := linalg.View(k.dual, d, d, d) // of Φ/scale
	shifted := linalg.Sum(t, 1/k.unit, m, k.softness, dual)
	if !linalg.Finite(shifted) {
		return math.NaN(), m
	}
	values, vectors := linalg.Eigen(t, shifted)
	nearest := t.Raw(d)
	if g.Prox(nearest, values, k.softness/scale) != nil {
		return math.NaN(), m
	}
	floats.Sub(values, nearest)
	floats.Scale(1/k.softness, values)
	slope = linalg.Recompose(t, values, vectors)
	copy(k.next, slope.Data)
	linalg.Scale(slope, scale)
	return k.unit * (g.Value(nearest) + scale*k.settle()), slope
}

// maximum smooths the largest of the values, and returns it. The weight of each is then in next.
func (k *kink) maximum(t *par.Team, values []float64) float64 {
	k.reserve(t, len(values))
	top := slices.Max(values)
	for i, v := range values {
		k.next[i] = (v-top)/k.unit/k.softness + k.dual[i]
	}
	// Project on the simplex.
	sorted := slices.Sorted(slices.Values(k.next))
	level, sum := math.Inf(-1), -1.0
	for count := 1; count <= len(sorted); count++ {
		sum += sorted[len(sorted)-count]
		level = max(level, sum/float64(count))
	}
	for i, v := range k.next {
		k.next[i] = max(v-level, 0)
	}
	return top + k.unit*(k.softness*level+k.settle())
}

func (k *kink) setEntryUnits(t *par.Team, m linalg.Mat) {
	if k == nil {
		return
	}
	if k.roots == nil {
		k.roots = t.Keep(m.Rows)
	}
	for i := range k.roots {
		k.roots[i] = math.Sqrt(max(m.At(i, i), descent.Tiny))
	}
	for i, floor := range k.floors {
		k.roots[i] = max(k.roots[i], floor)
	}
}

// absolute smooths ∑ weights∘|m|, for a semidefinite m, whose diagonal needs none. It stores the gradient in slope.
// An entry whose multiplier is strictly between −1 and 1 is one that belongs at zero.
func (k *kink) absolute(t *par.Team, slope, weights, m linalg.Mat) (value, size float64) {
	k.reserve(t, len(m.Data))
	for i, root := range k.roots {
		for j, other := range k.roots {
			at, unit := i*m.Rows+j, root*other
			w, v, dual, next := weights.Data[at], m.Data[at], k.dual[at], 1.0
			if i == j || w == 0 {
				dual, k.dual[at] = 1, 1
			} else {
				next = min(max(dual+v/unit/k.softness, -1), 1)
			}
			k.next[at], slope.Data[at] = next, w*next
			value += w * (next*v - unit*k.softness*(next-dual)*(next-dual)/2)
			size += w * math.Abs(next) * unit
		}
	}
	k.settle()
	return value, size / math.Sqrt(float64(m.Rows))
}

// settle records the multiplier's move, and returns its part of the smoothed value.
func (k *kink) settle() float64 {
	k.moved = k.softness * floats.Distance(k.next, k.dual, 2)
	return k.softness / 2 * (floats.Dot(k.next, k.next) - floats.Dot(k.dual, k.dual))
}
