// Package gradient holds what all vector-Jacobian products share, and those of matrix functions. Given a
// cotangent G, the gradient of some loss in a function's result, such a pullback returns the loss's
// gradient in the matrix arguments. Those of a metric are in its row of package metric.
//
// All are built of divided differences of eigenvalues, in forms that stay accurate where
// eigenvalues meet. No eigenvector is differentiated. Gradients are symmetric, and only
// the symmetric part of a cotangent counts.
package gradient

import (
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

// Wanted reports whether the gradient is.
func (a Argument) Wanted() bool { return a.Gradient.Data != nil }

// Check verifies the shapes.
func (a Argument) Check() error {
	if err := spd.CheckShape(a.Name, a.Stack); err != nil || !a.Wanted() {
		return err
	}
	return spd.CheckSized("gradient", a.Gradient, a.Stack.Count, a.Stack.Dim)
}

// Store writes the gradient of matrix i, if it is finite.
func (a Argument) Store(t *par.Team, i int, gradient linalg.Mat) error {
	if !linalg.Finite(gradient) {
		return spd.Blame(fault.Input, a.Name, a.Stack, i, Overflows)
	}
	linalg.Copy(t, spd.Raw(a.Gradient, i), gradient)
	return nil
}

// Overflows is the complaint about a matrix whose gradient is not finite.
const Overflows = "has a gradient that overflows; scale it, or the cotangent, toward 1"

// CheckCotangents refuses a stack that is not count finite matrices of order d.
func CheckCotangents(t *par.Team, s spd.Stack, count, d int) error {
	if err := spd.CheckSized("cotangent", s, count, d); err != nil {
		return err
	}
	return checkFinite(t, count, d*d, func(i int) linalg.Mat { return spd.Raw(s, i) })
}

// CheckNumbers refuses a cotangent that is not count items of size finite numbers.
func CheckNumbers(t *par.Team, cotangent []float64, count, size int) error {
	if len(cotangent) != count*size {
		return fault.New(fault.Input, "cotangent", "has %d numbers; give one for each of the result's %d", len(cotangent), count*size)
	}
	return checkFinite(t, count, size, func(i int) linalg.Mat { return linalg.RowVector(cotangent[i*size:][:size]) })
}

func checkFinite(t *par.Team, count, size int, item func(i int) linalg.Mat) error {
	return t.Try(count, float64(8*size), func(_ *par.Team, i int) error {
		if !linalg.Finite(item(i)) {
			return errCotangent(i)
		}
		return nil
	})
}

func errCotangent(i int) error {
	return fault.At(fault.Input, "cotangent", i, "is not finite; look for a non-finite value in the loss, or in a later step")
}

// CotangentAt returns the symmetric part of matrix i.
func CotangentAt(t *par.Team, s spd.Stack, i int) linalg.Mat {
	return linalg.Symmetrized(t, spd.Raw(s, i))
}

// Weighed returns the symmetric matrix of the entries m[j,k]·factor(j, k), from those with k <= j.
func Weighed(t *par.Team, m linalg.Mat, factor func(j, k int) float64) linalg.Mat {
	out := linalg.Clone(t, m)
	linalg.MapSymmetric(t, out, func(entry float64, j, k int) float64 { return entry * factor(j, k) })
	return out
}
