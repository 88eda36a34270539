package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// SampleCovariances splits the rows of x into dst.Count equal runs, and fills dst with the covariance
// of each, with the divisor n, about the options' location. centers, unless nil, gets those locations.
func SampleCovariances(t *par.Team, dst spd.Stack, centers []float64, x mat.Matrix, o Options) error {
	table, err := data.TableOf("X", x)
	if err != nil {
		return err
	}
	d, n := table.Cols, table.Rows/max(dst.Count, 1)
	if err := spd.CheckSized("dst", dst, dst.Count, d); err != nil {
		return err
	}
	switch {
	case n*dst.Count != table.Rows:
		return fault.New(fault.Input, "X", "has %d rows; they must split evenly into %d runs", table.Rows, dst.Count)
	case centers != nil && len(centers) != dst.Count*d:
		return checkLength("centers", centers, dst.Count*d)
	case o.Location == nil && o.LocationName == "joint":
		return fault.New(fault.Input, "location", `is "joint", which only Student-t offers; give a vector, a number, "mean" or "median"`)
	}
	weights := o.Weights
	if weights != nil {
		if weights, err = spd.Weights(t, weights, n, "sample", 0); err != nil {
			return err
		}
	}
	return t.Try(dst.Count, float64((n+d)*d*(d+50)), func(t *par.Team, i int) error {
		run := table
		run.Mat, run.First = table.Slice(i*n, (i+1)*n, 0, d), i*n
		samples, err := data.NewRows(t, run, weights)
		if err != nil {
			return err
		}
		s, err := summarize(t, samples, o.Location, cmp.Or(o.LocationName, "mean"), elliptic.Traits{High: math.Inf(1)}, elliptic.Gauss)
		if err != nil {
			return err
		}
		cov := linalg.Rescaled(t, s.cov, s.units)
		for j := range d {
			if v := cov.At(j, j); s.cov.At(j, j) > 0 && !(v >= covariance.LeastVariance && v <= math.MaxFloat64) {
				return covariance.ErrRange("X")
			}
		}
		if linalg.Copy(t, spd.Raw(dst, i), cov); centers != nil {
			copy(centers[i*d:], s.Center)
		}
		return nil
	})
}
