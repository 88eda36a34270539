package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/par"
)

// SVD returns the ascending singular values of a square matrix, and its singular
// vectors as rows: a = leftᵀ·diag(values)·right.
func SVD(t *par.Team, a Mat) (values []float64, left, right Mat) {
	d := a.Rows
	values, left, right = t.Raw(d), New(t, d, d), New(t, d, d)
	var svd mat.SVD
	if !(MaxAbs(Clone(t, a)) <= math.MaxFloat64) || !svd.Factorize(Clone(t, a).Dense(), mat.SVDFull) {
		for i := range values {
			values[i] = math.NaN()
		}
		return values, left, right
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	for i, x := range svd.Values(nil) {
		values[d-1-i] = x
		mat.Col(left.Row(d-1-i), i, &u)
		mat.Col(right.Row(d-1-i), i, &v)
	}
	return values, left, right
}

// SingularValues is SVD without the vectors.
func SingularValues(t *par.Team, a Mat) []float64 {
	values, _, _ := SVD(t, a)
	return values
}
