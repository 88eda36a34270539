package spd

import (
	"math"
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
)

const (
	// plainSpread is the ratio of eigenvalues up to which an eigensolver's
	// error, ε times the largest, leaves the smallest ten digits or more.
	plainSpread = 4e5
	// plainGrading is the ratio of variances up to which channels count as being in one unit.
	plainGrading = 256
)

// Spectrum is the symmetric matrix Vectorsᵀ·diag(Values)·Vectors. Values ascend.
type Spectrum struct {
	Values  []float64
	Vectors linalg.Mat
}

// Spectra decomposes up to linalg.MaxWidth finite symmetric matrices of one order.
func Spectra(t *par.Team, mats []linalg.Mat) []Spectrum {
	values, vectors := linalg.EigenMany(t, mats)
	spectra := make([]Spectrum, len(mats))
	for i := range spectra {
		spectra[i] = Spectrum{values[i], vectors[i]}
	}
	return spectra
}

// SpectrumOf decomposes one finite symmetric matrix.
func SpectrumOf(t *par.Team, a linalg.Mat) Spectrum {
	values, vectors := linalg.Eigen(t, a)
	return Spectrum{values, vectors}
}

// Largest returns the last eigenvalue.
func (s Spectrum) Largest() float64 { return s.Values[len(s.Values)-1] }

// Function returns the matrix function f.
func (s Spectrum) Function(t *par.Team, f spectral.Function) linalg.Mat {
	mapped := t.Raw(len(s.Values))
	f.Values(mapped, s.Values)
	return linalg.Recompose(t, mapped, s.Vectors)
}

// Derivative returns that of the matrix function f along a symmetric v. The derivative
// is its own adjoint, so this is also the gradient of tr(v·f(A)).
func (s Spectrum) Derivative(t *par.Team, f spectral.Function, v linalg.Mat) linalg.Mat {
	return s.Weigh(t, v, func(entry float64, j, k int) float64 { return entry * f.Difference(s.Values[j], s.Values[k]) })
}

// Weigh applies linalg.MapSymmetric to a symmetric v, in the basis of the eigenvectors.
func (s Spectrum) Weigh(t *par.Team, v linalg.Mat, f func(entry float64, j, k int) float64) linalg.Mat {
	rotated := s.Rotate(t, v)
	linalg.MapSymmetric(t, rotated, f)
	return s.Unrotate(t, rotated)
}

// Rotate returns a symmetric matrix in the basis of the eigenvectors.
func (s Spectrum) Rotate(t *par.Team, m linalg.Mat) linalg.Mat {
	return linalg.Congruence(t, s.Vectors, m)
}

// Unrotate undoes Rotate.
func (s Spectrum) Unrotate(t *par.Team, m linalg.Mat) linalg.Mat {
	return linalg.Congruence(t, s.Vectors.T(), m)
}

// isPlain reports whether eigenvalues between two extremes are accurate as an eigensolver gives them.
func isPlain(least, most float64) bool { return spreadWithin(least, most, plainSpread) }

// settle checks matrix i, whose spectrum is too wide to prove it definite, and mends the small eigenvalues.
func (s *Spectrum) settle(t *par.Team, name string, stack Stack, i int, a linalg.Mat, singular bool) (err error) {
	mark, inertia := t.Mark(), Inertia{Rank: stack.Dim}
	if singular {
		_, inertia, err = semidefinite(t, name, stack, i)
	} else {
		_, err = Definite(t, name, stack, i)
	}
	t.Release(mark)
	if err != nil {
		return err
	}
	rank := inertia.Rank
	if 0 < rank && rank < stack.Dim && graded(a) && (!inertia.Indefinite || inertia.storedSingular()) {
		*s = singularSpectrum(t, a, rank, stack.Epsilon)
		return nil
	}
	if rank == stack.Dim {
		if !graded(a) && s.Values[0] > 0 && s.Values[0] >= RankTolerance(stack.Dim, 0)*s.Largest() {
			return nil // the entries themselves determine the eigenvalues no better
		}
		if p, ok := NewPoint(t, a); ok {
			*s = p.Conditioned(t).spectrum(t)
			return nil
		}
	}
	noise := 2 * max(-s.Values[0], linalg.Epsilon*s.Largest())
	for k, value := range s.Values {
		if value <= 0 || value <= noise && k < stack.Dim-rank {
			s.Values[k] = 0
		}
	}
	return nil
}

// spectrum decomposes the matrix as accurately as its factor allows. Only mixed units need Jacobi's method for that.
func (p Conditioned) spectrum(t *par.Team) (s Spectrum) {
	d, limit := p.Dim(), inherentMagnification(p.Cond)
	inverse := p.Inverse(t)
	// The mean eigenvalue is at most the largest, for the inverse too.
	if leastSpread := linalg.Trace(p.X) * linalg.Trace(inverse) / float64(d*d); leastSpread <= max(balancedSpread(limit), plainSpread) {
		balanced, magnification := balancedSpectrum(t, linalg.Clone(t, p.X), inverse, true)
		if magnification <= limit || isPlain(balanced.Values[0], balanced.Largest()) {
			return balanced
		}
	}
	s.Values, s.Vectors = gradedSVD(t, p.L)
	kernel.Multiply(s.Values, s.Values, s.Values)
	return s
}

// gradedSVD is linalg.LeftSVD with vectors that are accurate in each channel's own units. Jacobi's
// method leaves an error of ε where the vector of a small value meets a large channel. Orthogonality
// to the vectors of the larger values determines that entry, and each pass gains a factor of about ε.
func gradedSVD(t *par.Team, a linalg.Mat) (values []float64, vectors linalg.Mat) {
	const gain = 1e-13
	values, vectors = linalg.LeftSVD(t, a)
	least := values[max(slices.IndexFunc(values, func(value float64) bool { return value > 0 }), 0)]
	for reached := values[len(values)-1]; reached > least && !math.IsInf(reached, 1); reached *= gain {
		mark := t.Mark()
		overlaps := linalg.SymMul(t, vectors, vectors.T())
		for k := range values {
			clear(overlaps.Row(k)[:k+1])
		}
		linalg.Combine(vectors, 1, vectors, -1, linalg.Mul(t, overlaps.As(linalg.Upper), vectors))
		t.Release(mark)
	}
	return values, vectors
}

func graded(a linalg.Mat) bool {
	least, most := diagonalRange(a)
	return max(most, 0)/plainGrading > least
}

func diagonalRange(a linalg.Mat) (least, most float64) {
	least, most = math.Inf(1), math.Inf(-1)
	for i := range a.Rows {
		least, most = min(least, a.At(i, i)), max(most, a.At(i, i))
	}
	return least, most
}

// Near reports whether |a[i,j]−b[i,j]| ≤ tolerance·√(a[i,i]·a[j,j]) throughout.
func Near(a, b linalg.Mat, tolerance float64) bool {
	for i := range a.Rows {
		limit, other := tolerance*math.Sqrt(max(a.At(i, i), 0)), b.Row(i)
		for j, x := range a.Row(i)[:i+1] {
			if x != other[j] && !(math.Abs(x-other[j]) <= limit*math.Sqrt(a.At(j, j))) {
				return false
			}
		}
	}
	return true
}
