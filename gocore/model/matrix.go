package model

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/model/internal/expr"
)

// Matrix is a positive semidefinite matrix that depends on one or more variables. Like an
// [Expr], it is immutable and keeps its mistakes.
type Matrix expr.Matrix

func (y *Matrix) node() *expr.Matrix { return (*expr.Matrix)(y) }

// Variable returns an unknown SPD matrix of order d, which prints as X.
//
// Several variables are passed and returned as one block-diagonal
// matrix, whose blocks are in the order in which the variables were made.
func Variable(d int) *Matrix { return (*Matrix)(expr.Variable(d)) }

// NamedVariable is Variable with a name for printing.
func NamedVariable(d int, name string) *Matrix { return (*Matrix)(expr.NamedVariable(d, name)) }

// Err returns the first mistake made in building y, or nil.
func (y *Matrix) Err() error { return y.node().Err() }

// String returns the expression as Python would write it. Constant matrices appear as letters.
func (y *Matrix) String() string { return y.node().String() }

// Dim returns the order of y.
func (y *Matrix) Dim() int { return y.D }

// Inv returns Y⁻¹.
func Inv(y *Matrix) *Matrix { return (*Matrix)(expr.Inv(y.node())) }

// Congruence returns A·Y·Aᵀ. A may be rectangular.
func Congruence(y *Matrix, a mat.Matrix) *Matrix { return (*Matrix)(expr.Congruence(y.node(), a)) }

// Hadamard returns the entrywise product of Y and a positive semidefinite M.
func Hadamard(y *Matrix, m mat.Matrix) *Matrix { return (*Matrix)(expr.Hadamard(y.node(), m)) }

// Plus returns Y + B, for a positive semidefinite B.
func (y *Matrix) Plus(b mat.Matrix) *Matrix { return (*Matrix)(y.node().Plus(b)) }

// Times returns c·Y, for c > 0.
func (y *Matrix) Times(c float64) *Matrix { return (*Matrix)(y.node().Times(c)) }

// Add returns the sum of one or more matrices of one order. It keeps the
// geodesic convexity of increasing functions, and is one level however many terms it has.
func Add(terms ...*Matrix) *Matrix { return (*Matrix)(expr.Add(each(terms, (*Matrix).node)...)) }

// Kron returns the Kronecker product X ⊗ Y, which keeps geodesic convexity. [Inv], [Logdet], [Trace],
// [QuadForm] and [Likelihood] work on the factors, and never form it.
func Kron(x, y *Matrix) *Matrix { return (*Matrix)(expr.Kron(x.node(), y.node())) }
