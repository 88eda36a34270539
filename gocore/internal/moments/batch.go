package moments

import (
	"cmp"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const blendName = "blend"

// Options choose the estimator of [Batch].
type Options struct {
	Estimator string // "blend" (or ""), "sample", "cov", "lwf", "oas" or "schafer"
	// Location is nil for the mean, or holds a centre that all runs share, or one for each.
	// Complex entries are pairs.
	Location []float64
	// AboutMedian centres each column on its median, if there is no Location.
	AboutMedian bool
	// Weights is nil for equal ones, or holds those that all runs share, or those of each.
	Weights                            []float64
	SameUnits, HeavyTails, OmitMissing bool
}

// Estimate is the result for one run, in scratch memory. That of a complex run is of
// order 2d, over the real and the imaginary part of each column in turn.
type Estimate struct {
	Covariance linalg.Mat
	Location   []float64
	// Shrinkage is the weight of the target; for the blend, the mean of its two.
	Shrinkage float64
	Constant  []int // the caller's columns without variance
	// IndependentRows is the count that the blend found the rows to stand for.
	IndependentRows float64
}

func (o Options) check(x Runs) error {
	_, linear := linearRules[o.Estimator]
	d := x.Cols * x.parts()
	switch {
	case !linear && o.Estimator != blendName:
		return fault.New(fault.Input, "estimator", `is %q; give "blend", "sample", "cov", "lwf", "oas" or "schafer"`, o.Estimator)
	case linear && o.SameUnits:
		return fault.New(fault.Input, "same_units", `is an option of the estimator "blend", not of %q; leave it out`, o.Estimator)
	case linear && o.HeavyTails:
		return fault.New(fault.Input, "heavy_tails", `is an option of the estimator "blend", not of %q; leave it out`, o.Estimator)
	case o.Location != nil && len(o.Location) != d && len(o.Location) != x.Count*d:
		return fault.New(fault.Input, "location", "has length %d; give one number a column, for all runs or for each", len(o.Location)/x.parts())
	case o.Weights != nil && len(o.Weights) != x.Rows && len(o.Weights) != x.Count*x.Rows:
		return fault.New(fault.Input, "sample_weight", "has length %d; give one weight for each sample, %d in a run", len(o.Weights), x.Rows)
	}
	for j, value := range o.Location {
		if !linalg.IsFinite(value) {
			return fault.New(fault.Input, "location", "has a non-finite value, %g in column %v; give finite numbers", value, fault.Column(j%d/x.parts()))
		}
	}
	return nil
}

// Batch estimates the covariance of each run, and hands it to store, which several threads may call at once.
// An error or a warning has the index of its run, or for a single run that of the row, if any.
func Batch(t *par.Team, x Runs, o Options, store func(t *par.Team, run int, e Estimate)) error {
	o.Estimator = cmp.Or(o.Estimator, blendName)
	if err := x.check(); err != nil {
		return err
	}
	if err := o.check(x); err != nil {
		return err
	}
	n, d := x.Rows, x.Cols*x.parts()
	flops := float64(n) * float64(d) * float64(d+scalarFlops)
	if o.Estimator == blendName {
		flops *= blendCost
	}
	return t.Try(x.Count, flops, func(t *par.Team, i int) error {
		r, err := o.runOf(t, x, i)
		if err != nil {
			return err
		}
		estimate, err := o.estimate(t, r)
		if err == nil {
			store(t, i, estimate)
		}
		return err
	})
}

// Sample returns the sample covariance of a table and its centre. It gives no warning.
func Sample(t *par.Team, table data.Table, o Options) (cov linalg.Mat, center []float64, err error) {
	o.Estimator = "sample"
	r, err := o.runOfTable(t, table)
	if err != nil {
		return cov, nil, err
	}
	m, err := momentsOf(t, r)
	return m.cov, m.center, err
}

// Blend returns the blend of a table. It gives no warning.
func Blend(t *par.Team, table data.Table, o Options) (Estimate, error) {
	o.Estimator = blendName
	r, err := o.runOfTable(t, table)
	if err != nil {
		return Estimate{}, err
	}
	e, _, err := blendOf(t, r, o)
	return e, err
}

func (o Options) runOfTable(t *par.Team, table data.Table) (*run, error) {
	x := runsOf(table.Mat)
	if err := o.check(x); err != nil {
		return nil, err
	}
	return o.runOf(t, x, 0)
}

// runsOf views a matrix as a single run.
func runsOf(m linalg.Mat) Runs {
	return Runs{Doubles: m.Data, Count: 1, Rows: m.Rows, Cols: m.Cols, RowStep: m.RowStep, ColStep: m.ColStep}
}

// runOf returns run i with its weights and its location.
func (o Options) runOf(t *par.Team, x Runs, i int) (r *run, err error) {
	r = &run{x: x, index: i}
	n, d := x.Rows, r.dim()
	if o.Weights != nil {
		first := i * n % len(o.Weights)
		if r.weights, err = spd.Weights(t, o.Weights[first:][:n], n, "sample", first); err != nil {
			return r, err
		}
	}
	if o.Location != nil {
		r.location = o.Location[i*d%len(o.Location):][:d]
	} else if o.AboutMedian {
		r.location, err = r.medians(t, o.OmitMissing && o.Estimator == blendName)
	}
	return r, err
}

func (o Options) estimate(t *par.Team, r *run) (Estimate, error) {
	rule, linear := linearRules[o.Estimator]
	if !linear {
		e, coverage, err := blendOf(t, r, o)
		if err == nil {
			coverage.Warn(t, r.blamed())
			e.Constant = r.reportConstant(t, e.Constant, "such a column gets a negligible variance, so drop it unless it is meant to be free of risk")
		}
		return e, err
	}
	m, err := momentsOf(t, r)
	if err != nil {
		return Estimate{}, err
	}
	constant := r.reportConstant(t, m.constant, rule.ofConstant)
	return Estimate{Covariance: m.cov, Location: m.center, Shrinkage: rule.shrink(t, m), Constant: constant}, nil
}
