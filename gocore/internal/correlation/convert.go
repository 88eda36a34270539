package correlation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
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

// Standardize sets the contiguous dst to the columns of x, centred and with unit variance for the divisor n − ddof.
// A constant column becomes zero. An entry that is not finite takes no part, and stays so.
func Standardize(t *par.Team, dst, x linalg.Mat, ddof int) {
	means, scales := t.Floats(x.Cols), t.Floats(x.Cols)
	columns := linalg.Clone(t, x.T())
	t.For(x.Cols, 16*float64(x.Rows), func(_ *par.Team, j int) {
		values := columns.Row(j)
		if !linalg.IsFinite(floats.Sum(values)) {
			values = slices.DeleteFunc(values, func(value float64) bool { return !linalg.IsFinite(value) })
		}
		means[j] = floats.Sum(values) / float64(max(len(values), 1))
		floats.AddConst(-means[j], values)
		deviation := math.Sqrt(floats.Dot(values, values) / float64(max(len(values)-ddof, 1)))
		if deviation > rounding*math.Abs(means[j]) {
			scales[j] = 1 / deviation
		}
	})
	kernel.CenterRows(dst.Data, x.Data, means, scales, t.Floats(x.Cols), x.Rows, x.Cols, x.RowStep)
}
