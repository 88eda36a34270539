// Package model minimises objectives over SPD matrices that are composed of atoms,
// and certifies their geodesic and Euclidean convexity. The framework is that of
// Cheng and Weber, "Structured Regularization for Constrained Optimization on the
// SPD Manifold".
//
// Build one or more [Variable], apply matrix operations such as [Inv] and atoms such as
// [SDiv], combine the results with [Sum], [Expr.Times], [Expr.Pow], [Maximum], [Log]
// and [Exp], and pass them to [NewProblem] with constraints from [Expr.AtMost], [Diag] or
// [Between]. Constructors check and copy their
// matrices. They return no error: a mistake travels with the expression.
package model
