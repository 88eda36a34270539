package linalg

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// Eigen returns the ascending eigenvalues of a symmetric matrix, and its
// eigenvectors as rows: a = vectorsᵀ·diag(values)·vectors. All are NaN if a is not finite.
func Eigen(t *par.Team, a Mat) (values []float64, vectors Mat) {
	values, vectors = t.Raw(a.Rows), Raw(t, a.Rows, a.Rows)
	decompose(t, spectrum{values, vectors}, a)
	return values, vectors
}

// Eigenvalues is Eigen without the vectors.
func Eigenvalues(t *par.Team, a Mat) []float64 {
	values := t.Raw(a.Rows)
	decompose(t, spectrum{values: values}, a)
	return values
}

// Recompose returns vectorsᵀ·diag(values)·vectors, exactly symmetric.
func Recompose(t *par.Team, values []float64, vectors Mat) Mat {
	d := vectors.Cols
	c := Raw(t, d, d)
	if d <= tinyOrder && vectors.contiguous() {
		for i := range d {
			for j := range i + 1 {
				sum := 0.0
				for k, value := range values[:vectors.Rows] {
					sum += vectors.Data[k*d+i] * (value * vectors.Data[k*d+j])
				}
				c.Data[i*d+j], c.Data[j*d+i] = sum, sum
			}
		}
		return c
	}
	defer t.Release(t.Mark())
	scaled := Clone(t, vectors).As(General)
	ScaleRows(scaled, values)
	Gemm(t, c.As(Lower), 1, vectors.T(), scaled, 0)
	Mirror(t, c)
	return c
}

// spectrum is where a solver puts its results. Unwanted vectors have no rows.
type spectrum struct {
	values  []float64
	vectors Mat
}

func (s spectrum) wantsVectors() bool { return s.vectors.Rows > 0 }

func (s spectrum) setNaN(t *par.Team) {
	Repeat(s.values, math.NaN())
	for i := range s.vectors.Rows {
		copy(s.vectors.Row(i), s.values)
		t.Spend(moveFlops * float64(len(s.values)))
	}
}

func decompose(t *par.Team, out spectrum, a Mat) {
	if isGraded(a) {
		decomposeGraded(t, out, a)
	} else {
		decomposePlain(t, out, a)
	}
}

// decomposePlain errs by a small multiple of ε times the largest eigenvalue.
func decomposePlain(t *par.Team, out spectrum, a Mat) {
	switch {
	case a.Rows == 0:
	case vectorsPayInLanes(a.Rows, 1):
		decomposeInLanes(t, []spectrum{out}, []Mat{a})
	default:
		decomposeBlocked(t, out, a)
	}
}

// decomposeBlocked solves one matrix with the vectors running along its rows.
func decomposeBlocked(t *par.Team, out spectrum, a Mat) {
	defer t.Release(t.Mark())
	r, scale := tridiagonalize(t, a, out.wantsVectors())
	if math.IsNaN(scale) {
		out.setNaN(t)
		return
	}
	switch {
	case solveSeparated(t, out, r.diag, r.off):
	case out.wantsVectors():
		divideAndConquer(t, out, r.diag, r.off)
	default:
		tridiagonalValues(t, out.values, r.diag, r.off)
	}
	if out.wantsVectors() {
		r.transformBack(t, out.vectors)
	}
	kernel.Scale(out.values, scale, out.values)
}
