// Package fisher finds the directions of a linear discriminant whose classes have shrunk covariances.
//
// Each class's features are standardised, and shrunk toward the identity by Ledoit and Wolf's rule. The pooled
// covariance is then a diagonal matrix plus the products of the rows, so with few rows the work is in their span.
package fisher

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// worstCondition bounds that of the pooled covariance. Beyond it, least squares would drop directions.
	worstCondition = 1e12
	// negligibleShare is NumPy's cut-off for a pseudo-inverse, in the squared lengths of the directions.
	negligibleShare = 1e-15
)

var errSingular = fault.New(fault.NoSolution, "X",
	"has a pooled covariance that is nearly singular; drop the features that are constant within a class, and give each class three rows or more")

// Filters fills dst, which has a row for each class, with an orthonormal basis of the discriminant directions, and then with zeros.
// Those are Σ⁻¹·μ for the classes' means μ, or for two classes the difference.
func Filters(t *par.Team, dst, x linalg.Mat, labels []int64) error {
	members := make([][]int, dst.Rows)
	for i, label := range labels {
		if label < 0 || label >= int64(len(members)) {
			return fault.At(fault.Input, "labels", i, "is %d; number the classes from 0 to %d", label, len(members)-1)
		}
		members[label] = append(members[label], i)
	}
	if len(members) < 2 || slices.ContainsFunc(members, func(rows []int) bool { return len(rows) < 3 }) {
		return fault.New(fault.Input, "labels", "has too few rows or classes; give two classes or more, with three rows or more each")
	}

	// The pooled covariance is diag(ridge) + rowsᵀ·rows.
	rows, means, ridge := linalg.Raw(t, x.Rows, x.Cols), linalg.Raw(t, len(members), x.Cols), t.Floats(x.Cols)
	top := 0
	for class, own := range members {
		part := rows.Slice(top, top+len(own), 0, x.Cols)
		for k, i := range own {
			copy(part.Row(k), x.Row(i))
		}
		addClass(t, part, means.Row(class), ridge, float64(len(own))/float64(x.Rows))
		top += len(own)
	}
	if !(floats.Max(ridge)+linalg.Dot(rows, rows) < worstCondition*floats.Min(ridge)) {
		return errSingular
	}
	if means.Rows == 2 {
		kernel.Combine(means.Row(0), 1, means.Row(1), -1, means.Row(0))
		means = means.Slice(0, 1, 0, x.Cols)
	}
	units := linalg.Reciprocals(t, linalg.Roots(t, ridge))
	linalg.ScaleColumns(t, rows, units)
	linalg.ScaleColumns(t, means, units)
	directions, ok := solveShifted(t, rows, means)
	if !ok {
		return errSingular
	}
	linalg.ScaleColumns(t, directions, units)
	orthonormalize(t, dst, directions)
	return nil
}

// addClass sets mean, and splits the class's shrunk covariance, times its share, between the products of its rows and the ridge.
func addClass(t *par.Team, rows linalg.Mat, mean, ridge []float64, share float64) {
	defer t.Release(t.Mark())
	n, p := float64(rows.Rows), float64(rows.Cols)
	linalg.WeightedSum(t, mean, linalg.Filled(t, rows.Rows, 1/n), rows)
	for i := range rows.Rows {
		kernel.Combine(rows.Row(i), 1, rows.Row(i), -1, mean)
	}
	variances := linalg.ColumnSquares(t, rows)
	floats.Scale(1/n, variances)
	standard := linalg.Clone(t, rows)
	linalg.ScaleColumns(t, standard, linalg.Reciprocals(t, linalg.Roots(t, variances)))

	// The correlations R are (mean ‖z‖⁴ − ‖R‖²)/n from their expectation, and ‖R‖² − p from the identity, in squares.
	gram, lengths := smallerGram(t, standard), t.Raw(rows.Rows)
	kernel.RowSquares(lengths, standard.Data, standard.Cols, standard.RowStep)
	squares := linalg.Dot(gram, gram) / (n * n)
	weight := min((kernel.Dot(lengths, lengths)/n-squares)/n/(squares-p), 1)
	linalg.Scale(rows, math.Sqrt(share*(1-weight)/n))
	kernel.Combine(ridge, 1, ridge, share*weight, variances)
}

// smallerGram returns v·vᵀ for a wide v, and else vᵀ·v. The two have the same norm.
func smallerGram(t *par.Team, v linalg.Mat) linalg.Mat {
	if v.Rows < v.Cols {
		return linalg.SymMul(t, v, v.T())
	}
	return linalg.SymMul(t, v.T(), v)
}

// solveShifted returns b·(I + vᵀv)⁻¹. For a wide v that is b − b·vᵀ·(I + v·vᵀ)⁻¹·v, by Woodbury's identity.
func solveShifted(t *par.Team, v, b linalg.Mat) (x linalg.Mat, ok bool) {
	gram := smallerGram(t, v)
	linalg.AddDiagonal(gram, 1)
	inverse, _, ok := linalg.Inverse(t, gram)
	if !ok {
		return x, false
	}
	if v.Rows >= v.Cols {
		return linalg.Mul(t, b, inverse), true
	}
	x = linalg.Clone(t, b)
	linalg.Gemm(t, x, -1, linalg.Mul(t, linalg.Mul(t, b, v.T()), inverse), v, 1)
	return x, true
}

// orthonormalize fills dst with the right singular vectors of a few rows, but for the negligible ones.
// The lengths are measured after the rotation, as the Gram matrix has rounding as large as the cut-off.
func orthonormalize(t *par.Team, dst, rows linalg.Mat) {
	squares, left := linalg.Eigen(t, linalg.SymMul(t, rows, rows.T()))
	rotated, kept := linalg.Mul(t, left, rows), 0
	for i := range dst.Rows {
		clear(dst.Row(i))
	}
	for i := rotated.Rows - 1; i >= 0; i-- {
		row := rotated.Row(i)
		for k := range kept {
			kernel.Combine(row, 1, row, -kernel.Dot(row, dst.Row(k)), dst.Row(k))
		}
		if square := kernel.Dot(row, row); square > negligibleShare*squares[len(squares)-1] {
			kernel.Scale(dst.Row(kept), 1/math.Sqrt(square), row)
			kept++
		}
	}
}
