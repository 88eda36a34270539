package estimate

import (
	"slices"

	"github.com/pkg/errors"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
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
	case o.Location == nil && !slices.Contains([]string{"", "mean", "median"}, o.LocationName):
		return fault.New(fault.Input, "location", `is %q; give a vector, a number, "mean" or "median"`, o.LocationName)
	}
	options := moments.Options{Location: o.Location, AboutMedian: o.LocationName == "median", Weights: o.Weights}
	return t.Try(dst.Count, float64((n+d)*d*(d+50)), func(t *par.Team, i int) error {
		run := table
		run.Mat = table.Slice(i*n, (i+1)*n, 0, d)
		cov, center, err := moments.Sample(t, run, options)
		if failure := new(fault.Error); errors.As(err, &failure) && failure.Arg == "X" && failure.Index >= 0 {
			failure.Index += i * n
		}
		if err != nil {
			return err
		}
		if linalg.Copy(t, spd.Raw(dst, i), cov); centers != nil {
			copy(centers[i*d:], center)
		}
		return nil
	})
}
