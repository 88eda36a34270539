package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/correlation"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// NearestCorrelation returns the matrix nearest to the symmetric c in the Frobenius norm that has a unit
// diagonal and no eigenvalue below minEigenvalue. fixed is nil, or holds d×d flags by rows: an entry
// is kept if it or its mirror image is flagged. If no such matrix exists, the error is [ErrNoSolution].
// A c whose diagonal is not within 1/8 of 1 is refused; [NearestSPD] repairs a covariance.
//
// The method is Qi and Sun's Newton iteration on the dual. The residual is the distance
// of the diagonal and the fixed entries from their values, and the objective the distance from c.
func NearestCorrelation(ctx context.Context, c mat.Matrix, fixed []bool, minEigenvalue float64, s *Settings) (*mat.SymDense, Info, error) {
	one, err := single("C", c)
	if err != nil {
		return nil, Info{}, err
	}
	o := correlation.Options{Fixed: fixed, MinEigenvalue: minEigenvalue}
	return solveOne(ctx, "C", one, func(t *par.Team, dst Stack) (Info, error) {
		return correlation.Nearest(t, dst.internal(), one.internal(), o, s)
	})
}

// NearestCorrelationBatch fills dst with the [NearestCorrelation] of each matrix in c.
func NearestCorrelationBatch(ctx context.Context, dst, c Stack, fixed []bool, minEigenvalue float64, s *Settings) (Info, error) {
	o := correlation.Options{Fixed: fixed, MinEigenvalue: minEigenvalue}
	return solveJob(ctx, func(t *par.Team) (Info, error) {
		return correlation.Nearest(t, dst.internal(), c.internal(), o, s)
	})
}

// ConvertCovariances fills dst with the "precision", the "correlation" or the "partial correlation" of each
// covariance, in any units. A channel whose variance is NaN takes no part, and gets NaN.
func ConvertCovariances(ctx context.Context, dst, covs Stack, kind string) error {
	return par.Run(ctx, func(t *par.Team) error { return correlation.Convert(t, dst.internal(), covs.internal(), kind) })
}

// Standardize sets dst to the rows of x, with each column centred and of unit variance for the divisor n − ddof.
// A constant column becomes zero. NaN takes no part, and stays.
func Standardize(ctx context.Context, dst []float64, x mat.Matrix, ddof int) error {
	table, err := data.TableOf("X", x)
	if err == nil {
		err = fault.CheckLength("dst", dst, table.Rows*table.Cols)
	}
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error { return correlation.Standardize(t, dst, table, ddof) })
}
