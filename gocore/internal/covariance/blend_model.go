package covariance

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// maxFolds is the count of contiguous folds. Smaller ones would leak where rows are autocorrelated.
	maxFolds = 5
	noFold   = -1
	// sameUnitsPower is the γ with which columns in one unit get the squared scales v^γ·mean(v^(1−γ)).
	sameUnitsPower = 0.75
)

// table holds the blend's rows, less their mean or the given location.
type table struct {
	rows      linalg.Mat
	weights   []float64 // positive, with sum 1
	located   bool      // the location is given, so it is zero here
	sameUnits bool
	// spreads holds, for each fold of completed rows, a matrix R with RᵀR = ∑wᵢVᵢ, the
	// uncertainty of the completion. R counts as further rows, which have no mean.
	spreads []linalg.Mat
}

func (x table) folds() int { return min(maxFolds, x.rows.Rows) }

// fold returns the rows [top, bottom) of fold f. The first folds take the remainder.
func (x table) fold(f int) (top, bottom int) {
	if f == noFold {
		return 0, 0
	}
	size, longer := x.rows.Rows/x.folds(), x.rows.Rows%x.folds()
	return f*size + min(f, longer), (f+1)*size + min(f+1, longer)
}

// deviations stacks the rows √(factor·wᵢ)·(xᵢ − center) and the spreads, of the folds that are wanted.
func (x table) deviations(t *par.Team, center []float64, factor float64, wanted func(fold int) bool) linalg.Mat {
	height := 0
	for f := range x.folds() {
		if top, bottom := x.fold(f); wanted(f) {
			height += bottom - top + x.spread(f).Rows
		}
	}
	out, d := linalg.Raw(t, height, x.rows.Cols), x.rows.Cols
	defer t.Release(t.Mark())
	factors := t.Raw(height)[:0]
	for f := range x.folds() {
		if top, bottom := x.fold(f); wanted(f) {
			subtractRow(t, out.Slice(len(factors), len(factors)+bottom-top, 0, d), x.rows.Slice(top, bottom, 0, d), center)
			for _, w := range x.weights[top:bottom] {
				factors = append(factors, math.Sqrt(factor*w))
			}
		}
	}
	for f := range x.folds() {
		for i := 0; wanted(f) && i < x.spread(f).Rows; i++ {
			copy(out.Row(len(factors)), x.spread(f).Row(i))
			factors = append(factors, math.Sqrt(factor))
		}
	}
	kernel.WeighRows(out.Data, out.Data, factors, d, d)
	return out
}

func (x table) spread(fold int) linalg.Mat {
	if x.spreads == nil {
		return linalg.Mat{}
	}
	return x.spreads[fold]
}

// frame is the covariance S of some folds, standardised: C = S/ssᵀ = rowsᵀ·rows.
type frame struct {
	center []float64
	// columns lists those that vary within these folds. The fields below have no others.
	columns  []int
	scales   []float64 // s
	diagonal []float64 // of C
	rows     linalg.Mat
}

// frameWithout returns the frame of all folds but one, or of all for noFold. About the mean, S
// has the divisor 1 − ∑w².
func (x table) frameWithout(t *par.Team, held int) frame {
	f := frame{center: t.Floats(x.rows.Cols)}
	weights := t.Raw(len(x.weights))
	copy(weights, x.weights)
	top, bottom := x.fold(held)
	clear(weights[top:bottom])
	total, divisor := floats.Sum(weights), 1.0
	if !x.located {
		divisor = 0
		for i := range weights {
			weights[i] /= total
			divisor += weights[i] * (1 - weights[i])
		}
		weightedSum(t, f.center, weights, x.rows)
	}
	if !(total*divisor > 0) {
		return f
	}
	f.rows = x.deviations(t, f.center, 1/(total*divisor), func(fold int) bool { return fold != held })
	variances := columnSquares(t, f.rows)
	for j, variance := range variances {
		if variance >= LeastVariance && isFinite(variance) && math.Sqrt(variance) > meanRounding*math.Abs(f.center[j]) {
			variances[len(f.columns)] = variance
			f.columns = append(f.columns, j)
		}
	}
	variances = variances[:len(f.columns)]
	f.scales, f.diagonal = roots(t, variances), filled(t, len(variances), 1)
	if x.sameUnits && len(variances) > 0 {
		for j, variance := range variances {
			f.diagonal[j] = math.Pow(variance, 1-sameUnitsPower)
		}
		mean, limit := tameMean(t, f.diagonal)
		for j, power := range f.diagonal {
			if f.diagonal[j] = power / mean; power > limit {
				f.diagonal[j] = 1 // a bad tick has given this column a unit of its own
			}
		}
		floats.Div(f.scales, roots(t, f.diagonal))
	}
	f.rows = f.standardised(t, f.rows)
	return f
}

