package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// singleEpsilon is the machine epsilon of float32.
	singleEpsilon = 0x1p-23
	// noiseGap is the ratio of two neighbouring eigenvalues that marks the lower one as noise.
	noiseGap = 1e5
	// commonModes is how many directions a loud source in every channel takes: two, for a hum whose phase varies.
	commonModes = 2
)

// signalRank counts the ascending eigenvalues of a matrix of unit diagonal that hold signal, given a known level of noise.
//
// Besides the rounding of the matrix's own type, it allows for samples that were stored in single precision,
// whose errors are squared in a covariance, and for the noise that a negative eigenvalue betrays. An offset in
// the samples raises their rounding by a factor that the covariance does not show, so a wide gap ends the
// signal too. The gap under a common mode does not: the directions below it are the signal.
func signalRank(scaled linalg.Mat, values []float64, epsilon, noise float64) int {
	d := scaled.Rows
	betrayed := noiseSpread * min(-values[0], storageTolerance(d))
	rank := countAbove(values, max(noise, zeroTolerance(scaled, epsilon), RankTolerance(d, singleEpsilon*singleEpsilon), betrayed))
	for above := min(commonModes, rank/2) + 1; above < rank; above++ {
		if values[d-above] >= noiseGap*values[d-above-1] {
			return above
		}
	}
	return rank
}

// Subspace returns orthonormal rows that span the ranges of semidefinite matrices, strongest first,
// or the identity if they span everything. The range is where the eigenvalues of their average,
// scaled to unit diagonal, exceed tol; 0 asks for the level of their rounding. A positive rank
// asks for that many of the strongest directions.
func Subspace(t *par.Team, name string, s Stack, rank int, tol float64) (linalg.Mat, error) {
	d := s.Dim
	switch {
	case rank < 0 || rank > d:
		return linalg.Mat{}, fault.New(fault.Input, "rank", "is %d; give a count from 1 to the %d channels", rank, d)
	case !(tol >= 0 && tol < 1):
		return linalg.Mat{}, fault.New(fault.Input, "tol", "is %g; give a number between 0 and 1", tol)
	}
	pooled, noise, err := pool(t, name, s)
	if err != nil {
		return pooled, err
	}
	scaled, units := unitDiagonal(t, pooled)
	spectrum := SpectrumOf(t, scaled)
	exact := zeroTolerance(scaled, s.Epsilon)
	found := countAbove(spectrum.Values, max(tol, exact))
	switch {
	case tol == 0 && rank == 0:
		found = signalRank(scaled, spectrum.Values, s.Epsilon, noise)
	case tol == 0:
		// A given rank overrules the default about the eigenvalues that rounding could explain.
		certain := countAbove(spectrum.Values, noiseSpread*storageTolerance(d))
		found = min(found, max(rank, certain))
	}
	switch {
	case found == 0:
		return pooled, fault.New(fault.Input, name, "is empty or zero throughout; give matrices with some variance")
	case rank > found:
		return pooled, fault.New(fault.Input, "rank", "is %d, but the matrices span %d dimensions; give at most that", rank, found)
	case rank == 0:
		rank = found
	}
	if rank == d {
		return linalg.Identity(t, d), nil
	}
	_, vectors := linalg.LeftSVD(t, rangeFactor(t, spectrum, units, found, s.Epsilon))
	basis := linalg.Raw(t, rank, d)
	for k := range rank {
		copy(basis.Row(k), vectors.Row(d-1-k))
	}
	return basis, nil
}

// singularSpectrum decomposes a semidefinite matrix of a known rank, with each channel accurate in its own units.
func singularSpectrum(t *par.Team, a linalg.Mat, rank int, epsilon float64) Spectrum {
	scaled, units := unitDiagonal(t, a)
	values, vectors := linalg.LeftSVD(t, rangeFactor(t, SpectrumOf(t, scaled), units, rank, epsilon))
	kernel.Multiply(values, values, values)
	clear(values[:a.Rows-rank])
	return Spectrum{values, vectors}
}

