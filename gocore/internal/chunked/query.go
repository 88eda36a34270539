// Package chunked feeds the means and the estimators from data that lie in chunks, anywhere.
// The solver's side turns each sum that it needs into a query, and the chunk's side answers
// that from the chunk alone. Whoever carries the two between them need not understand either.
package chunked

import (
	"math"
	"math/bits"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// Pass is a query with the places for its answer.
type Pass struct {
	Query        []float64
	Sums, Maxima []float64
	CachePerItem int
}

// Reducer hands a query to every chunk, and combines their answers entry by entry.
type Reducer func(Pass) error

// Link is the solver's way to chunks of the order d. Both sides must be of one release.
type Link struct {
	Reduce  Reducer
	Release string
	Dim     int
}

// query heads a term of the argument "mats" or "X". A weight w counts as w/Largest·Share.
type query struct {
	Release, Argument, Metric, Term string
	Dim, Sums, Maxima               int
	Largest, Share                  float64
	Columns                         []float64 // those of the samples that count, or nil for all
	Discounts                       []float64 // rows over those columns, each followed by a factor for the weights of its copies
}

// encode returns the query, the term's arguments, and a checksum of both.
func (q query) encode(term any) []float64 {
	flat := data.Encode(data.Encode(nil, &q), term)
	return append(flat, checksum(flat))
}

// checksum is a whole number that float64 holds exactly. A chunk trusts the sizes in a query that has it.
func checksum(flat []float64) float64 {
	const prime, mantissaBits = 0x100000001b3, 52
	sum := uint64(len(flat))
	for _, x := range flat {
		sum = bits.RotateLeft64((sum^math.Float64bits(x))*prime, 29)
	}
	return float64(sum >> (64 - mantissaBits))
}

var errGarbled = fault.New(fault.Input, "query",
	"is not one that this release wrote; pass on the solver's own, whole, and use one release of spdreg throughout")

// decode reverses encode, but leaves the term's arguments flat.
func decode(flat []float64, release string) (q query, arguments []float64, err error) {
	arguments, ok := data.Decode(flat, &q)
	switch {
	case !ok || len(arguments) == 0:
		return q, nil, errGarbled
	case q.Release != release:
		return q, nil, fault.New(fault.Input, "query", "comes from spdreg %.20s, and this is %s; use one release throughout", q.Release, release)
	case flat[len(flat)-1] != checksum(flat[:len(flat)-1]):
		return q, nil, errGarbled
	}
	return q, arguments[:len(arguments)-1], nil
}

// reset gives the answer of no data.
func (p Pass) reset() {
	clear(p.Sums)
	for i := range p.Maxima {
		p.Maxima[i] = math.Inf(-1)
	}
}

// remote is the solver's end of a link. It holds what the queries of one solve share.
type remote struct {
	reduce Reducer
	shared query
	cache  shelving
}

func (l Link) remote(argument, metric string, cache shelving) *remote {
	return &remote{l.Reduce, query{Release: l.Release, Argument: argument, Metric: metric, Dim: l.Dim, Largest: 1, Share: 1}, cache}
}

// ask sets the results of a reserved term, by one pass over the data.
func (r *remote) ask(t *par.Team, term any) error {
	defer t.Release(t.Mark())
	sums, maxima := data.ResultsOf(term)
	q := r.shared
	q.Term, q.Sums, q.Maxima = data.NameOf(term), sums.Len(), maxima.Len()
	pass := Pass{q.encode(term), t.Raw(q.Sums), t.Raw(q.Maxima), r.cache.perItem()}
	pass.reset()
	t.Spend(math.Inf(1)) // a pass is long, so look for a cancellation before each
	err := r.reduce(pass)
	sums.Load(t, pass.Sums)
	maxima.Load(t, pass.Maxima)
	return err
}
