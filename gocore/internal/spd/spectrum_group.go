package spd

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
)

// SpectrumGroup holds a Spectrum in each lane. Value k of a lane is at k*Width+lane, in no order.
type SpectrumGroup struct {
	Values  []float64
	Vectors linalg.Squares
}

// DecomposeGroup overwrites symmetric matrices. Its errors are ε times a lane's largest eigenvalue.
func DecomposeGroup(t *par.Team, a linalg.Squares) SpectrumGroup {
	values, vectors := linalg.EigenSquares(t, a)
	return SpectrumGroup{values, vectors}
}

// Range returns the least and the largest value of each lane.
func (s SpectrumGroup) Range(t *par.Team) (least, most []float64) {
	return linalg.LaneRange(t, s.Values, s.Vectors.Width)
}

// logDets returns the sum of the logarithms of each lane's values.
func (s SpectrumGroup) logDets(t *par.Team) []float64 {
	sums, logs := t.Raw(s.Vectors.Width), t.Raw(len(s.Values))
	kernel.Log(logs, s.Values)
	linalg.LaneDot(sums, logs, linalg.Filled(t, len(logs), 1))
	return sums
}

// Lane returns a copy of one spectrum, in ascending order.
func (s SpectrumGroup) Lane(t *par.Team, lane int) Spectrum {
	d, width := s.Vectors.Dim, s.Vectors.Width
	out, order := Spectrum{t.Raw(d), linalg.Raw(t, d, d)}, linalg.Indices(d)
	defer t.Release(t.Mark())
	slices.SortStableFunc(order, func(j, k int) int { return cmp.Compare(s.Values[j*width+lane], s.Values[k*width+lane]) })
	vectors := s.Vectors.Lane(t, lane)
	for rank, k := range order {
		out.Values[rank] = s.Values[k*width+lane]
		copy(out.Vectors.Row(rank), vectors.Row(k))
	}
	return out
}

// SetLane replaces one spectrum.
func (s SpectrumGroup) SetLane(t *par.Team, lane int, spectrum Spectrum) {
	for k, value := range spectrum.Values {
		s.Values[k*s.Vectors.Width+lane] = value
	}
	s.Vectors.SetLane(t, lane, spectrum.Vectors)
}

// Function returns the matrix function f.
func (s SpectrumGroup) Function(t *par.Team, f spectral.Function) linalg.Squares {
	mapped := t.Raw(len(s.Values))
	f.Values(mapped, s.Values)
	return SpectrumGroup{mapped, s.Vectors}.Matrices(t)
}

// Matrices returns Vectorsᵀ·diag(Values)·Vectors. The vectors need not be orthogonal.
func (s SpectrumGroup) Matrices(t *par.Team) linalg.Squares {
	scaled := CloneSquares(t, s.Vectors)
	scaled.ScaleRows(s.Values)
	return linalg.SymMulSquares(t, s.Vectors.T(), scaled)
}

// CloneSquares returns a copy.
func CloneSquares(t *par.Team, a linalg.Squares) linalg.Squares {
	a.Data = linalg.CloneVector(t, a.Data)
	return a
}

// SumSquares returns alpha·a + beta·b, of which neither is a transposed view.
func SumSquares(t *par.Team, alpha float64, a linalg.Squares, beta float64, b linalg.Squares) linalg.Squares {
	sum := linalg.NewSquares(t, a.Dim, a.Width)
	kernel.Combine(sum.Data, alpha, a.Data, beta, b.Data)
	return sum
}

// CongruenceSquares returns a·s·aᵀ for symmetric s.
func CongruenceSquares(t *par.Team, a, s linalg.Squares) linalg.Squares {
	return linalg.SymMulSquares(t, linalg.MulSquares(t, a, s), a.T())
}

// ExponentialGram returns rowsᵀ·diag(exp(shares·logs))·rows, with a share for each lane, and overwrites the rows.
func ExponentialGram(t *par.Team, shares, logs []float64, rows linalg.Squares) linalg.Squares {
	roots := t.Raw(len(logs))
	for k := 0; k < len(logs); k += len(shares) {
		for lane, share := range shares {
			roots[k+lane] = share / 2 * logs[k+lane]
		}
	}
	kernel.Exp(roots, roots)
	rows.ScaleRows(roots)
	return linalg.SymMulSquares(t, rows.T(), rows)
}

// Exponentials returns those of symmetric matrices. The first lanes are accurate in each channel's own units.
func Exponentials(t *par.Team, v linalg.Squares, lanes int) linalg.Squares {
	return DecomposeGroup(t, CloneSquares(t, v)).Exponentials(t, v, lanes)
}