// rangeFactor returns a square F for which F·Fᵀ is a matrix cut to a rank. It is given the matrix's
// units, and its spectrum at unit diagonal, which it overwrites.
func rangeFactor(t *par.Team, scaled Spectrum, units []float64, rank int, epsilon float64) linalg.Mat {
	// What is cut is noise, and so is a part of a channel that has as little variance. Some
	// channel has a d-th of the least variance that is kept, which must stay clear of that.
	d := len(units)
	cut := max(RankTolerance(d, 0), epsilon, -scaled.Values[0])
	if rank < d {
		cut = max(cut, scaled.Values[d-rank-1])
	}
	noise := min(math.Sqrt(cut), math.Sqrt(scaled.Values[d-rank]/float64(d))/2)
	clear(scaled.Values[:d-rank])
	linalg.ScaleRows(scaled.Vectors, linalg.Roots(t, scaled.Values))
	return staircase(t, linalg.Clone(t, scaled.Vectors.T()), units, rank, noise)
}

// staircase rotates the columns of diag(units)·rows, taking the largest channels first, so that
// a channel that depends on larger ones has exact zeros in the later columns. Its rounding
// noise would otherwise drown the channels in far smaller units. A remainder up
// to noise counts as zero. It overwrites rows.
func staircase(t *par.Team, rows linalg.Mat, units []float64, rank int, noise float64) linalg.Mat {
	d := rows.Rows
	factor, axis := linalg.New(t, d, d), t.Raw(d)
	for k := range rank {
		largest := 0.0
		for i := range d {
			row := rows.Row(i)
			if size := math.Sqrt(kernel.Dot(row, row)); size <= noise {
				clear(row)
			} else if units[i]*size > largest {
				largest = units[i] * size
				kernel.Scale(axis, 1/size, row)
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

// pool checks the matrices and returns their tempered average, with the largest noise that their
// negative eigenvalues betray.
func pool(t *par.Team, name string, s Stack) (average linalg.Mat, noise float64, err error) {
	sum, noises := linalg.Raw(t, s.Dim, s.Dim), t.Raw(s.Count)
	err = t.Try(s.Count, EigenFlops(s.Dim), func(t *par.Team, i int) error {
		_, inertia, err := semidefinite(t, name, s, i)
		noises[i] = inertia.noise()
		return err
	})
	if err != nil {
		return sum, 0, err
	}
	t.Sum(sum.Data, s.Count, 16*float64(len(sum.Data)), func(t *par.Team, lo, hi int, part []float64) {
		for i := lo; i < hi; i++ {
			addTempered(t, linalg.View(part, s.Dim, s.Dim, s.Dim), Raw(s, i), s.Count)
		}
	})
	return linalg.Symmetrized(t, sum), linalg.MaxAbs(linalg.RowVector(noises)), nil
}

// addTempered adds one of count matrices to their average, divided by the square root of its trace.
// That tempers one in far larger units, and cannot underflow where the channels' units differ.
func addTempered(t *par.Team, average, a linalg.Mat, count int) {
	if trace := linalg.Trace(a); trace > 0 {
		linalg.Combine(average, 1/(float64(count)*math.Sqrt(trace)), a, 1, average)
	}
	t.Spend(16 * float64(a.Rows*a.Rows))
}

// Project fills dst with basis·A·basisᵀ for each symmetric matrix A of s.
func Project(t *par.Team, dst Stack, name string, s Stack, basis linalg.Mat) error {
	return t.Try(s.Count, EigenFlops(s.Dim)/4, func(t *par.Team, i int) error {
		a, err := Symmetric(t, name, s, i)
		if err != nil {
			return err
		}
		image := linalg.Congruence(t, basis, a)
		if !linalg.Finite(image) {
			return Blame(fault.Input, name, s, i, "gives a result that is not finite; check the basis and the units")
		}
		linalg.Copy(t, Raw(dst, i), image)
		return nil
	})
}
