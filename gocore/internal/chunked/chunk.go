package chunked

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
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
	out            answer
	weights, cache []float64
	first, count   int
}

// open checks an exchange against a chunk of count items of the order d, and resets the answer.
func (e Exchange) open(argument string, count, d int) (*chunk, error) {
	q, err := parse(e.Query)
	switch {
	case err != nil:
		return nil, err
	case q.release != e.Release:
		return nil, fault.New(fault.Input, "query", "comes from spdreg %.20s, and this is %s; use one release throughout", q.release, e.Release)
	case q.argument != argument:
		return nil, fault.New(fault.Input, "query", "is for chunks of %.20s, not of %s; give a mean matrices, and an estimator samples", q.argument, argument)
	case len(e.Sums) != q.sums || len(e.Maxima) != q.maxima:
		return nil, fault.New(fault.Input, "sums", "and maxima have lengths %d and %d; this query needs %d and %d", len(e.Sums), len(e.Maxima), q.sums, q.maxima)
	case count > 0 && d != q.dim:
		return nil, fault.New(fault.Input, argument, "has a chunk with d = %d; every chunk must have the solve's d = %d", d, q.dim)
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
	c := &chunk{q, answer{e.Sums, e.Maxima}, e.Weights, e.Cache, e.First, count}
	c.out.reset()
	return c, nil
}

func (c *chunk) rawWeight(i int) float64 {
	if c.weights == nil {
		return 1
	}
	return c.weights[i]
}

func (c *chunk) weight(i int) float64 { return c.rawWeight(i) / c.largest * c.share }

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
func (c *chunk) sumBlocks(t *par.Team, length int, flops float64, sum func(t *par.Team, lo, hi int, out []float64) error) error {
	var (
		lock    sync.Mutex
		failure error
		failed  int
	)
	t.Sum(c.out.sums, (c.count+length-1)/length, flops*float64(length), func(t *par.Team, from, to int, part []float64) {
		for b := from; b < to; b++ {
			mark := t.Mark()
			out := t.Raw(len(part))
			if err := sum(t, b*length, min((b+1)*length, c.count), out); err != nil {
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
