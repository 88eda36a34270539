package spd

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
)

// Pencil is a matrix B as seen from a point A = L·Lᵀ: L⁻¹·B·L⁻ᵀ = Vectorsᵀ·diag(exp Logs)·Vectors.
//
// All pencils follow one policy. An eigensolver takes the whitened B. If that is too near the
// identity, it takes the whitened B−A, in which nothing cancels. If the eigenvalues spread too
// far, it takes the whitened B balanced by its inverse, as in DecomposeGrams. If they spread further still,
// they come from the singular values of L⁻¹ times a factor of B.
type Pencil struct {
	Base    Point
	Logs    []float64  // ascending; −Inf beyond the rank of B
	Vectors linalg.Mat // as rows; empty unless they were asked for
	// Error estimates that of each finite logarithm. It is +Inf if their range is beyond float64.
	Error float64

	// sorted is the same pencil for another factor of A, where that keeps channels in small units apart.
	sorted *Pencil
}

const (
	// QuickAccuracy is the relative error up to which a quick formula's result is kept.
	QuickAccuracy = 1e-11
	// nearbySize is the size of the logarithms below which whitening B−A is the more accurate.
	nearbySize = 0.5
	// safeRange bounds eigenvalues, and their reciprocals, that no overflow or underflow has touched.
	safeRange = 0x1p900
)

// InherentSpread is the ratio of a pencil's eigenvalues up to which an eigensolver errs
// about as much as rounding the two matrices does. cond is the sum of their Conditions.
func InherentSpread(d int, cond float64) float64 { return min(float64(d)/2, 16) * cond }

// spreadLimit is the ratio of eigenvalues up to which an eigensolver's are kept.
func spreadLimit(d int, cond float64) float64 { return max(plainSpread, InherentSpread(d, cond)) }

func spreadWithin(least, most, limit float64) bool {
	return least > 1/safeRange && most < safeRange && most <= limit*least
}

// cancels reports whether logarithms up to a size are lost in the rounding of the whitened B.
func cancels(size, cond float64) bool {
	return size < nearbySize && linalg.Epsilon*cond > QuickAccuracy*size
}

// NewPencil returns the pencil of two points, with its vectors.
func NewPencil(t *par.Team, base, other Point) Pencil {
	return Pencils(t, []Conditioned{base.Conditioned(t)}, []Conditioned{other.Conditioned(t)})[0]
}

// PencilLogs is NewPencil without the vectors, and faster.
func PencilLogs(t *par.Team, base, other Point) Pencil {
	quotient := linalg.Mul(t, base.W, other.L)
	quick := Spectrum{Values: linalg.Eigenvalues(t, linalg.SymMul(t, quotient, quotient.T()))}
	return settlePencil(t, base.Conditioned(t), other.Conditioned(t), quick)
}

// Pencils is NewPencil for up to linalg.MaxWidth pairs. The others may lack X.
func Pencils(t *par.Team, bases, others []Conditioned) []Pencil {
	grams, pencils := make([]linalg.Mat, len(bases)), make([]Pencil, len(bases))
	for i, base := range bases {
		quotient := linalg.Mul(t, base.W, others[i].L)
		grams[i] = linalg.SymMul(t, quotient, quotient.T())
	}
	for i, quick := range Spectra(t, grams) {
		pencils[i] = settlePencil(t, bases[i], others[i], quick)
	}
	return pencils
}

// settlePencil applies the policy to the spectrum of the whitened B.
func settlePencil(t *par.Team, base, other Conditioned, quick Spectrum) Pencil {
	cond, withVectors := base.Cond+other.Cond, quick.Vectors.Rows > 0
	if !spreadWithin(quick.Values[0], quick.Largest(), spreadLimit(base.Dim(), cond)) {
		return widePencil(t, base, other, quick)
	}
	p := quickPencil(base.Point, quick, base.Dim(), cond)
	if other.X.Data != nil && cancels(p.size(), cond) {
		return nearbyPencil(t, base.Point, other.X, cond, withVectors)
	}
	return p
}

