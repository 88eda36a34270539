package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/chunked"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Pass is one pass over data that lie in chunks. What its numbers mean changes between
// releases, so a query must not be stored or sent to another release.
type Pass struct {
	Query        []float64 // for each chunk to answer
	Sums, Maxima []float64 // the answer
	CachePerItem int       // the same throughout a solve; see [Chunk]
}

// Reducer has each chunk answer a pass, by [AnswerMatrices] or [AnswerSamples], and combines the
// answers entry by entry: Sums are added, and of Maxima the greatest is kept. The two arrive as
// zeros and −Inf. Adding in a fixed order makes a solve repeatable. A Reducer runs on the solver's
// goroutine and keeps none of its slices. Its error ends the solve.
type Reducer func(Pass) error

// Chunk holds what goes with a chunk's matrices or samples.
type Chunk struct {
	First   int       // the index that errors give for the first of them
	Weights []float64 // on the scale of the other chunks', or nil for ones
	// Cache may be nil. It starts as zeros, serves this chunk for one solve, and changes
	// no result. Up to about the pass's CachePerItem numbers an item save time.
	Cache []float64
}

func (reduce Reducer) link(d int) (chunked.Link, error) {
	switch {
	case reduce == nil:
		return chunked.Link{}, fault.New(fault.Input, "reduce", "is missing; give the function that combines the chunks' answers")
	case d < 1 || d > MaxDim:
		return chunked.Link{}, fault.New(fault.Input, "d", "is %d; the order of a matrix must be from 1 to %d", d, MaxDim)
	}
	own := func(p chunked.Pass) error { return reduce(Pass(p)) }
	return chunked.Link{Reduce: own, Release: Version, Dim: d}, nil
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
			linalg.Copy(t, spd.Raw(dst.internal(), 0), result.X)
		}
		return result.Info, err
	})
}

// OptlikChunked is [Optlik] for samples of length d that only a [Reducer] reaches. Weights
// go with the chunks, not in the options. For the log-normal family, give the Gaussian one
// the logarithms. Medians are exact, and take at most 8 passes each.
func OptlikChunked(ctx context.Context, d int, reduce Reducer, l Likelihood, o EstimateOptions, s *Settings) (*Estimate, error) {
	link, err := reduce.link(d)
	if err != nil {
		return nil, err
	}
	var e *estimate.Estimate
	err = par.Run(ctx, func(t *par.Team) error {
		e, err = chunked.Optlik(t, link, l.internal(), o.internal(), s)
		return err
	})
	return (*Estimate)(e), err
}

// AnswerMatrices sets p's Sums and Maxima, which have the lengths of the solver's own, to
// one chunk's answer to a query of [MeanChunked]. The chunk may be empty.
func AnswerMatrices(ctx context.Context, p Pass, mats Stack, c Chunk) error {
	e := chunked.Exchange{Pass: chunked.Pass(p), Chunk: chunked.Chunk(c), Release: Version}
	return par.Run(ctx, func(t *par.Team) error { return chunked.AnswerMatrices(t, e, mats.internal()) })
}

// AnswerSamples is [AnswerMatrices] for a query of [OptlikChunked], and the rows of x, which may be nil.
func AnswerSamples(ctx context.Context, p Pass, x mat.Matrix, c Chunk) error {
	e := chunked.Exchange{Pass: chunked.Pass(p), Chunk: chunked.Chunk(c), Release: Version}
	return par.Run(ctx, func(t *par.Team) error { return chunked.AnswerSamples(t, e, x) })
}
