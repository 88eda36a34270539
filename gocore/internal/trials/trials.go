// Package trials has two of pyRiemann's steps from trials to covariances, with its conventions.
package trials

import (
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Tyler takes the steps C ← (d/n)·∑xᵢxᵢᵀ/(xᵢᵀC⁻¹xᵢ) from the sample covariance of one table, until one changes
// C by at most the tolerance, relative in the Frobenius norm. It returns that iterate with the trace d.
// A loose tolerance thus gives another estimate than the minimiser that package estimate finds.
func Tyler(t *par.Team, table data.Table, centered bool, s *solve.Settings) (solve.Result, error) {
	n, d := table.Rows, table.Cols
	rows, work, weights := linalg.Clone(t, table.Mat(t)), linalg.Raw(t, n, d), linalg.Filled(t, n, 1/float64(n))
	if !centered {
		mean := t.Raw(d)
		linalg.WeightedSum(t, mean, weights, rows)
		kernel.CopyRows(work.Data, mean, n, d, d, 0)
		linalg.Combine(rows, 1, rows, -1, work)
	}
	scatter, shares := linalg.Scaled(t, 1/float64(n), linalg.SymMul(t, rows.T(), rows)), linalg.Filled(t, n, float64(d)/float64(n))
	report, at := solve.NewReport(s, "fixed_point"), solve.Step{Unsettled: true}
	for !report.Ends(at) {
		mark := t.Mark()
		point, err := spd.Definite(t, "X", spd.Alone(scatter), 0)
		if err != nil {
			return solve.Result{}, fault.Within(err, "X", table.Run)
		}
		linalg.Gemm(t, work, 1, rows, point.W.T(), 0)
		kernel.RowSquares(weights, work.Data, d, d)
		kernel.Divide(weights, shares, weights)
		kernel.WeighRows(work.Data, rows.Data, weights, d, d)
		next := linalg.SymMul(t, rows.T(), work)
		at = solve.Step{Residual: linalg.Norm(linalg.Sum(t, 1, next, -1, scatter)) / linalg.Norm(scatter)}
		if !linalg.IsFinite(at.Residual) {
			return solve.Result{}, fault.At(fault.Input, "X", table.Run, "has a sample at the centre, which has no direction; drop it")
		}
		linalg.Copy(t, scatter, next)
		t.Release(mark)
		if err := report.Count(t, at, func(*par.Team) linalg.Mat { return scatter }); err != nil {
			return solve.Result{}, err
		}
	}
	linalg.Scale(scatter, float64(d)/linalg.Trace(scatter))
	return solve.Result{X: scatter, Info: report.Info}, nil
}

// Shrink fills dst with (1−w)·A + w·(tr A/d)·I for each finite A of a stack of valid shape.
func Shrink(t *par.Team, dst, mats spd.Stack, weight float64) error {
	if !(0 <= weight && weight <= 1) {
		return fault.New(fault.Input, "weight", "is %g; it must be from 0 to 1", weight)
	}
	return t.Try(mats.Count, 32*float64(mats.Dim*mats.Dim), func(_ *par.Team, i int) error {
		a, shrunk := spd.Raw(mats, i), spd.Raw(dst, i)
		linalg.ScaleInto(shrunk, 1-weight, a)
		linalg.AddDiagonal(shrunk, weight*linalg.Trace(a)/float64(mats.Dim))
		if !linalg.Finite(shrunk) {
			return spd.Blame(fault.Input, "mats", mats, i, "has non-finite values; drop such matrices")
		}
		return nil
	})
}
