package discriminant

import (
	"cmp"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// Options describe a fit. gocore.QDAOptions describes them.
type Options struct {
	Shrinkage            shrink.Penalty
	Optimism             *shrink.Penalty
	Priors               spd.Stack
	PriorName            string
	ClassPriors, Weights []float64
	Plan                 crossval.Plan
}

// Tuning is what a fit used or found.
type Tuning struct {
	Shrinkage, Optimism, Temperature float64
	// Levels and Scores are those of the search for the optimism, or without one, for the shrinkage.
	Levels, Scores []float64
}

// fit is a table on its way to a model.
type fit struct {
	Options
	x       linalg.Mat // the columns that vary
	columns []int
	classes []int
	k       int
	sample  crossval.Sample
	folds   crossval.Folds

	shrinkage shrink.Rule
	optimism  *shrink.Rule // or nil

	searchesShrinkage, searchesOptimism bool

	parts     [][]summary // of the rows that each fold scores, or nil
	whole     []summary
	ranks     []int     // of the whole classes
	variances []float64 // of all rows
	spectra   [][]spectrum
}

// Fit fills the shares, means and covariances of dst. The classes are numbered from 0.
func Fit(t *par.Team, dst Model, x mat.Matrix, classes []int, o Options) (Tuning, error) {
	table, err := data.TableOf("X", x)
	if err != nil {
		return Tuning{}, err
	}
	o.PriorName = cmp.Or(o.PriorName, "pooled")
	f := &fit{Options: o, classes: classes, k: len(dst.Shares)}
	if err := cmp.Or(dst.check(table.Cols), crossval.CheckClasses(classes, table.Rows, f.k)); err != nil {
		return Tuning{}, err
	}
	if err := f.prepare(t, table); err != nil {
		return Tuning{}, err
	}
	if err := f.storeShares(dst.Shares); err != nil {
		return Tuning{}, err
	}
	for c := range f.k {
		copy(dst.Means[c*table.Cols:], table.Mat(t).Row(f.sample.Rows[0]))
		for j := range table.Cols {
			clear(spd.Raw(dst.Covariances, c).Row(j))
		}
	}
	if len(f.columns) == 0 {
		f.folds.Count = 0
		return f.tune(t)
	}
	if err := f.measureWhole(t); err != nil {
		return Tuning{}, err
	}
	tuning, err := f.tune(t)
	if err != nil {
		return tuning, err
	}
	priors := f.priorsOf(t, f.folds.Count, f.whole)
	return tuning, t.Try(f.k, spd.EigenFlops(f.x.Cols), func(t *par.Team, c int) error {
		prior, err := priors(t, c)
		if err != nil {
			return err
		}
		return f.storeClass(t, dst, c, prior)
	})
}

// prepare checks the input, sets the constant columns aside, and makes the folds.
func (f *fit) prepare(t *par.Team, table data.Table) error {
	rows, err := data.Load(t, table.Mat(t).Dense(), elliptic.Gauss, f.Weights, data.Reals)
	if err != nil {
		return err
	}
	f.columns = rows.Profile(t).Columns(nil, data.Reals).Varying
	f.x = data.SelectColumns(t, table.Mat(t), f.columns)
	if err := f.prepareRules(max(len(f.columns), 1)); err != nil {
		return err
	}
	f.sample, err = crossval.NewSample(t, table.Mat(t), f.Weights)
	if err != nil {
		return err
	}
	if f.searchesShrinkage || f.searchesOptimism {
		f.folds, err = f.Plan.Split(t, f.sample, f.classes)
	}
	return cmp.Or(err, f.checkPrior(table.Cols))
}

func (f *fit) prepareRules(d int) (err error) {
	f.searchesShrinkage, f.searchesOptimism = crossval.Start(&f.Shrinkage), crossval.Start(f.Optimism)
	f.shrinkage, err = shrink.NewRule(f.Shrinkage, d)
	if err == nil {
		f.optimism, err = optimismRule(f.Optimism, d)
	}
	return err
}

func (f *fit) storeShares(dst []float64) error {
	clear(dst)
	for _, row := range f.sample.Rows {
		dst[f.classes[row]] += f.sample.Shares[row]
	}
	if c := floats.MinIdx(dst); dst[c] == 0 {
		return fault.New(fault.Input, "y", "has no row of class %d with any weight; number the classes that occur", c)
	}
	if f.ClassPriors != nil {
		if err := checkShares("class_priors", f.ClassPriors, f.k); err != nil {
			return err
		}
		copy(dst, f.ClassPriors)
	}
	floats.Scale(1/floats.Sum(dst), dst)
	return nil
}

// measureWhole finds the moments and the ranks of the whole classes, and the variances of all rows.
func (f *fit) measureWhole(t *par.Team) (err error) {
	if err := f.measureParts(t); err != nil {
		return err
	}
	f.whole, err = f.momentsOf(t, f.folds.Count)
	if err != nil {
		return err
	}
	total := newMoments(t, 1, f.x.Cols)[0]
	for _, class := range f.whole {
		total.add(t, class)
	}
	if !spd.Representable(total.cov) {
		return spd.ErrRange("X")
	}
	for _, class := range f.whole {
		f.ranks = append(f.ranks, spd.InertiaOf(t, class.cov, 0).Rank)
	}
	f.variances = linalg.Diagonal(t, total.cov)
	return nil
}

// storeClass shrinks the covariance of class c, and puts it and the mean in their columns.
func (f *fit) storeClass(t *par.Team, dst Model, c int, prior spd.Point) error {
	class, d := f.whole[c], f.x.Cols
	if least, ok := f.shrinkage.Admits(f.ranks[c], 0); !ok {
		return fault.At(fault.NoSolution, "class", c, "has rank %d of %d%s; beta must exceed %.6g", f.ranks[c], d, f.singularity(c), least)
	}
	cov, ok := shrink.Covariance(t, class.cov, f.ranks[c], prior, f.shrinkage)
	if !ok {
		return fault.At(fault.NoSolution, "class", c, "%s", f.shrinkage.TooLoose())
	}
	out := spd.Raw(dst.Covariances, c)
	for i, row := range f.columns {
		dst.Means[c*out.Cols+row] = class.mean[i]
		for j, column := range f.columns {
			out.Set(row, column, cov.At(i, j))
		}
		t.Spend(64 * float64(d))
	}
	return nil
}

// singularity gives the plain cause of a class's lost rank, if there is one.
func (f *fit) singularity(c int) string {
	if n := len(crossval.ByClass(f.sample.Rows, f.classes, f.k)[c]); n <= f.x.Cols {
		return fmt.Sprintf(" (n = %d samples, d = %d)", n, f.x.Cols)
	}
	if j := spd.FlatChannel(f.whole[c].cov); j >= 0 {
		return fmt.Sprintf(" (column %v is constant)", fault.Column(f.columns[j]))
	}
	return ""
}
