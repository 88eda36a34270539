package correlation

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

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

// Standardize sets the contiguous dst to the table, with its columns centred and of unit variance for the
// divisor n − ddof. A constant column becomes zero. NaN takes no part, and stays.
func Standardize(t *par.Team, dst []float64, table data.Table, ddof int) error {
	table.Entries = data.WithGaps
	rows, err := table.Load(t)
	if err != nil {
		return err
	}
	d, profile, x := table.Cols, rows.Profile(t), rows.Mat()
	means, scales := data.Mean{Frame: data.Origin(t, d)}.Of(t, rows), t.Floats(d)
	variances := data.Mean{Frame: data.About(t, means), Squared: true}.Of(t, rows)
	for _, j := range profile.Columns(nil, data.Reals).Varying {
		if n := profile.Counts[j]; variances[j] > 0 {
			scales[j] = math.Sqrt(max(n-float64(ddof), 1)/n) / math.Sqrt(variances[j])
		}
	}
	kernel.CenterRows(dst, x.Data, means, scales, t.Floats(d), x.Rows, d, x.RowStep)
	return nil
}