// Exponentials is the function of that name, given the spectra of v.
func (s SpectrumGroup) Exponentials(t *par.Team, v linalg.Squares, lanes int) linalg.Squares {
	least, most := s.Range(t)
	out := s.Function(t, spectral.Exp{})
	for lane := range lanes {
		if most[lane]-least[lane] > gradedLogs {
			mark := t.Mark()
			if m := v.Lane(t, lane); max(most[lane], -least[lane]) > logRange {
				out.SetLane(t, lane, SpectrumOf(t, m).Function(t, spectral.Exp{}))
			} else if low, high := diagonalRange(m); high-low > gradedLogs {
				out.SetLane(t, lane, exponentialBySquaring(t, m, max(most[lane], -least[lane])))
			}
			t.Release(mark)
		}
	}
	return out
}

const (
	// gradedLogs is the range of log-variances from which eigenvectors with errors
	// of ε leave the correlations between large and small channels fewer than 13 digits.
	gradedLogs = 14
	// logRange bounds the logarithms of float64 numbers.
	logRange = 750
	// taylorTerms leave out less than ε/100 of the exponential of a matrix of norm ½.
	taylorTerms = 15
)

// exponentialBySquaring sums Taylor's series for m/2ˢ, and squares that s times. In the logarithm of a
// matrix with mixed units, the entries between large and small channels are as small as the ratio of
// those units. Products keep the relative accuracy of such entries, which rotations do not.
func exponentialBySquaring(t *par.Team, m linalg.Mat, norm float64) linalg.Mat {
	squarings := int(math.Ceil(math.Log2(2 * norm)))
	sum := linalg.Identity(t, m.Rows)
	multiply := func(by linalg.Mat, factor float64) {
		defer t.Release(t.Mark())
		product := linalg.SymMul(t, by, sum)
		linalg.ScaleInto(sum, factor, product)
	}
	for k := taylorTerms; k > 0; k-- {
		multiply(m, math.Ldexp(1/float64(k), -squarings))
		linalg.AddDiagonal(sum, 1)
	}
	for range squarings {
		multiply(sum, 1)
	}
	return sum
}

// looksWide reports whether a group is full, and an eigensolver would be wasted on it: each diagonal proves
// a wide spectrum in mixed units. A matrix by itself loses little by going to its factor, so a hint is enough.
func (b *Batch) looksWide(t *par.Team, g int) bool {
	if b.Width == 1 {
		a := Raw(b.source, g)
		return graded(a) || b.parts&WithRefinement != 0 && hasSmallPivot(t, a)
	}
	for i := g * b.Width; i < (g+1)*b.Width; i++ {
		if i == b.Count {
			return false
		}
		if least, most := diagonalRange(Raw(b.source, i)); !(most/plainSpread > least) {
			return false
		}
	}
	return true
}

// hasSmallPivot guesses whether a matrix is definite and not plain. Its least pivot is some d times its least eigenvalue.
func hasSmallPivot(t *par.Team, a linalg.Mat) bool {
	defer t.Release(t.Mark())
	l, ok := linalg.Cholesky(t, a)
	if !ok {
		return false
	}
	least, _ := diagonalRange(l)
	return linalg.Norm(a)/plainSpread > least*least/float64(a.Rows)
}

// decomposeFactors fills the spectra of a full group, if its Cholesky factors show that it is clearly definite.
func (b *Batch) decomposeFactors(t *par.Team, g int) (ok bool) {
	spectra := SpectrumGroup{b.values.group(g), b.squares(b.vectors.group(g))}
	for lane := range b.Width {
		mark := t.Mark()
		point, ok := NewPoint(t, b.At(g*b.Width+lane).Mat(t))
		if !ok {
			return false
		}
		conditioned := point.Conditioned(t)
		if !clearlyDefinite(conditioned.Cond, b.source) {
			return false
		}
		spectra.SetLane(t, lane, conditioned.spectrum(t))
		t.Release(mark)
	}
	return true
}

// GramRoots returns (c·cᵀ)^½. In the first lanes whose eigenvalues of c·cᵀ spread further than the limit, it takes the SVD.
func GramRoots(t *par.Team, c linalg.Squares, lanes int, limit float64) SpectrumGroup {
	spectra := DecomposeGroup(t, linalg.SymMulSquares(t, c, c.T()))
	least, most := spectra.Range(t)
	kernel.Sqrt(spectra.Values, spectra.Values)
	for lane := range c.Width {
		if spreadWithin(least[lane], most[lane], limit) {
			continue
		}
		mark, root := t.Mark(), Spectrum{}
		if lane < lanes {
			root.Values, root.Vectors = linalg.LeftSVD(t, c.Lane(t, lane))
		} else {
			root = zeroSpectrum(t, c.Dim)
		}
		spectra.SetLane(t, lane, root)
		t.Release(mark)
	}
	return spectra
}

// zeroSpectrum stands in a spare lane that overflowed, where even a weight of zero would give NaN.
func zeroSpectrum(t *par.Team, d int) Spectrum { return Spectrum{t.Floats(d), linalg.Identity(t, d)} }
