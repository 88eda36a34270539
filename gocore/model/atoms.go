package model

import (
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/model/internal/atom"
	"spdreg/gocore/model/internal/expr"
)

// Logdet returns log det Y.
func Logdet(y *Matrix) *Expr { return (*Expr)(atom.Logdet(y.node())) }

// Trace returns tr(CY), or tr Y if C is nil. Only the symmetric part of C counts. A C of a
// coarser type that is semidefinite but for its rounding is made so, which makes the value's sign certain.
func Trace(y *Matrix, c mat.Matrix) *Expr { return (*Expr)(atom.Trace(y.node(), c)) }

// QuadForm returns ∑ vᵀYv over the rows v of vectors.
func QuadForm(y *Matrix, vectors mat.Matrix) *Expr { return (*Expr)(atom.QuadForm(y.node(), vectors)) }

// Entry returns Y[i,j], counted from 0. It is linear, and g-convex on the diagonal.
func Entry(y *Matrix, i, j int) *Expr { return (*Expr)(atom.Entry(y.node(), i, j)) }

// Norm returns a gauge of Y's eigenvalues.
func Norm(y *Matrix, g *gauge.Gauge) *Expr { return (*Expr)(atom.Norm(y.node(), g)) }

// SmoothSchatten returns tr (Y + γI)^(p/2), for p > 0 and γ >= 0.
func SmoothSchatten(y *Matrix, p, gamma float64) *Expr {
	return (*Expr)(atom.SmoothSchatten(y.node(), p, gamma))
}

// DiagonalLoading returns tr Y⁻¹ + log det Y.
func DiagonalLoading(y *Matrix) *Expr { return (*Expr)(atom.DiagonalLoading(y.node())) }

// LogdetDivergence returns tr(P⁻¹Y) − log det(P⁻¹Y) − d.
func LogdetDivergence(y *Matrix, p mat.Matrix) *Expr {
	return (*Expr)(atom.LogdetDivergence(y.node(), p))
}

// SDiv returns the S-divergence log det((Y+P)/2) − ½ log det Y − ½ log det P.
func SDiv(y *Matrix, p mat.Matrix) *Expr { return (*Expr)(atom.SDiv(y.node(), p)) }

// SDivSum returns ∑ weightsᵢ·SDiv(Y, Pᵢ), for positive weights. The k matrices Pᵢ lie one below another in mats, which
// is kd×d. It checks them all at once. A solve treats a [Sum] of single terms as fast, but building that takes longer.
func SDivSum(y *Matrix, mats mat.Matrix, weights []float64) *Expr {
	return (*Expr)(atom.SDivSum(y.node(), mats, weights))
}

// JointSDiv is the S-divergence between two matrix expressions. It is jointly g-convex.
func JointSDiv(x, y *Matrix) *Expr { return (*Expr)(atom.JointSDiv(x.node(), y.node())) }

// Distance returns the distance from P in the metric "riemann", "thompson" or
// "logdet". The last is the square root of [SDiv].
func Distance(y *Matrix, p mat.Matrix, metric string) *Expr {
	return (*Expr)(atom.Distance(y.node(), p, metric))
}

// GaugeDistance returns a gauge of the logarithms of the eigenvalues of P⁻¹Y.
func GaugeDistance(y *Matrix, p mat.Matrix, g *gauge.Gauge) *Expr {
	return (*Expr)(atom.GaugeDistance(y.node(), p, g))
}

// JointDistance is [Distance] between two matrix expressions. But for "logdet" it is jointly g-convex.
func JointDistance(x, y *Matrix, metric string) *Expr {
	return (*Expr)(atom.JointDistance(x.node(), y.node(), metric))
}

// JointGaugeDistance is [GaugeDistance] between two matrix expressions. It is jointly g-convex.
func JointGaugeDistance(x, y *Matrix, g *gauge.Gauge) *Expr {
	return (*Expr)(atom.JointGaugeDistance(x.node(), y.node(), g))
}

// Family is an elliptical likelihood, given by its ρ(q).
type Family struct {
	// Name is "gauss" (q), "lognormal" (the same, on logarithms), "t"
	// ((ν+d)·log(1+q/ν)), "tyler" (d·log q) or "kotz" ((d−2a)·log q + 2(q/b)^κ).
	Name        string
	Nu          float64
	A, B, Kappa float64 // zeros stand for d/2, 2 and 1
}

// Likelihood returns (1/n)∑ρ(xᵢᵀY⁻¹xᵢ) + log det Y over the rows of data, whose
// location is zero. Where ρ(0) is infinite, rows of zeros are left out.
func Likelihood(y *Matrix, data mat.Matrix, family Family) *Expr {
	law := elliptic.Likelihood{Family: family.Name, Nu: family.Nu, A: family.A, B: family.B, Kappa: family.Kappa}
	return (*Expr)(atom.Likelihood(y.node(), data, law))
}

// L1 returns ∑ weights∘|Y|, for non-negative weights; nil stands for ones. It is convex, but
// not g-convex. If Y is a variable, the entries that it removes from a solution are exactly zero.
func L1(y *Matrix, weights mat.Matrix) *Expr { return (*Expr)(atom.L1(y.node(), weights)) }

// SquaredError returns ½∑ weights∘(Y − C)², for non-negative weights; nil stands for ones. It is convex, but not g-convex.
func SquaredError(y *Matrix, c, weights mat.Matrix) *Expr {
	return (*Expr)(atom.SquaredError(y.node(), c, weights))
}

// LeastSquares returns ½∑(tr(Y·Aᵢ) − targetsᵢ)². The k matrices Aᵢ lie one below
// another in mats, which is kd×d. Only their symmetric parts count.
func LeastSquares(y *Matrix, mats mat.Matrix, targets []float64) *Expr {
	return (*Expr)(atom.LeastSquares(y.node(), mats, targets))
}

// RankOneSquares is LeastSquares for the matrices vᵢvᵢᵀ, which are never formed. The vᵢ are the rows of vectors.
func RankOneSquares(y *Matrix, vectors mat.Matrix, targets []float64) *Expr {
	return (*Expr)(atom.RankOneSquares(y.node(), vectors, targets))
}

// Func returns a smooth function's value at y, and stores its Euclidean gradient
// unless that is nil. It runs on the calling goroutine, and must not keep its
// arguments. A value that is not finite marks y as outside the domain; an error ends the call.
type Func func(y, gradient *mat.Dense) (float64, error)

// Function returns a user's own function of Y. A certificate that rests on it says so.
func Function(y *Matrix, f Func, claims Declared) *Expr {
	return (*Expr)(atom.Function(y.node(), f, expr.Declared(claims)))
}
