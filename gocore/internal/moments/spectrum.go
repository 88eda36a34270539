package moments

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// nullShare is the share of the largest eigenvalue up to which another of a wide table counts as zero.
const nullShare = 1e-10

// Spectrum is the eigendecomposition of a semidefinite C. Where C = rowsᵀ·rows has fewer rows than columns,
// it leaves out the null space, and comes from rows·rowsᵀ at a cost of n²d.
type Spectrum struct {
	Values []float64 // ascending, and not negative

	// source is C, or its rows if wide.
	source linalg.Mat
	// basis holds the eigenvectors as rows. If wide, it holds the combinations of rows that give them.
	basis linalg.Mat
	wide  bool
}

// SpectrumOf decomposes c, which must stay unchanged while the result is in use.
func SpectrumOf(t *par.Team, c linalg.Mat) Spectrum {
	values, vectors := linalg.Eigen(t, c)
	for k, value := range values {
		values[k] = max(value, 0)
	}
	return Spectrum{Values: values, source: c, basis: vectors}
}

// SpectrumOfRows decomposes rowsᵀ·rows. The rows must stay unchanged while the result is in use.
func SpectrumOfRows(t *par.Team, rows linalg.Mat) Spectrum {
	if rows.Rows >= rows.Cols {
		return SpectrumOf(t, linalg.SymMul(t, rows.T(), rows))
	}
	values, vectors := linalg.Eigen(t, linalg.SymMul(t, rows, rows.T()))
	null := 0
	for null < len(values) && values[null] <= nullShare*values[len(values)-1] {
		null++
	}
	s := Spectrum{Values: values[null:], source: rows, basis: vectors.Slice(null, vectors.Rows, 0, vectors.Cols), wide: true}
	linalg.ScaleRows(s.basis, linalg.Reciprocals(t, linalg.Roots(t, s.Values)))
	return s
}

// Vectors returns the eigenvectors of Values[first:], as rows.
func (s Spectrum) Vectors(t *par.Team, first int) linalg.Mat {
	basis := s.basis.Slice(first, s.basis.Rows, 0, s.basis.Cols)
	if s.wide {
		return linalg.Mul(t, basis, s.source)
	}
	return basis
}

// ValuesAgainst returns the eigenvalues of F⁻¹C. Those that it leaves out are zero.
func (s Spectrum) ValuesAgainst(t *par.Team, f Factor) []float64 {
	white := linalg.Clone(t, s.source)
	f.Whiten(t, white)
	if s.wide {
		return linalg.Eigenvalues(t, linalg.SymMul(t, white, white.T()))
	}
	white = linalg.Clone(t, white.T())
	f.Whiten(t, white)
	return linalg.Eigenvalues(t, white)
}
