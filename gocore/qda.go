package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/discriminant"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
)

// QDAOptions describe the fit of a [QDA]. The zero value of a field is its default.
type QDAOptions struct {
	// Shrinkage ties each class's covariance to its prior. The default is Beta: Searched.
	Shrinkage *Penalty
	// Optimism, unless nil, scores each row by its best likelihood over the covariances near each class's.
	Optimism *Penalty
	// Priors holds one matrix for all classes, or one for each. If it has no Data, PriorName is "pooled" (the default), which is
	// the covariance within the classes, or each class's own "diagonal", "identity", "constant_correlation" or "factor".
	Priors    Stack
	PriorName string
	// ClassPriors are the classes' probabilities, by default their shares of the weight.
	ClassPriors []float64
	// Weights has one entry a row; nil weighs them equally.
	Weights []float64
	CV      CV
}

// QDA is a classifier with k Gaussian classes in d columns. A row's score for a class is the logarithm
// of the class's share times its density, divided by the temperature.
type QDA struct {
	Shares      []float64 // the k classes' probabilities
	Means       []float64 // k·d numbers, class by class
	Covariances Stack     // zero in the columns that were constant, which count for nothing
	Optimism    *Penalty  // at the level in use, or nil
	Temperature float64

	// Shrinkage is the weight or the radius that gave the covariances. Levels are those that the search tried
	// for the Optimism, or without one for the shrinkage, and Scores their mean held-out log probabilities.
	Shrinkage      float64
	Levels, Scores []float64
}

// NewQDA returns a classifier that is ready for [QDA.Fit].
func NewQDA(k, d int) *QDA {
	return &QDA{Shares: make([]float64, k), Means: make([]float64, k*d), Covariances: Stack{Data: make([]float64, k*d*d), Count: k, Dim: d, Stride: d}}
}

// Fit fits the rows of x, whose classes are numbered from 0. A searched level is the one with the best
// held-out log probability of the true class. If there are Levels, the same folds then choose a temperature
// of at least 1; otherwise it is 1.
func (q *QDA) Fit(ctx context.Context, x mat.Matrix, classes []int, o QDAOptions) error {
	options := discriminant.Options{
		Shrinkage: shrink.Penalty{Beta: Searched}, Optimism: optionalPenalty(o.Optimism),
		Priors: o.Priors.internal(), PriorName: o.PriorName, ClassPriors: o.ClassPriors, Weights: o.Weights, Plan: o.CV.internal(),
	}
	if o.Shrinkage != nil {
		options.Shrinkage = o.Shrinkage.internal()
	}
	return par.Run(ctx, func(t *par.Team) error {
		found, err := discriminant.Fit(t, q.internal(), x, classes, options)
		if err != nil {
			return err
		}
		q.Shrinkage, q.Temperature, q.Levels, q.Scores, q.Optimism = found.Shrinkage, found.Temperature, found.Levels, found.Scores, nil
		if o.Optimism != nil {
			optimism := *o.Optimism
			if optimism.Ball {
				optimism.Radius = found.Optimism
			} else {
				optimism.Beta = found.Optimism
			}
			q.Optimism = &optimism
		}
		return nil
	})
}

// Predict sets dst[i·k+c] to the score of row i for class c, or with normalise to its log probability.
func (q *QDA) Predict(ctx context.Context, dst []float64, x mat.Matrix, normalise bool) error {
	return par.Run(ctx, func(t *par.Team) error { return q.internal().Scores(t, dst, x, normalise) })
}

func (q *QDA) internal() discriminant.Model {
	return discriminant.Model{
		Shares: q.Shares, Means: q.Means, Covariances: q.Covariances.internal(), Optimism: optionalPenalty(q.Optimism), Temperature: q.Temperature,
	}
}

func optionalPenalty(p *Penalty) *shrink.Penalty {
	if p == nil {
		return nil
	}
	internal := p.internal()
	return &internal
}

// MDMProbabilities turns rows of k distances to the classes' means into probabilities: the softmax of minus their squares.
func MDMProbabilities(ctx context.Context, dst, distances []float64, k int) error {
	if k < 1 || len(dst) != len(distances) || len(dst)%k != 0 {
		return fault.New(fault.Input, "distances", "must hold whole rows of k = %d numbers, as many as dst", k)
	}
	return par.Run(ctx, func(t *par.Team) error {
		discriminant.MDMProbabilities(t, dst, distances, k)
		return nil
	})
}
