package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/regression"
)

// RegressionPredict sets dst[i] to tr(W·Aᵢ), for a symmetric w. The d×d matrices Aᵢ lie one
// below another in design; with rankOne, its rows are the vectors vᵢ of Aᵢ = vᵢvᵢᵀ.
func RegressionPredict(ctx context.Context, dst []float64, design mat.Matrix, rankOne bool, w mat.Matrix) error {
	coefficients, err := single("W", w)
	if err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		items, err := regression.NewDesign(t, design, rankOne, len(dst))
		if err != nil {
			return err
		}
		return items.Predict(t, dst, coefficients.internal())
	})
}

// RegressionPrior sets dst to the diagonal of a prior for the W of [RegressionPredict], whose predictions
// have the norm of the targets. It is a multiple of the "identity", or for "diagonal" evens out
// the units of the channels.
func RegressionPrior(ctx context.Context, dst []float64, design mat.Matrix, rankOne bool, targets []float64, name string) error {
	return par.Run(ctx, func(t *par.Team) error {
		items, err := regression.NewDesign(t, design, rankOne, len(targets))
		if err != nil {
			return err
		}
		return items.Prior(t, dst, targets, name)
	})
}

// RegressionSearch returns the weights of a penalty that a regression's search tries, from the largest down. Given
// the held-out squared error at each, it returns the largest weight whose error is as good as the least.
func RegressionSearch(largest float64, errors []float64) (levels []float64, best float64) {
	levels = crossval.RegressionLevels(largest)
	if len(errors) == len(levels) {
		best = crossval.LeastError(levels, errors)
	}
	return levels, best
}
