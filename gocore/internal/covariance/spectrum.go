package covariance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// nullShare is the share of the largest eigenvalue up to which another counts as zero.
const nullShare = 1e-10

// Spectrum is the eigendecomposition of C = rowsᵀ·rows, without its null space. With fewer rows
// than columns it comes from rows·rowsᵀ, which has the same positive eigenvalues, at a cost of n²d.
type Spectrum struct {
	Values []float64 // ascending

	rows linalg.Mat
	// basis holds the eigenvectors as rows. If wide, it holds the combinations of rows that give them.
	basis linalg.Mat
	wide  bool
}

// SpectrumOfRows decomposes rowsᵀ·rows. The rows must stay unchanged while the result is in use.
func SpectrumOfRows(t *par.Team, rows linalg.Mat) Spectrum {
	s := Spectrum{rows: rows, wide: rows.Rows < rows.Cols}
	left := rows.T()
	if s.wide {
		left = rows
	}
	values, vectors := linalg.Eigen(t, linalg.SymMul(t, left, left.T()))
	null := 0
	for null < len(values) && values[null] <= nullShare*values[len(values)-1] {
		null++
	}
	s.Values, s.basis = values[null:], vectors.Slice(null, vectors.Rows, 0, vectors.Cols)
	if s.wide {
		linalg.ScaleRows(s.basis, reciprocals(t, roots(t, s.Values)))
	}
	return s
}

// Vectors returns the eigenvectors of Values[first:], as rows.
func (s Spectrum) Vectors(t *par.Team, first int) linalg.Mat {
	basis := s.basis.Slice(first, s.basis.Rows, 0, s.basis.Cols)
	if s.wide {
		return linalg.Mul(t, basis, s.rows)
	}
	return basis
}

// Project returns the coordinates of other rows along the eigenvectors.
func (s Spectrum) Project(t *par.Team, other linalg.Mat) linalg.Mat {
	if s.wide {
		other = linalg.Mul(t, other, s.rows.T())
	}
	return linalg.Mul(t, other, s.basis.T())
}

// energies returns the sum of squares of other rows along each of the d eigenvectors. Those
// of the null space come first, and share their sum equally, as it has no preferred basis.
func (s Spectrum) energies(t *par.Team, other linalg.Mat) []float64 {
	energies := t.Raw(s.rows.Cols)
	defer t.Release(t.Mark())
	null := len(energies) - len(s.Values)
	copy(energies[null:], columnSquares(t, s.Project(t, other)))
	rest := math.Max(linalg.Dot(other, other)-floats.Sum(energies[null:]), 0)
	for k := range null {
		energies[k] = rest / float64(null)
	}
	return energies
}
