package correlation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// rounding is the share of its mean up to which a column's deviation leaves it constant.
const rounding = 1e-14

var kinds = []string{"precision", "correlation", "partial correlation"}

// Convert fills dst with a kind of matrix for each covariance. A channel whose variance is NaN stays so.
func Convert(t *par.Team, dst, covs spd.Stack, kind string) error {
	if !slices.Contains(kinds, kind) {
		return fault.New(fault.Input, "kind", "is %q; give one of %q", kind, kinds)
	}
	if err := cmp.Or(spd.CheckShape("covariance", covs), spd.CheckSized("dst", dst, covs.Count, covs.Dim)); err != nil {
		return err
	}
	return t.Try(covs.Count, spd.EigenFlops(covs.Dim)/4, func(t *par.Team, i int) error {
		cov, out := spd.Raw(covs, i), spd.Raw(dst, i)
		known := slices.DeleteFunc(linalg.Indices(covs.Dim), func(j int) bool { return math.IsNaN(cov.At(j, j)) })
		m := linalg.Submatrix(t, linalg.Raw(t, len(known), len(known)), cov, known)
		if kind != "correlation" && len(known) > 0 {
			point, err := spd.DefiniteOf(t, "covariance", spd.Rounded{Matrix: m.Dense(), Epsilon: covs.Epsilon}, m.Rows)
			if err != nil {
				return fault.Within(err, "covariance", i)
			}
			m = point.Inverse(t)
		}
		if kind != "precision" {
			diagonal := linalg.Diagonal(t, m)
			if j := slices.IndexFunc(diagonal, func(v float64) bool { return v <= 0 }); j >= 0 {
				const detail = `is constant in column %v, which has no correlations; drop it, or take the estimator "lwf"`
				return fault.At(fault.Input, "covariance", i, detail, fault.Column(known[j]))
			}
			m = linalg.Rescaled(t, m, linalg.Reciprocals(t, linalg.Roots(t, diagonal)))
			if kind == "partial correlation" {
				linalg.Scale(m, -1)
			}
			linalg.SetDiagonal(m, linalg.Filled(t, m.Rows, 1))
		}
		for row := range out.Rows {
			linalg.Repeat(out.Row(row), math.NaN())
		}
		for a, row := range known {
			for b, column := range known {
				out.Set(row, column, m.At(a, b))
			}
		}
		return nil
	})
}

// Standardize sets dst to the columns of x, centred and with unit variance for the divisor n − ddof.
// A constant column becomes zero. An entry that is not finite takes no part, and stays as it is.
func Standardize(t *par.Team, dst, x linalg.Mat, ddof int) {
	counts, means, squares := t.Floats(x.Cols), t.Floats(x.Cols), t.Floats(x.Cols)
	eachFinite := func(visit func(i, j int, value float64)) {
		for i := range x.Rows {
			for j, value := range x.Row(i) {
				if linalg.IsFinite(value) {
					visit(i, j, value)
				}
			}
			t.Spend(32 * float64(x.Cols))
		}
	}
	eachFinite(func(_, j int, value float64) { counts[j], means[j] = counts[j]+1, means[j]+value })
	floats.Div(means, counts)
	eachFinite(func(_, j int, value float64) { squares[j] += (value - means[j]) * (value - means[j]) })
	scales := t.Floats(x.Cols)
	for j, sum := range squares {
		if deviation := math.Sqrt(sum / max(counts[j]-float64(ddof), 1)); deviation > rounding*math.Abs(means[j]) {
			scales[j] = 1 / deviation
		}
	}
	linalg.Copy(t, dst, x)
	eachFinite(func(i, j int, value float64) { dst.Set(i, j, (value-means[j])*scales[j]) })
}