// widePencil replaces a quick spectrum that spreads too far.
func widePencil(t *par.Team, base, other Conditioned, quick Spectrum) Pencil {
	d, cond, withVectors := base.Dim(), base.Cond+other.Cond, quick.Vectors.Rows > 0
	if limit := inherentMagnification(cond); spreadWithin(math.Abs(quick.Values[0]), quick.Largest(), balancedSpread(limit)) {
		quotient, inverse := linalg.Mul(t, base.W, other.L), linalg.Mul(t, other.W, base.L)
		s, magnification := balancedSpectrum(t, linalg.SymMul(t, quotient, quotient.T()), linalg.SymMul(t, inverse.T(), inverse), withVectors)
		if magnification <= limit {
			p := Pencil{Base: base.Point, Logs: s.Values, Vectors: s.Vectors}
			kernel.Log(p.Logs, p.Logs)
			p.setError(d, cond+magnification)
			return p
		}
	}
	return singularPencil(t, base.Point, other.L, d, cond, withVectors)
}

// SemidefinitePencils returns the pencils of up to linalg.MaxWidth semidefinite matrices of
// known ranks, with their vectors. Their Error leaves out the conditioning of those matrices.
func SemidefinitePencils(t *par.Team, bases []Conditioned, others []linalg.Mat, ranks []int) []Pencil {
	whitened, pencils := make([]linalg.Mat, len(bases)), make([]Pencil, len(bases))
	for i, base := range bases {
		whitened[i] = base.Whiten(t, others[i])
	}
	for i, quick := range Spectra(t, whitened) {
		base, rank := bases[i], ranks[i]
		if rank == 0 || spreadWithin(quick.Values[base.Dim()-rank], quick.Largest(), plainSpread) {
			pencils[i] = quickPencil(base.Point, quick, rank, base.Cond)
		} else {
			pencils[i] = singularPencil(t, base.Point, SemidefiniteFactor(t, others[i], rank), rank, base.Cond, true)
		}
	}
	return pencils
}

// SemidefinitePencil is SemidefinitePencils for one pair.
func SemidefinitePencil(t *par.Team, base Point, other linalg.Mat, rank int) Pencil {
	return SemidefinitePencils(t, []Conditioned{base.Conditioned(t)}, []linalg.Mat{other}, []int{rank})[0]
}

func quickPencil(base Point, s Spectrum, rank int, cond float64) Pencil {
	p, null := Pencil{Base: base, Logs: s.Values, Vectors: s.Vectors}, base.Dim()-rank
	if rank > 0 {
		cond += s.Largest() / s.Values[null]
	}
	clear(p.Logs[:null])
	kernel.Log(p.Logs, p.Logs)
	p.setError(rank, cond)
	return p
}

func nearbyPencil(t *par.Team, base Point, other linalg.Mat, cond float64, withVectors bool) Pencil {
	p, gap := Pencil{Base: base}, base.Whiten(t, linalg.Sum(t, 1, other, -1, base.X))
	if withVectors {
		p.Logs, p.Vectors = linalg.Eigen(t, gap)
	} else {
		p.Logs = linalg.Eigenvalues(t, gap)
	}
	for k, excess := range p.Logs {
		p.Logs[k] = math.Log1p(excess)
	}
	p.Error = linalg.Epsilon * cond * p.size()
	return p
}

