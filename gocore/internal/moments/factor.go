package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// MostLoading bounds a column's correlation with the factor, which keeps F definite.
	MostLoading = 0.9995
	// LeastResidual is the share of a column's variance that this leaves unexplained.
	LeastResidual = 1 - MostLoading*MostLoading
)

// Factor is the covariance F = b·bᵀ + diag ψ of one common factor. For a correlation matrix
// of N independent rows, with the eigenvalues l₁ ≤ … ≤ l_d, b is the last eigenvector times
// √((l_d − mean(l₁, …, l_(d−1)))·(1 − 1/N)), and ψ is what that leaves of the diagonal.
type Factor struct {
	Loadings  []float64 // b; in the real form of a Hermitian matrix, b and then i·b
	Residuals []float64 // ψ
}

// FactorOf fits the factor to the correlations of a covariance, and returns it in the covariance's units.
// count is N, or +Inf if that is unknown. A column without variance gets zeros.
func FactorOf(t *par.Team, cov linalg.Mat, count float64) Factor {
	return factorInUnits(t, linalg.Diagonal(t, cov), count, func(scales []float64) (float64, []float64) {
		return SpectrumOf(t, linalg.Rescaled(t, cov, scales)).Leading(t)
	})
}

// HermitianFactorOf is FactorOf for the real form of a Hermitian matrix, where F = b·bᴴ + diag ψ.
// The moduli of b are fitted as real loadings are, and its phases are those of the eigenvector.
func HermitianFactorOf(t *par.Team, form linalg.Mat, count float64) Factor {
	d := form.Rows
	phases := t.Floats(d)
	moduli := factorInUnits(t, linalg.Halved(linalg.Diagonal(t, form)), count, func(scales []float64) (float64, []float64) {
		value, vector := SpectrumOf(t, linalg.Rescaled(t, form, linalg.Doubled(t.Raw(d), scales))).Leading(t)
		sizes := t.Raw(d / 2)
		for j := range sizes {
			sizes[j] = math.Hypot(vector[2*j], vector[2*j+1])
			if sizes[j] > 0 {
				phases[2*j], phases[2*j+1] = vector[2*j]/sizes[j], vector[2*j+1]/sizes[j]
			}
		}
		return value, sizes
	})
	f := Factor{t.Raw(2 * d), linalg.Doubled(t.Raw(d), moduli.Residuals)}
	b, turned := f.Loadings[:d], f.Loadings[d:]
	floats.MulTo(b, phases, linalg.Doubled(t.Raw(d), moduli.Loadings))
	for j := 0; j < d; j += 2 {
		turned[j], turned[j+1] = -b[j+1], b[j]
	}
	return f
}

// FactorOfRows is FactorOf(rowsᵀ·rows), at a cost of n²d for fewer rows than columns.
func FactorOfRows(t *par.Team, rows linalg.Mat, count float64) Factor {
	return factorInUnits(t, linalg.ColumnSquares(t, rows), count, func(scales []float64) (float64, []float64) {
		standard := linalg.Clone(t, rows)
		linalg.ScaleColumns(t, standard, scales)
		return SpectrumOfRows(t, standard).Leading(t)
	})
}

// factorInUnits fits the factor, given the leading eigenpair of the matrix with its columns scaled.
func factorInUnits(t *par.Team, variances []float64, count float64, leading func(scales []float64) (float64, []float64)) Factor {
	d := len(variances)
	f := Factor{t.Floats(d), t.Floats(d)}
	defer t.Release(t.Mark())
	scales, varying := Standardising(t, variances)
	if varying == 0 {
		return f
	}
	diagonal := floats.MulTo(t.Raw(d), variances, scales)
	floats.Mul(diagonal, scales)
	value, vector := leading(scales)
	standard := NewFactor(t, diagonal, value, vector, count)
	for j, variance := range variances {
		if variance > 0 {
			f.Loadings[j], f.Residuals[j] = standard.Loadings[j]/scales[j], standard.Residuals[j]*variance
		}
	}
	return f
}

// Leading returns the largest eigenvalue and its vector. There must be one.
func (s Spectrum) Leading(t *par.Team) (float64, []float64) {
	last := len(s.Values) - 1
	return s.Values[last], s.Vectors(t, last).Row(0)
}

// NewFactor fits the factor to a matrix with the given diagonal and leading eigenpair,
// from count independent rows. A count of +Inf stands for an unknown one.
func NewFactor(t *par.Team, diagonal []float64, value float64, vector []float64, count float64) Factor {
	f := Factor{t.Raw(len(diagonal)), t.Raw(len(diagonal))}
	length := 0.0
	if others := floats.Count(func(v float64) bool { return v > 0 }, diagonal) - 1; others > 0 {
		excess := value - (floats.Sum(diagonal)-value)/float64(others)
		length = math.Sqrt(max(excess, 0) * max(1-1/count, 0))
	}
	for j, variance := range diagonal {
		most := MostLoading * math.Sqrt(variance)
		f.Loadings[j] = min(max(length*vector[j], -most), most)
		f.Residuals[j] = variance - f.Loadings[j]*f.Loadings[j]
	}
	return f
}

// Matrix returns F.
func (f Factor) Matrix(t *par.Team) linalg.Mat {
	d := len(f.Residuals)
	loadings := linalg.View(f.Loadings, len(f.Loadings)/d, d, d)
	m := linalg.SymMul(t, loadings.T(), loadings)
	for j, residual := range f.Residuals {
		m.Set(j, j, m.At(j, j)+residual)
	}
	return m
}

// Whiten multiplies rows by the W with WᵀFW = I that is diag(ψ^−½)·(I − κ·c·cᵀ), where c = b/√ψ.
// The factor must be real, and its residuals positive.
func (f Factor) Whiten(t *par.Team, rows linalg.Mat) {
	defer t.Release(t.Mark())
	scales := linalg.Reciprocals(t, linalg.Roots(t, f.Residuals))
	c := floats.MulTo(t.Raw(len(scales)), f.Loadings, scales)
	root := math.Sqrt(1 + kernel.Dot(c, c))
	kappa := 1 / (root * (1 + root)) // (1 − 1/root)/cᵀc, in a form that allows c = 0
	linalg.ScaleColumns(t, rows, scales)
	for i := range rows.Rows {
		row := rows.Row(i)
		kernel.Combine(row, 1, row, -kappa*kernel.Dot(row, c), c)
		t.Spend(2 * entryFlops * float64(len(c)))
	}
}

// LogDet returns that of a real F.
func (f Factor) LogDet() float64 {
	sum, pull := 0.0, 0.0
	for j, residual := range f.Residuals {
		sum += math.Log(residual)
		pull += f.Loadings[j] * f.Loadings[j] / residual
	}
	return sum + math.Log1p(pull)
}

// Store sets dst, which holds zeros, to a real F with each channel multiplied by its unit.
func (f Factor) Store(t *par.Team, dst linalg.Mat, units []float64) {
	loadings := floats.MulTo(t.Raw(len(units)), f.Loadings, units)
	t.For(len(units), entryFlops*float64(len(units)), func(_ *par.Team, i int) {
		if loadings[i] != 0 { // a diagonal matrix leaves most of its pages untouched
			floats.ScaleTo(dst.Row(i), loadings[i], loadings)
		}
		dst.Set(i, i, loadings[i]*loadings[i]+f.Residuals[i]*units[i]*units[i])
	})
}
