package linalg

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack"
	gonumlapack "gonum.org/v1/gonum/lapack/gonum"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// Eigen returns the ascending eigenvalues of a finite symmetric matrix, and its
// eigenvectors as rows: a = vectorsᵀ·diag(values)·vectors.
func Eigen(t *par.Team, a Mat) (values []float64, vectors Mat) {
	values, columns := decompose(t, a, lapack.EVCompute)
	return values, Clone(t, columns.T())
}

// Eigenvalues is Eigen without the vectors.
func Eigenvalues(t *par.Team, a Mat) []float64 {
	values, _ := decompose(t, a, lapack.EVNone)
	return values
}

func decompose(t *par.Team, a Mat, job lapack.EVJob) ([]float64, Mat) {
	d := a.Rows
	values, columns, work := t.Raw(d), Clone(t, a), t.Raw(3*d)
	if !(MaxAbs(columns) <= math.MaxFloat64) {
		for i := range values {
			values[i] = math.NaN()
		}
	} else if !(gonumlapack.Implementation{}).Dsyev(job, blas.Lower, d, columns.Data, d, values, work, len(work)) {
		t.Abort(fault.New(fault.Internal, "", "the eigenvalue iteration did not converge"))
	}
	return values, columns
}

// Recompose returns vectorsᵀ·diag(values)·vectors, exactly symmetric.
func Recompose(t *par.Team, values []float64, vectors Mat) Mat {
	scaled := Clone(t, vectors).As(General)
	ScaleRows(scaled, values)
	return SymMul(t, vectors.T(), scaled)
}
