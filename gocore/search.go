package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/tuning"
)

// Searched, as the Beta or the Radius of a [Penalty], leaves it to the cross-validation of [OptimisticCovariance] or [QDA.Fit].
const Searched = crossval.Searched

// Fold lists the rows to fit, and those to score.
type Fold struct{ Train, Test []int }

// CV says how to make the folds of a cross-validation. The zero value of a field is its default.
type CV struct {
	Count int    // 0 stands for 5
	Seed  uint64 // shuffles the rows, unless it is 0
	// Groups has a label for each row, and each group stays in one fold. If it is nil, so do the copies of a row.
	Groups []int
	// Given, unless nil, are the folds themselves.
	Given []Fold
	// Priors, unless empty, holds the prior of each fold; for a classifier, of each class in each fold in turn.
	Priors Stack
}

func (cv CV) internal() crossval.Plan {
	plan := crossval.Plan{Count: cv.Count, Seed: cv.Seed, Groups: cv.Groups, Priors: cv.Priors.internal()}
	for _, fold := range cv.Given {
		plan.Given = append(plan.Given, crossval.Fold(fold))
	}
	return plan
}

// Folds sets dst[i] to the fold that holds out row i of x, or to −1 for a row of weight zero. With classes,
// numbered from 0, each class is dealt to the folds in turn; with nil, each fold is a run of rows. There are
// fewer folds than asked for if there are fewer rows or groups. weights is nil for ones.
func Folds(ctx context.Context, dst []int, x mat.Matrix, classes []int, weights []float64, cv CV) error {
	table, err := data.TableOf("X", x)
	if err == nil {
		err = fault.CheckLength("dst", dst, table.Rows)
	}
	switch {
	case err != nil:
	case cv.Given != nil:
		err = fault.New(fault.Input, "cv", "holds folds already; give a count")
	case classes != nil:
		err = crossval.CheckClasses(classes, table.Rows, table.Rows)
	}
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		sample, err := crossval.NewSample(t, table.Mat(t), weights)
		if err != nil {
			return err
		}
		folds, err := cv.internal().Split(t, sample, classes)
		copy(dst, folds.Parts)
		return err
	})
}

// Choice is the weight or the radius in use. After a search it has the levels that were tried, from the prior's
// end, and their mean held-out log densities. Those are −Inf for a level that was ruled out.
type Choice struct {
	Level          float64
	Levels, Scores []float64
}

// Tuned is the result of [OptimisticCovariance].
type Tuned struct {
	Estimate
	Choice
	Covariance *mat.SymDense // the Scatter times its [CovarianceFactor]
}

// OptimisticCovariance is [Optlik] for any real rows, by default with the prior "blend". It shrinks a named prior that is
// singular toward its diagonal, and Student-t and Tyler limit the weight of rows that are repeated too often. A Beta or Radius
// of [Searched] becomes the one with the best held-out log density. A search rules out a level that leaves the null
// space of singular samples less than 1e-4 of the prior's variance, and a β below 4d/N under the blend of N independent rows.
func OptimisticCovariance(ctx context.Context, x mat.Matrix, l Likelihood, o EstimateOptions, cv CV, s *Settings) (result *Tuned, err error) {
	err = par.Run(ctx, func(t *par.Team) error {
		found, cov, choice, err := tuningProblem(l, o, cv).Table(t, x, s)
		if err == nil {
			result = &Tuned{Estimate(*found), Choice(choice), cov}
		}
		return err
	})
	return result, err
}

// SearchTrials chooses one Beta or Radius for the [OptimisticCovariance] of each of several trials, which lie one below another
// in x: that under which a part of each best predicts its other times. The default prior is the trials' [NamedPrior] "pooled".
// cv splits the times, and any Given folds are those of each trial in turn. With Groups, one for each trial, it splits the trials
// instead, and the held-out ones are scored under the prior of the others.
func SearchTrials(ctx context.Context, x mat.Matrix, lengths []int, l Likelihood, o EstimateOptions, cv CV) (Choice, error) {
	var choice crossval.Choice
	err := par.Run(ctx, func(t *par.Team) (err error) {
		choice, err = tuningProblem(l, o, cv).Trials(t, x, lengths)
		return err
	})
	return Choice(choice), err
}

func tuningProblem(l Likelihood, o EstimateOptions, cv CV) tuning.Problem {
	return tuning.Problem{Likelihood: l.internal(), Options: o.internal(), Plan: cv.internal()}
}

// Check returns the error that [Optlik] would give for any samples of length d; or, without samples, [ShrinkBatch].
func (o EstimateOptions) Check(ctx context.Context, d int, l Likelihood, fromSamples bool) error {
	if err := shrink.CheckPriorName(o.PriorName, fromSamples); err != nil && o.Prior == nil && o.PriorName != "" {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		_, err := estimate.Check(t, d, l.internal(), o.internal())
		return err
	})
}

// NamedPrior fills dst with one prior for some covariances. "pooled" is their mean, in which those that are far louder than
// the median in any channel count for less; "diagonal", "identity", "constant_correlation" and "factor" are built from that.
// A channel without variance gets a negligible one, and a singular rest is shrunk toward its diagonal.
func NamedPrior(ctx context.Context, dst, covs Stack, name string) error {
	if err := spd.CheckSized("dst", dst.internal(), 1, covs.Dim); err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		prior, err := shrink.PriorOfPool(t, covs.internal(), name)
		if err == nil {
			linalg.Copy(t, spd.Raw(dst.internal(), 0), prior.X)
		}
		return err
	})
}
