package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Subspace returns orthonormal rows that span the ranges of semidefinite matrices, strongest
// first, or the identity if they span everything. The rank does not depend on units.
func Subspace(t *par.Team, name string, s Stack) (linalg.Mat, error) {
	d := s.Dim
	pooled, err := pool(t, name, s)
	if err != nil {
		return pooled, err
	}
	units, inverses := t.Floats(d), t.Floats(d)
	for i := range d {
		if variance := pooled.At(i, i); variance > 0 {
			units[i] = math.Sqrt(variance)
			inverses[i] = 1 / units[i]
		}
	}
	scaled, rank := SpectrumOf(t, linalg.Rescaled(t, pooled, inverses)), 0
	for k, value := range scaled.Values {
		if scaled.Values[k] = 0; value > RankTolerance(d, s.Epsilon) {
			scaled.Values[k] = math.Sqrt(value)
			rank++
		}
	}
	switch rank {
	case 0:
		return pooled, fault.New(fault.Input, name, "is empty or zero throughout; give matrices with some variance")
	case d:
		return linalg.Identity(t, d), nil
	}
	linalg.ScaleRows(scaled.Vectors, scaled.Values)
	factor := staircase(t, linalg.Clone(t, scaled.Vectors.T()), units, rank, RankTolerance(d, s.Epsilon))
	_, vectors := linalg.LeftSVD(t, factor)
	basis := linalg.Raw(t, rank, d)
	for k := range rank {
		copy(basis.Row(k), vectors.Row(d-1-k))
	}
	return basis, nil
}

// staircase rotates the columns of diag(units)·rows, taking the largest channels first, so that
// a channel that depends on larger ones has exact zeros in the later columns. Its rounding
// noise would otherwise drown the channels in far smaller units. It overwrites rows.
func staircase(t *par.Team, rows linalg.Mat, units []float64, rank int, tolerance float64) linalg.Mat {
	d := rows.Rows
	factor, axis, noise := linalg.New(t, d, d), t.Raw(d), min(1e3*tolerance, math.Sqrt(tolerance/float64(d))/2)
	for k := range rank {
		largest := 0.0
		for i := range d {
			row := rows.Row(i)
			if size := math.Sqrt(kernel.Dot(row, row)); size <= noise {
				clear(row)
			} else if units[i]*size > largest {
				largest = units[i] * size
				kernel.Combine(axis, 1/size, row, 0, row)
			}
		}
		for i := range d {
			row := rows.Row(i)
			share := kernel.Dot(row, axis)
			kernel.Combine(row, 1, row, -share, axis)
			factor.Set(i, k, units[i]*share)
			t.Spend(64 * float64(d))
		}
	}
	return factor
}

// pool averages the matrices, each divided by the square root of its trace. That tempers
// one in far larger units, and cannot underflow where the channels' units differ.
func pool(t *par.Team, name string, s Stack) (linalg.Mat, error) {
	sum := linalg.Raw(t, s.Dim, s.Dim)
	err := t.Try(s.Count, EigenFlops(s.Dim), func(t *par.Team, i int) error {
		_, _, err := Semidefinite(t, name, s, i)
		return err
	})
	if err != nil {
		return sum, err
	}
	t.Sum(sum.Data, s.Count, 16*float64(len(sum.Data)), func(t *par.Team, lo, hi int, part []float64) {
		for i := lo; i < hi; i++ {
			a := Raw(s, i)
			if trace := linalg.Trace(a); trace > 0 {
				for r := range s.Dim {
					row := part[r*s.Dim:][:s.Dim]
					kernel.Combine(row, 1/(float64(s.Count)*math.Sqrt(trace)), a.Row(r), 1, row)
				}
			}
			t.Spend(16 * float64(len(part)))
		}
	})
	return linalg.Symmetrized(t, sum), nil
}

// Project fills dst with basis·A·basisᵀ for each symmetric matrix A of s.
func Project(t *par.Team, dst Stack, name string, s Stack, basis linalg.Mat) error {
	return t.Try(s.Count, EigenFlops(s.Dim)/4, func(t *par.Team, i int) error {
		a, err := Symmetric(t, name, s, i)
		if err != nil {
			return err
		}
		image := linalg.Congruence(t, basis, a)
		if !Finite(image) {
			return Blame(fault.Input, name, s, i, "gives a result that is not finite; check the basis and the units")
		}
		linalg.Copy(t, Raw(dst, i), image)
		return nil
	})
}
