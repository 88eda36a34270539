package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/chunked"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Reducer makes one pass over data that lie in chunks, wherever those are. It has each chunk
// answer the query, by [AnswerMatrices] or [AnswerSamples], and combines the answers entry
// by entry: sums are added, and of maxima the greatest is kept. The two arrive as zeros and
// −Inf. Adding in a fixed order makes a solve repeatable.
//
// What the numbers mean changes between releases, so a query must not be stored or sent
// to another release. A Reducer runs on the solver's goroutine and keeps none of its slices.
// Its error ends the solve.
type Reducer func(query, sums, maxima []float64) error

func (reduce Reducer) link(d int) (chunked.Link, error) {
	switch {
	case reduce == nil:
		return chunked.Link{}, fault.New(fault.Input, "reduce", "is missing; give the function that combines the chunks' answers")
	case d < 1 || d > MaxDim:
		return chunked.Link{}, fault.New(fault.Input, "d", "is %d; the order of a matrix must be from 1 to %d", d, MaxDim)
	}
	return chunked.Link{Reduce: chunked.Reducer(reduce), Release: Version, Dim: d}, nil
}

// MeanChunked is [Mean] for matrices of order d that only a [Reducer] reaches.
func MeanChunked(ctx context.Context, d int, reduce Reducer, m Metric, s *Settings) (*mat.SymDense, Info, error) {
	link, err := reduce.link(d)
	if err != nil {
		return nil, Info{}, err
	}
	return solveOne(ctx, "mats", Stack{Dim: d, Stride: d}, func(t *par.Team, dst Stack) (Info, error) {
		result, err := chunked.Mean(t, link, string(m), s)
		if err == nil {
			linalg.Copy(t, spd.Raw(dst, 0), result.X)
		}
		return result.Info, err
	})
}

// OptlikChunked is [Optlik] for samples of length d that only a [Reducer] reaches. Weights
// go with the chunks, not in the options. For the log-normal family, give the Gaussian one
// the logarithms. Medians are exact, and take at most 8 passes each.
func OptlikChunked(ctx context.Context, d int, reduce Reducer, l Likelihood, o EstimateOptions, s *Settings) (e *Estimate, err error) {
	link, err := reduce.link(d)
	if err != nil {
		return nil, err
	}
	err = par.Run(ctx, func(t *par.Team) error {
		e, err = chunked.Optlik(t, link, l, o, s)
		return err
	})
	return e, err
}

// AnswerMatrices sets sums and maxima, of the [Reducer]'s lengths, to one chunk's answer to a
// query of [MeanChunked]. The chunk may be empty. Its weights are nil for ones, and share their
// scale with those of the other chunks. Errors count its first matrix as number first.
func AnswerMatrices(ctx context.Context, sums, maxima, query []float64, mats Stack, weights []float64, first int) error {
	e := chunked.Exchange{Query: query, Sums: sums, Maxima: maxima, Release: Version, Weights: weights, First: first}
	return par.Run(ctx, func(t *par.Team) error { return chunked.AnswerMatrices(t, e, mats) })
}

// AnswerSamples is [AnswerMatrices] for a query of [OptlikChunked], and the rows of x, which may be nil.
func AnswerSamples(ctx context.Context, sums, maxima, query []float64, x mat.Matrix, weights []float64, first int) error {
	e := chunked.Exchange{Query: query, Sums: sums, Maxima: maxima, Release: Version, Weights: weights, First: first}
	return par.Run(ctx, func(t *par.Team) error { return chunked.AnswerSamples(t, e, x) })
}
