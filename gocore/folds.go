package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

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
}

func (cv CV) internal() crossval.Plan {
	plan := crossval.Plan{Count: cv.Count, Seed: cv.Seed, Groups: cv.Groups}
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
	switch {
	case err != nil:
	case len(dst) != table.Rows:
		err = fault.New(fault.Input, "dst", "has length %d; it must be %d", len(dst), table.Rows)
	case cv.Given != nil:
		err = fault.New(fault.Input, "cv", "holds folds already; give a count")
	case classes != nil:
		err = crossval.CheckClasses(classes, table.Rows, table.Rows)
	}
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		sample, err := crossval.NewSample(t, table.Mat, weights)
		if err != nil {
			return err
		}
		folds, err := cv.internal().Split(t, sample, classes)
		copy(dst, folds.Parts)
		return err
	})
}
