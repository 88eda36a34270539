package model

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/model/internal/atom"
	"spdreg/gocore/model/internal/expr"
)

// Constraint is a condition on the variables. Like an [Expr], it is immutable and keeps its mistakes.
type Constraint expr.Constraint

func (c *Constraint) node() *expr.Constraint { return (*expr.Constraint)(c) }

// Err returns the first mistake made in building c, or nil.
func (c *Constraint) Err() error { return c.node().Err() }

// String returns the constraint as Python would write it.
func (c *Constraint) String() string { return c.node().String() }

// Len returns the number of the constraint's multipliers: one, one for each entry of a
// vector, or those of a symmetric matrix for [Between].
func (c *Constraint) Len() int { return c.node().Len() }

// AtMost returns the constraint e <= limit. For a distance or SDiv it is a ball.
func (e *Expr) AtMost(limit float64) *Constraint {
	return (*Constraint)(e.node().Compared(expr.AtMost, limit))
}

// Equal returns the constraint e == value. e must be linear in X, in X⁻¹ or, like
// [Logdet], along geodesics. A certificate survives only in that geometry.
func (e *Expr) Equal(value float64) *Constraint {
	return (*Constraint)(e.node().Compared(expr.Equal, value))
}

// Below returns the constraint e <= bound.
func (e *Expr) Below(bound *Expr) *Constraint { return Sum(e, bound.Times(-1)).AtMost(0) }

// Between returns the constraint lower ⪯ Y ⪯ upper, in the Loewner order. Either bound may be nil.
func Between(y *Matrix, lower, upper mat.Matrix) *Constraint {
	return (*Constraint)(atom.Between(y.node(), lower, upper))
}

// Deferred returns the constraint that build makes from the values of some expressions of parameters,
// once they are bound. This is how parameters bound a [Vector], or the eigenvalues in [Between].
// Until then it stands for the constraint in which each of them is 1.
func Deferred(build func(values ...float64) *Constraint, bounds ...*Expr) *Constraint {
	inner := func(values ...float64) *expr.Constraint { return build(values...).node() }
	return (*Constraint)(expr.Deferred(inner, each(bounds, (*Expr).node)...))
}

// Vector is a list of a matrix's entries, for constraints on all of them at once.
// Like an [Expr], it is immutable and keeps its mistakes.
type Vector expr.Vector

func (v *Vector) node() *expr.Vector { return (*expr.Vector)(v) }

// Diag returns the diagonal of Y. That of a [Congruence] is found without forming it.
func Diag(y *Matrix) *Vector { return (*Vector)(expr.Diag(y.node())) }

// Entries returns those of Y at which mask or its transpose is not zero. It
// lists each symmetric pair once, by the rows of the upper triangle.
func Entries(y *Matrix, mask mat.Matrix) *Vector { return (*Vector)(expr.Entries(y.node(), mask)) }

// Err returns the first mistake made in building v, or nil.
func (v *Vector) Err() error { return v.node().Err() }

// String returns the vector as Python would write it.
func (v *Vector) String() string { return v.node().String() }

// Len returns the number of entries.
func (v *Vector) Len() int { return v.node().Len() }

// Minus returns v − w, for two results of Diag or Entries of one length.
func (v *Vector) Minus(w *Vector) *Vector { return (*Vector)(v.node().Minus(w.node())) }

// Evaluate returns the entries at the SPD matrix x, which is block-diagonal for several variables.
func (v *Vector) Evaluate(ctx context.Context, x mat.Matrix) (values []float64, err error) {
	return v.node().Evaluate(ctx, x)
}

// AtMost returns the constraint that each entry is at most its limit. One limit serves all.
func (v *Vector) AtMost(limits ...float64) *Constraint {
	return (*Constraint)(v.node().Compared(expr.AtMost, limits))
}

// AtLeast returns the constraint that each entry is at least its limit. One limit serves all.
func (v *Vector) AtLeast(limits ...float64) *Constraint {
	return (*Constraint)(v.node().Compared(expr.AtLeast, limits))
}

// Equal returns the constraint that each entry equals its value. One value serves all.
func (v *Vector) Equal(values ...float64) *Constraint {
	return (*Constraint)(v.node().Compared(expr.Equal, values))
}
