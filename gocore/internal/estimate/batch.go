package estimate

import (
	"cmp"

	"spdreg/gocore/internal/blend"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const blendName = "blend"

// BatchOptions choose the estimator of [Batch]. gocore.CovarianceOptions describes them.
type BatchOptions struct {
	Estimator                          string
	Location                           []float64
	AboutMedian                        bool
	Weights                            []float64
	SameUnits, HeavyTails, OmitMissing bool
}

// RunEstimate is the result for one run. That of a complex run is of order 2d, over the real
// and the imaginary part of each column in turn.
type RunEstimate struct {
	blend.Estimate
	Constant []int // the caller's columns without variance
}

func (o BatchOptions) check(x data.Runs) error {
	_, linear := moments.LinearRules[o.Estimator]
	parts := x.Entries().Parts()
	d := x.Cols * parts
	switch {
	case !linear && o.Estimator != blendName:
		return fault.New(fault.Input, "estimator", `is %q; give "blend", "sample", "cov", "lwf", "oas" or "schafer"`, o.Estimator)
	case linear && o.SameUnits:
		return fault.New(fault.Input, "same_units", `is an option of the estimator "blend", not of %q; leave it out`, o.Estimator)
	case linear && o.HeavyTails:
		return fault.New(fault.Input, "heavy_tails", `is an option of the estimator "blend", not of %q; leave it out`, o.Estimator)
	case o.Location != nil && len(o.Location) != d && len(o.Location) != x.Count*d:
		return fault.New(fault.Input, "location", "has length %d; give one number a column, for all runs or for each", len(o.Location)/parts)
	case o.Weights != nil && len(o.Weights) != x.Rows && len(o.Weights) != x.Count*x.Rows:
		return fault.New(fault.Input, "sample_weight", "has length %d; give one weight for each sample, %d in a run", len(o.Weights), x.Rows)
	}
	for j, value := range o.Location {
		if !linalg.IsFinite(value) {
			return fault.New(fault.Input, "location", "has a non-finite value, %g in column %v; give finite numbers", value, fault.Column(j%d/parts))
		}
	}
	return nil
}

// Batch estimates the covariance of each run, and hands it to store, which several threads may call at once.
// An error or a warning has the index of its run, or for a single run that of the row, if any.
func Batch(t *par.Team, x data.Runs, o BatchOptions, store func(t *par.Team, run int, e RunEstimate)) error {
	const blendCost = 5 // in sample covariances
	o.Estimator = cmp.Or(o.Estimator, blendName)
	if err := x.Check(); err != nil {
		return err
	}
	if err := o.check(x); err != nil {
		return err
	}
	d := x.Cols * x.Entries().Parts()
	estimate, flops := o.linear, float64(x.Rows)*float64(d)*float64(d+64)
	if o.Estimator == blendName {
		estimate, flops = o.blend, blendCost*flops
	}
	return t.Try(x.Count, flops, func(t *par.Team, i int) error {
		table, location, err := o.run(t, x, i)
		if err != nil {
			return err
		}
		e, err := estimate(t, table, location)
		if err == nil {
			store(t, i, e)
		}
		return err
	})
}

// run returns run i with its weights, and its location, which is nil for the mean.
func (o BatchOptions) run(t *par.Team, x data.Runs, i int) (table data.Table, location []float64, err error) {
	table = x.Table(i)
	if o.OmitMissing && o.Estimator == blendName {
		table.Entries |= data.WithGaps
	}
	if o.Weights != nil {
		first := i * x.Rows % len(o.Weights)
		table.Weights, err = spd.Weights(t, o.Weights[first:][:x.Rows], x.Rows, "sample", first)
	}
	if o.Location != nil {
		location = o.Location[i*table.Cols%len(o.Location):][:table.Cols]
	}
	if err != nil || location != nil || !o.AboutMedian {
		return table, location, err
	}
	rows, err := table.Load(t)
	if err != nil {
		return table, nil, err
	}
	return table, rows.Median(t, nil), nil
}

func (o BatchOptions) blend(t *par.Team, table data.Table, location []float64) (RunEstimate, error) {
	rows, err := table.Load(t)
	if err != nil {
		return RunEstimate{}, err
	}
	columns := rows.Profile(t).Columns(location, table.Entries&data.WithGaps) // one part of a pair may be constant alone
	e, ok := blend.Of(t, rows, columns, location, blend.Options{SameUnits: o.SameUnits, HeavyTails: o.HeavyTails})
	if !ok {
		return RunEstimate{}, table.ErrRange()
	}
	rows.WarnOfGaps(t, columns.Unknown, table.Entries, table.Run)
	const outcome = "such a column gets a negligible variance, so drop it unless it is meant to be free of risk"
	return RunEstimate{e, reportConstant(t, table, location, columns.Constant, outcome)}, nil
}

func (o BatchOptions) linear(t *par.Team, table data.Table, location []float64) (RunEstimate, error) {
	m, err := moments.Of(t, table, location)
	if err != nil {
		return RunEstimate{}, err
	}
	rule := moments.LinearRules[o.Estimator]
	e := blend.Estimate{Covariance: m.Cov, Location: m.Center, Shrinkage: rule.Shrink(t, m)}
	return RunEstimate{e, reportConstant(t, table, location, m.Constant, rule.OfConstant)}, nil
}

// reportConstant takes the real columns that are constant, and returns the caller's that are so in every
// part. It warns of them, with what becomes of them.
func reportConstant(t *par.Team, table data.Table, location []float64, constant []int, outcome string) []int {
	columns := table.Entries.Whole(constant)
	switch {
	case len(columns) == 0:
	case table.EffectiveCount() == 1 && location == nil:
		t.Warn("X", table.Run, "has a single sample, which shows no variance; give more samples%s", fault.Needs("location", ", or a location"))
	default:
		t.Warn("X", table.Run, "is constant in %v; %s", columns, outcome)
	}
	return columns
}