// singularPencil takes the singular values of L⁻¹·F, for a square F with B = F·Fᵀ.
//
// Jacobi's method finds them all to high relative accuracy if that quotient is a well-conditioned
// matrix with scaled rows. It is one if A is factored with its channels in the ascending order of
// B[i,i]/A[i,i]: row i of the quotient then mixes only channels whose ratio is at most its own.
func singularPencil(t *par.Team, base Point, factor linalg.Mat, rank int, cond float64, withVectors bool) Pencil {
	d := base.Dim()
	exponents, least, most := t.Raw(d), math.Inf(1), math.Inf(-1) // log₂ √(B[i,i]/A[i,i])
	for i := range d {
		exponents[i] = math.Log2(linalg.Norm(factor.Slice(i, i+1, 0, d))) - math.Log2(base.X.At(i, i))/2
		if !math.IsInf(exponents[i], 0) {
			least, most = min(least, exponents[i]), max(most, exponents[i])
		}
	}
	p, reordered := Pencil{Base: base}, false
	if math.Exp2(2*(most-least)) > plainGrading {
		p.Base, reordered = base.refactored(t, exponents)
	}
	// Dividing by a power of two, in two halves, keeps the quotient in range.
	shift := math.Round((least + most) / 4)
	scaled := linalg.Scaled(t, math.Exp2(-shift), factor)
	linalg.Scale(scaled, math.Exp2(-shift))
	quotient := linalg.Mul(t, p.Base.W, scaled)
	if withVectors {
		p.Logs, p.Vectors = gradedSVD(t, quotient)
	} else {
		p.Logs = linalg.SingularValues(t, quotient)
	}
	clear(p.Logs[:d-rank])
	kernel.Log(p.Logs, p.Logs)
	for k, u := range p.Logs {
		p.Logs[k] = 2*u + 4*shift*math.Ln2
	}
	p.setError(rank, cond)
	if !reordered || !withVectors {
		p.Base = base
		return p
	}
	// The two factors differ by a rotation, and by their rounding, which a step of Newton and Schulz takes out.
	rotation := linalg.Mul(t, p.Base.W, base.L)
	linalg.Combine(rotation, 1.5, rotation, -0.5, linalg.Mul(t, rotation, linalg.SymMul(t, rotation.T(), rotation)))
	return Pencil{Base: base, Logs: p.Logs, Vectors: linalg.Mul(t, p.Vectors, rotation), Error: p.Error, sorted: &p}
}

// refactored returns the point with factors that are triangular in the ascending order of the
// channels' keys, or the point itself if rounding lets no such factor exist.
func (p Point) refactored(t *par.Team, keys []float64) (_ Point, ok bool) {
	d := p.Dim()
	order := linalg.Order(d, func(i int) float64 { return keys[i] })
	sorted, ok := NewPoint(t, linalg.Submatrix(t, linalg.Raw(t, d, d), p.X, order))
	if !ok {
		return p, false
	}
	l, columns, w := linalg.Raw(t, d, d), linalg.Clone(t, sorted.W.T()), linalg.Raw(t, d, d)
	for i, channel := range order {
		copy(l.Row(channel), sorted.L.Row(i))
		copy(w.Row(channel), columns.Row(i))
	}
	return Point{p.X, l, w.T()}, true
}

// size returns the largest magnitude of a logarithm.
func (p Pencil) size() float64 { return max(-p.Logs[0], p.Logs[len(p.Logs)-1]) }

// setError takes the factor by which the method magnifies rounding.
func (p *Pencil) setError(rank int, magnification float64) {
	finite := p.Logs[len(p.Logs)-rank:]
	p.Error = linalg.Epsilon * (magnification + floats.Norm(finite, math.Inf(1)))
	if floats.HasNaN(finite) {
		p.Error = math.Inf(1)
	}
}

// SemidefiniteFactor returns a square F with s = F·Fᵀ, as accurately in each channel as in any other.
func SemidefiniteFactor(t *par.Team, s linalg.Mat, rank int) linalg.Mat {
	d := s.Rows
	if rank == d {
		if l, ok := linalg.Cholesky(t, s); ok {
			return l
		}
	}
	scaled, deviations := unitDiagonal(t, s)
	values, vectors := linalg.Eigen(t, scaled)
	clear(values[:d-rank])
	spectral.Floor(0).Values(values, values)
	linalg.ScaleRows(vectors, linalg.Roots(t, values))
	f := linalg.Clone(t, vectors.T())
	linalg.ScaleRows(f, deviations)
	return f
}
