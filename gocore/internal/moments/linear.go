package moments

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Linear shrinks the sample covariance S in place, and returns the weight of its target.
// With unequal weights, n in the formulas is 1/∑w².
type Linear struct {
	Shrink func(t *par.Team, m *Moments) float64
	// OfConstant says what becomes of a constant column.
	OfConstant string
}

// Neither advises the blend, whose negligible variance for such a column would drag a geometric mean down.
const (
	singularOutcome = "that makes the covariance singular; drop such columns"
	borrowedOutcome = "such a column gets a share of the others' variance; drop it"
)

// LinearRules holds them by their names.
var LinearRules = map[string]Linear{
	"sample":  {func(*par.Team, *Moments) float64 { return 0 }, singularOutcome},
	"cov":     {unbiased, singularOutcome},
	"lwf":     {ledoitWolf, borrowedOutcome},
	"oas":     {oracleApproximating, borrowedOutcome},
	"schafer": {schaferStrimmer, singularOutcome},
}

// freedom is n, less the one row that a mean takes.
func (m *Moments) freedom() float64 {
	if m.location == nil {
		return m.table.EffectiveCount() - 1
	}
	return m.table.EffectiveCount()
}

// unbiased gives S the divisor n − 1 about the mean, as numpy.cov does. A single row keeps its zeros.
func unbiased(_ *par.Team, m *Moments) float64 {
	if m.freedom() > 0 {
		linalg.Scale(m.Cov, m.table.EffectiveCount()/m.freedom())
	}
	return 0
}

// towardIdentity sets S to (1−w)·S + w·(tr S/d)·I, with w = min(1, noise(s, tr S)/(s − 1/d))
// for s = ‖S‖²/(tr S)². Both terms of that ratio have no units.
func towardIdentity(m *Moments, noise func(squares, trace float64) float64) float64 {
	d, trace := float64(m.table.Cols), linalg.Trace(m.Cov)
	if trace == 0 || d == 1 {
		return 0
	}
	norm := linalg.Norm(m.Cov) / trace
	weight := 1.0
	if distance := norm*norm - 1/d; distance > 0 {
		weight = min(max(noise(norm*norm, trace)/distance, 0), 1)
	}
	linalg.Scale(m.Cov, 1-weight)
	linalg.AddDiagonal(m.Cov, weight*trace/d)
	return weight
}

// ledoitWolf estimates the squared error of S as (mean ‖y‖⁴ − ‖S‖²)/n.
func ledoitWolf(t *par.Team, m *Moments) float64 {
	return towardIdentity(m, func(squares, trace float64) float64 {
		fourth := m.fourthMoment(t, func(dst []float64, rows linalg.Mat) {
			kernel.RowSquares(dst, rows.Data, rows.Cols, rows.RowStep)
			for i, length := range dst {
				relative := length / trace
				dst[i] = relative * relative
			}
		})
		return (fourth - squares) / m.table.EffectiveCount()
	})
}

// oracleApproximating takes that error as (‖S‖² + (tr S)²)/(n+1), which like
// scikit-learn leaves out the terms in 2/d of Chen, Wiesel, Eldar and Hero's formula.
func oracleApproximating(_ *par.Team, m *Moments) float64 {
	return towardIdentity(m, func(squares, _ float64) float64 { return (squares + 1) / (m.table.EffectiveCount() + 1) })
}

// schaferStrimmer keeps the unbiased variances, and shrinks the correlations r toward zero by
// ∑(mean zᵢ²zⱼ² − rᵢⱼ²)/((n−1)·∑rᵢⱼ²), over i ≠ j, for the standardised rows z.
func schaferStrimmer(t *par.Team, m *Moments) float64 {
	d, n, freedom := m.table.Cols, m.table.EffectiveCount(), m.freedom()
	variances := linalg.Diagonal(t, m.Cov)
	scales, _ := Standardising(t, variances)
	correlations := linalg.Rescaled(t, m.Cov, scales)
	linalg.SetDiagonal(correlations, t.Floats(d))
	squares := linalg.Dot(correlations, correlations)
	if freedom <= 0 {
		return 0
	}
	weight := 0.0
	if squares > 0 {
		fourth := m.fourthMoment(t, func(dst []float64, rows linalg.Mat) {
			for i := range dst {
				var earlier, pairs float64
				for j, y := range rows.Row(i)[:len(scales)] {
					z := y * scales[j]
					pairs += z * z * earlier
					earlier += z * z
				}
				dst[i] = 2 * pairs
			}
		})
		weight = min(max((fourth-squares)/(freedom*squares), 0), 1)
	}
	linalg.Scale(m.Cov, (1-weight)*n/freedom)
	linalg.SetDiagonal(m.Cov, floats.ScaleTo(variances, n/freedom, variances))
	return weight
}
