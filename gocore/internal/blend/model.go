package blend

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
)

const (
	// sameUnitsPower is the γ with which columns in one unit get the squared scales v^γ·mean(v^(1−γ)).
	sameUnitsPower = 0.75
	// wildRatio bounds v^(1−γ), in medians, so that a bad tick gives its column a unit of its own.
	wildRatio = 3
)

// Model is the blend in the form (diag(diagonal) + ∑ₖ sizeₖ·uₖuₖᵀ + loadings·loadingsᵀ)∘ssᵀ, with the
// sample's eigenvectors u and the scales s. So it takes no more room than the rows.
type Model struct {
	center, scales, diagonal, sizes, loadings []float64
	vectors                                   linalg.Mat
	shrinkage                                 float64
	// IndependentRows is the count that the rows were found to stand for.
	IndependentRows float64
	// Sparsity rises from 0 to 1 as the commonest value of some column comes to fill it, from two thirds on.
	Sparsity float64
}

// blend returns the mean of three estimates of the standardised matrix C = ∑λₖuₖuₖᵀ, from N independent rows:
// (1−a)C + aI, (1−c)C + cF for its one-factor model F, and ∑eₖuₖuₖᵀ with nonlinear eigenvalues e.
// It may overwrite s.root.
func (s secondMoments) blend(t *par.Team, independent float64, sameUnits bool) Model {
	const parts = 3
	d, diagonal := len(s.variances), standardDiagonal(t, s.variances, sameUnits)
	m := Model{center: s.center, scales: linalg.Roots(t, floats.DivTo(t.Raw(d), s.variances, diagonal)), IndependentRows: independent}
	spectrum := s.spectrum(t, m.scales)
	m.vectors = spectrum.Vectors(t, 0)
	last := len(spectrum.Values) - 1
	top := m.vectors.Row(last)
	factor := moments.NewFactor(t, diagonal, spectrum.Values[last], top, independent)

	// With few rows, the identity keeps a floor under directions that are thin by chance.
	a := max(shrinkageWeight(t, spectrum.Values, d, independent), math.Exp(-independent/float64(d))/2)
	c := shrinkageWeight(t, spectrum.ValuesAgainst(t, factor), d, independent)
	e, null := nonlinearValues(t, spectrum.Values, d, independent, a)
	m.shrinkage, m.diagonal, m.sizes = (a+c)/2, t.Raw(d), t.Raw(last+1)
	for j, residual := range factor.Residuals {
		m.diagonal[j] = (a + c*residual + null) / parts
	}
	for k, value := range spectrum.Values {
		m.sizes[k] = ((2-a-c)*value + e[k] - null) / parts
	}
	m.loadings = floats.ScaleTo(t.Raw(d), math.Sqrt(c/parts), factor.Loadings)

	// The common factor keeps the variance that both C and F give it, or a market's risk would be short.
	ofFactor := square(kernel.Dot(top, factor.Loadings)) + kernel.WeightedSquares(top, factor.Residuals, 1, d)
	m.sizes[last] += max(min(spectrum.Values[last], ofFactor)-m.varianceAlong(last), 0)
	return m
}

// standardDiagonal returns the diagonal of C, whose mean is 1.
func standardDiagonal(t *par.Team, variances []float64, sameUnits bool) []float64 {
	diagonal := linalg.Filled(t, len(variances), 1)
	if !sameUnits {
		return diagonal
	}
	for j, variance := range variances {
		diagonal[j] = math.Pow(variance, 1-sameUnitsPower)
	}
	limit := wildRatio * linalg.Median(t, diagonal)
	for j, power := range diagonal {
		diagonal[j] = min(power, limit)
	}
	floats.Scale(float64(len(diagonal))/floats.Sum(diagonal), diagonal)
	return diagonal
}

// spectrum decomposes S/ssᵀ for the scales s.
func (s secondMoments) spectrum(t *par.Team, scales []float64) moments.Spectrum {
	if s.root.Rows == 0 {
		return moments.SpectrumOf(t, linalg.Rescaled(t, s.matrix, linalg.Reciprocals(t, scales)))
	}
	linalg.ScaleColumns(t, s.root, linalg.Reciprocals(t, scales))
	return moments.SpectrumOfRows(t, s.root)
}

// varianceAlong returns uₖᵀRuₖ, for the standardised blend R.
func (m Model) varianceAlong(k int) float64 {
	u := m.vectors.Row(k)
	return m.sizes[k] + square(kernel.Dot(u, m.loadings)) + kernel.WeightedSquares(u, m.diagonal, 1, len(u))
}

// Store sets dst to the blend, with each channel multiplied by its unit.
func (m Model) Store(t *par.Team, dst linalg.Mat, units []float64) {
	defer t.Release(t.Mark())
	scales := floats.MulTo(t.Raw(len(units)), m.scales, units)
	terms, sizes := m.terms(t, scales)
	sized := linalg.Clone(t, terms)
	linalg.ScaleRows(sized, sizes)
	linalg.Gemm(t, dst.As(linalg.Lower), 1, terms.T(), sized, 0)
	linalg.Mirror(t, dst)
	for j, scale := range scales {
		dst.Set(j, j, dst.At(j, j)+scale*m.diagonal[j]*scale)
	}
}

// terms returns the eigenvectors and then the loadings as rows, in the given scales, and the size of each.
func (m Model) terms(t *par.Team, scales []float64) (terms linalg.Mat, sizes []float64) {
	rank, d := m.vectors.Rows, len(scales)
	terms = linalg.Raw(t, rank+1, d)
	linalg.Copy(t, terms.Slice(0, rank, 0, d), m.vectors)
	copy(terms.Row(rank), m.loadings)
	linalg.ScaleColumns(t, terms, scales)
	return terms, slices.Concat(m.sizes, []float64{1})
}

// squares returns the squared distances of the fitted rows from the center, with each principal
// component divided by its variance under the blend. The rows lie in the span of those.
func (m Model) squares(t *par.Team, rows linalg.Mat) []float64 {
	squares := t.Raw(rows.Rows)
	defer t.Release(t.Mark())
	z, variances := data.NewTable(rows).Unchecked(t).InFrame(t, standardising(t, m.center, m.scales)), t.Raw(m.vectors.Rows)
	for k := range variances {
		variances[k] = m.varianceAlong(k)
	}
	components := linalg.Mul(t, z, m.vectors.T())
	linalg.ScaleColumns(t, components, linalg.Reciprocals(t, linalg.Roots(t, variances)))
	kernel.RowSquares(squares, components.Data, components.Cols, components.RowStep)
	return squares
}
