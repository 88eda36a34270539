package chunked

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Chunk is what goes with a chunk's items.
type Chunk struct {
	First          int
	Weights, Cache []float64
}

// Exchange is a pass as it reaches one chunk.
type Exchange struct {
	Pass
	Chunk
	Release string
}

// chunk is an exchange that suits its data.
type chunk struct {
	query
	arguments      []float64 // of the term
	out            Pass
	weights, cache []float64
	first, count   int
	epsilon        float64
	x              linalg.Mat // empty for matrices
}

// ownTerms are those of this package. Any other is the solver's.
var ownTerms = data.NewTerms[*chunk](new(survey), new(histogram))

// open checks an exchange against a chunk of count items of the order d, and resets the answer.
func (e Exchange) open(argument string, count, d int, epsilon float64) (*chunk, error) {
	q, arguments, err := decode(e.Query, e.Release)
	switch {
	case err != nil:
		return nil, err
	case q.Argument != argument:
		return nil, fault.New(fault.Input, "query", "is for chunks of %.20s, not of %s; give a mean matrices, and an estimator samples", q.Argument, argument)
	case len(e.Sums) != q.Sums || len(e.Maxima) != q.Maxima:
		return nil, fault.New(fault.Input, "sums", "and maxima have lengths %d and %d; this query needs %d and %d", len(e.Sums), len(e.Maxima), q.Sums, q.Maxima)
	case count > 0 && d != q.Dim:
		return nil, fault.New(fault.Input, argument, "has a chunk with d = %d; every chunk must have the solve's d = %d", d, q.Dim)
	case e.Weights != nil && len(e.Weights) != count:
		return nil, fault.New(fault.Input, "sample_weight", "has length %d for a chunk of %d; give one weight each", len(e.Weights), count)
	case e.First < 0 || e.First > math.MaxInt-count:
		return nil, fault.New(fault.Input, "first", "is %d; give the index at which the chunk starts, at least 0", e.First)
	}
	for i, w := range e.Weights {
		if !(w >= 0) || math.IsInf(w, 1) {
			return nil, fault.At(fault.Input, "sample_weight", e.First+i, "is %g; weights must be finite and not negative", w)
		}
	}
	e.reset()
	return &chunk{query: q, arguments: arguments, out: e.Pass, weights: e.Weights, cache: e.Cache, first: e.First, count: count, epsilon: epsilon}, nil
}

// answer sets a flat answer to the chunk's term over one part, whose items have the order d.
func answer[Part any](t *par.Team, c *chunk, out Pass, terms data.Terms[Part], part Part, d int) error {
	term := terms.Decode(c.Term, c.arguments)
	if term == nil {
		return errGarbled
	}
	term.Reserve(t, d)
	err := term.Over(t, part)
	sums, maxima := data.ResultsOf(term)
	sums.Store(t, out.Sums)
	maxima.Store(t, out.Maxima)
	return err
}

func (c *chunk) rawWeight(i int) float64 {
	if c.weights == nil {
		return 1
	}
	return c.weights[i]
}

func (c *chunk) weight(i int) float64 { return c.rawWeight(i) / c.Largest * c.Share }

// scaledWeights returns the weights of the items [lo, hi), as the query counts them.
func (c *chunk) scaledWeights(t *par.Team, lo, hi int) []float64 {
	weights := t.Raw(hi - lo)
	for i := range weights {
		weights[i] = c.weight(lo + i)
	}
	return weights
}

// blockFloats is the size of a block that stays in the cache from its checks to its sum.
const blockFloats = 1 << 15

// blockLength returns how many items of a size make a block: a multiple of grain.
func blockLength(size, grain int) int { return max(1, blockFloats/size/grain) * grain }

// sumBlocks adds up what sum sets out to for each block of items, so that no copy of the chunk
// is made. flops is the cost of an item. The error is that of the first block that fails.
func (c *chunk) sumBlocks(t *par.Team, length int, flops float64, sum func(t *par.Team, lo, hi int, out Pass) error) error {
	var (
		lock    sync.Mutex
		failure error
		failed  int
	)
	t.Sum(c.out.Sums, (c.count+length-1)/length, flops*float64(length), func(t *par.Team, from, to int, part []float64) {
		for b := from; b < to; b++ {
			mark := t.Mark()
			out := t.Raw(len(part))
			if err := sum(t, b*length, min((b+1)*length, c.count), Pass{Sums: out}); err != nil {
				lock.Lock()
				defer lock.Unlock()
				if failure == nil || b < failed {
					failure, failed = err, b
				}
				return
			}
			floats.Add(part, out)
			t.Release(mark)
		}
	})
	return failure
}
