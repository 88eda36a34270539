package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Runs is a view of Count tables, each of Rows samples and Cols channels, such as the trials of a
// recording. Entry (i, j) of run r is at r·RunStep + i·RowStep + j·ColStep in Singles, or in Doubles
// if Singles is nil. It is read fastest where RowStep or ColStep is 1.
type Runs struct {
	Doubles                   []float64
	Singles                   []float32
	Count, Rows, Cols         int
	RunStep, RowStep, ColStep int
	// Complex says that each entry is a pair of numbers, the real part first. Steps count pairs.
	Complex bool
	// Starts, unless nil, gives the place of each run's first entry in place of r·RunStep. The other
	// steps may then be negative.
	Starts []int64
}

// CovarianceOptions choose a covariance estimator. The zero value is the blend about the mean.
type CovarianceOptions struct {
	// Estimator is "blend" (or ""), "sample" (with the divisor n), "cov" (n − 1, about the mean), "lwf"
	// (Ledoit-Wolf), "oas" (oracle approximating shrinkage) or "schafer" (Schäfer-Strimmer).
	Estimator string
	// Location is nil for the mean, or holds one centre for all runs, or one for each.
	// For complex runs it holds pairs.
	Location []float64
	// AboutMedian centres each column on its median, if there is no Location.
	AboutMedian bool
	// Weights is nil for equal ones, or holds the samples' weights for all runs, or for each.
	// Only their ratios count, and a sample of weight zero is not checked.
	Weights []float64

	// The next three are the blend's.
	SameUnits   bool // the columns share a unit, so their variances are drawn together too
	HeavyTails  bool // samples far from the centre count less
	OmitMissing bool // NaN is a missing entry
}

// CovarianceDetails receives further results of [CovarianceBatch]. Any field may be nil.
type CovarianceDetails struct {
	Locations []float64 // the centre of each run, back to back; pairs for complex runs
	Shrinkage []float64 // the weight of each run's target; for the blend, the mean of its two
	Constant  []bool    // for each run and column, whether that has no variance
}

// Covariance estimates the covariance of the rows of x.
//
// The blend is the mean of three estimates: the sample covariance shrunk toward its diagonal, the same shrunk
// toward one factor, and the same with nonlinear eigenvalues. It is positive definite for any number of rows.
func Covariance(ctx context.Context, x mat.Matrix, o CovarianceOptions) (*mat.SymDense, error) {
	table, err := data.TableOf("X", x)
	if err != nil {
		return nil, err
	}
	var result *mat.SymDense
	err = par.Run(ctx, func(t *par.Team) error {
		rows, d := table.Mat(t), table.Cols
		run := data.Runs{Doubles: rows.Data, Count: 1, Rows: rows.Rows, Cols: d, RowStep: rows.RowStep, ColStep: 1}
		return estimate.Batch(t, run, estimate.BatchOptions(o), func(t *par.Team, _ int, e estimate.RunEstimate) {
			kept := linalg.View(t.Keep(d*d), d, d, d)
			linalg.Copy(t, kept, e.Covariance)
			result = mat.NewSymDense(d, kept.Data)
		})
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

// CovarianceBatch fills dst with the [Covariance] of each run. details may be nil. An error
// or a warning has the index of its run; for a single run, that of the row, if it is about one.
//
// Complex runs need a [ComplexStack], whose matrices estimate the mean of z·zᴴ for samples z as columns.
// The estimator is that of the real and imaginary parts, whose blocks are then added up.
func CovarianceBatch(ctx context.Context, dst Stack, x Runs, o CovarianceOptions, details *CovarianceDetails) error {
	out, d := dst.internal(), x.Cols
	if dst.Complex != x.Complex {
		return fault.New(fault.Input, "dst", "must be complex exactly if the samples are")
	}
	if !x.Complex {
		if err := spd.CheckSized("dst", out, x.Count, d); err != nil {
			return err
		}
		return covarianceBatch(ctx, x, o, details, func(t *par.Team, i int, cov linalg.Mat) { linalg.Copy(t, spd.Raw(out, i), cov) })
	}
	entries := spd.Stack{Data: dst.Data[:len(dst.Data)/2], Count: dst.Count, Dim: dst.Dim, Stride: dst.Stride}
	if err := spd.CheckSized("dst", entries, x.Count, d); err != nil {
		return err
	}
	return covarianceBatch(ctx, x, o, details, func(t *par.Team, i int, cov linalg.Mat) {
		pairs := hermitian.Pairs(out, i)
		for r := range d {
			row, re, im := pairs.Row(r), cov.Row(2*r), cov.Row(2*r+1)
			for c := 0; c < 2*d; c += 2 {
				row[c], row[c+1] = re[c]+im[c+1], im[c]-re[c+1]
			}
			t.Spend(64 * float64(d))
		}
	})
}

func covarianceBatch(ctx context.Context, x Runs, o CovarianceOptions, details *CovarianceDetails, store func(t *par.Team, i int, cov linalg.Mat)) error {
	if details == nil {
		details = new(CovarianceDetails)
	}
	parts := data.Runs(x).Entries().Parts()
	wrong := func(length, each int) bool { return length != 0 && length != x.Count*each }
	if wrong(len(details.Locations), parts*x.Cols) || wrong(len(details.Shrinkage), 1) || wrong(len(details.Constant), x.Cols) {
		return fault.New(fault.Input, "details", "has a field of the wrong length for %d runs of %d columns; leave it nil, or size it for all runs", x.Count, x.Cols)
	}
	return par.Run(ctx, func(t *par.Team) error {
		return estimate.Batch(t, data.Runs(x), estimate.BatchOptions(o), func(t *par.Team, i int, e estimate.RunEstimate) {
			store(t, i, e.Covariance)
			if len(details.Locations) > 0 {
				copy(details.Locations[i*len(e.Location):], e.Location)
			}
			if len(details.Shrinkage) > 0 {
				details.Shrinkage[i] = e.Shrinkage
			}
			if len(details.Constant) > 0 {
				constant := details.Constant[i*x.Cols:][:x.Cols]
				clear(constant)
				for _, j := range e.Constant {
					constant[j] = true
				}
			}
		})
	})
}