// standardised overwrites deviations by their varying columns, in the frame's scales.
func (f frame) standardised(t *par.Team, deviations linalg.Mat) linalg.Mat {
	rows := keepColumns(t, deviations, f.columns)
	if rows.Cols > 0 {
		scaleColumns(t, rows, reciprocals(t, f.scales))
	}
	return rows
}

// model is the blend in the form (diag(diagonal) + componentsᵀ·components)∘ssᵀ. There are no
// more components than rows.
type model struct {
	center, scales, diagonal []float64
	components               linalg.Mat
	shrinkage                float64
}

// fitComplete fits a table without gaps, which it returns as its own completion.
func (x table) fitComplete(t *par.Team) (m model, completed linalg.Mat, ok bool) {
	tuned := x.tune(t)
	f := x.frameWithout(t, noFold)
	if len(f.columns) < x.rows.Cols {
		return m, x.rows, false
	}
	return f.blend(t, tuned), x.rows, true
}

// blend adds up the three parts. With C = ∑lₖuₖuₖᵀ, they are (1−α₁)C + α₁I, (1−α₂)C + α₂(bbᵀ + diag ψ)
// and ∑eₖuₖuₖᵀ. As b lies along the last u, and e is constant on the null space, all share C's eigenvectors.
func (f frame) blend(t *par.Team, tuned tuning) model {
	const parts = 3
	spectrum := SpectrumOfRows(t, f.rows)
	d, rank := f.rows.Cols, len(spectrum.Values)
	m := model{
		center: f.center, scales: f.scales, diagonal: t.Raw(d), components: spectrum.Vectors(t, 0),
		shrinkage: (tuned.towardDiagonal + tuned.towardFactor) / 2,
	}
	factor := newFactor(t, f.diagonal, spectrum.Values[rank-1], m.components.Row(rank-1), math.Inf(1))
	base := 0.0
	if rank < d {
		base = floats.Sum(tuned.eigenvalues[:d-rank]) / float64(d-rank)
	}
	for j, residual := range factor.Residuals {
		m.diagonal[j] = (tuned.towardDiagonal + tuned.towardFactor*residual + base) / parts
	}
	sizes := t.Raw(rank)
	for k, value := range spectrum.Values {
		sizes[k] = ((2-tuned.towardDiagonal-tuned.towardFactor)*value + max(tuned.eigenvalues[d-rank+k]-base, 0)) / parts
	}
	sizes[rank-1] += tuned.towardFactor * kernel.Dot(factor.Loadings, factor.Loadings) / parts
	linalg.ScaleRows(m.components, roots(t, sizes))
	return m
}

// store writes the covariance to the listed rows and columns of dst, whose other entries stay zero.
func (m model) store(t *par.Team, dst linalg.Mat, columns []int) {
	defer t.Release(t.Mark())
	wide := linalg.New(t, m.components.Rows, dst.Cols)
	for k := range wide.Rows {
		row := wide.Row(k)
		for j, x := range m.components.Row(k) {
			row[columns[j]] = x * m.scales[j]
		}
		t.Spend(scalarFlops * float64(len(columns)))
	}
	linalg.Gemm(t, dst.As(linalg.Lower), 1, wide.T(), wide, 0)
	linalg.Mirror(t, dst)
	for k, j := range columns {
		dst.Set(j, j, dst.At(j, j)+m.scales[k]*m.diagonal[k]*m.scales[k])
	}
}

// squares returns the rows' squared Mahalanobis distances, by Woodbury's formula: with the diagonal
// scaled to one, they are ‖y‖² − ‖L⁻¹Ry‖² for the components R and LLᵀ = I + RRᵀ.
func (m model) squares(t *par.Team, rows linalg.Mat) []float64 {
	squares := t.Raw(rows.Rows)
	defer t.Release(t.Mark())
	inverses := reciprocals(t, roots(t, m.diagonal))
	components, y := linalg.Clone(t, m.components), linalg.Raw(t, rows.Rows, rows.Cols)
	scaleColumns(t, components, inverses)
	subtractRow(t, y, rows, m.center)
	scaleColumns(t, y, floats.DivTo(inverses, inverses, m.scales))
	inner := linalg.SymMul(t, components, components.T())
	linalg.AddDiagonal(inner, 1)
	l, _ := linalg.Cholesky(t, inner) // its eigenvalues are at least 1
	explained := linalg.Mul(t, components, y.T())
	linalg.SolveLower(t, l, explained)
	kernel.RowSquares(squares, y.Data, y.Cols, y.RowStep)
	for i, part := range columnSquares(t, explained) {
		squares[i] = max(squares[i]-part, 0)
	}
	return squares
}
