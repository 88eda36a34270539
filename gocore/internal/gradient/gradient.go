// Package gradient holds vector-Jacobian products. Given a cotangent G, the gradient of some
// loss in a function's result, each returns the loss's gradient in the matrix arguments.
//
// All are built of divided differences of eigenvalues, in forms that stay accurate where
// eigenvalues meet. No eigenvector is differentiated. Gradients are symmetric, and only
// the symmetric part of a cotangent counts.
package gradient

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Argument is a stack, with the place for its gradient. That has no Data if it is not wanted.
type Argument struct {
	Name            string
	Stack, Gradient spd.Stack
}

func (a Argument) wanted() bool { return a.Gradient.Data != nil }

func (a Argument) check() error {
	if err := spd.CheckShape(a.Name, a.Stack); err != nil || !a.wanted() {
		return err
	}
	return spd.CheckSized("gradient", a.Gradient, a.Stack.Count, a.Stack.Dim)
}

// store writes the gradient of matrix i, if it is finite.
func (a Argument) store(t *par.Team, i int, gradient linalg.Mat) error {
	if !spd.Finite(gradient) {
		return spd.Blame(fault.Input, a.Name, a.Stack, i, overflows)
	}
	linalg.Copy(t, spd.Raw(a.Gradient, i), gradient)
	return nil
}

const overflows = "has a gradient that overflows; scale it, or the cotangent, toward 1"

// lookUp returns the rule with a name, which the argument gave.
func lookUp[Rule any](rules map[string]Rule, argument, name, function string) (Rule, error) {
	rule, known := rules[name]
	if known {
		return rule, nil
	}
	names := slices.Sorted(maps.Keys(rules))
	for i := range names {
		names[i] = strconv.Quote(names[i])
	}
	return rule, fault.New(fault.Input, argument, "is %.60q, for which %s has no gradient; give one of %s",
		name, function, strings.Join(names, ", "))
}

// checkCotangents refuses a stack that is not count finite matrices of order d.
func checkCotangents(t *par.Team, s spd.Stack, count, d int) error {
	if err := spd.CheckSized("cotangent", s, count, d); err != nil {
		return err
	}
	return t.Try(count, float64(4*d*d), func(_ *par.Team, i int) error {
		if !spd.Finite(spd.Raw(s, i)) {
			return errCotangent(i)
		}
		return nil
	})
}

// checkNumbers refuses a cotangent that is not count items of size finite numbers.
func checkNumbers(t *par.Team, cotangent []float64, count, size int) error {
	if len(cotangent) != count*size {
		return fault.New(fault.Input, "cotangent", "has %d numbers; give one for each of the result's %d", len(cotangent), count*size)
	}
	return t.Try(count, float64(16*size), func(_ *par.Team, i int) error {
		if !spd.Finite(linalg.View(cotangent[i*size:], 1, size, size)) {
			return errCotangent(i)
		}
		return nil
	})
}

func errCotangent(i int) error {
	return fault.At(fault.Input, "cotangent", i, "is not finite; look for a non-finite value in the loss, or in a later step")
}

func cotangentAt(t *par.Team, s spd.Stack, i int) linalg.Mat {
	return linalg.Symmetrized(t, spd.Raw(s, i))
}

func scaled(t *par.Team, factor float64, m linalg.Mat) linalg.Mat {
	return linalg.Sum(t, factor, m, 0, m)
}

// weighed returns the symmetric matrix of the entries m[j,k]·factor(j, k), from those with k <= j.
func weighed(t *par.Team, m linalg.Mat, factor func(j, k int) float64) linalg.Mat {
	out := linalg.Raw(t, m.Rows, m.Rows)
	for j := range m.Rows {
		row := out.Row(j)
		for k, entry := range m.Row(j)[:j+1] {
			row[k] = entry * factor(j, k)
		}
		t.Spend(1000 * float64(j))
	}
	linalg.Mirror(t, out)
	return out
}

// weighAll multiplies each entry of a square matrix by factor(j, k).
func weighAll(t *par.Team, m linalg.Mat, factor func(j, k int) float64) {
	for j := range m.Rows {
		row := m.Row(j)
		for k := range row {
			row[k] *= factor(j, k)
		}
		t.Spend(1000 * float64(m.Rows))
	}
}

// sandwich returns a·m·bᵀ.
func sandwich(t *par.Team, a, m, b linalg.Mat) linalg.Mat {
	return linalg.Mul(t, linalg.Mul(t, a, m), b.T())
}

// overExpm1 returns x/(eˣ−1), which is 1 at 0.
func overExpm1(x float64) float64 {
	if x == 0 {
		return 1
	}
	return x / math.Expm1(x)
}
