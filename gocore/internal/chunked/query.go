// Package chunked feeds the means and the estimators from data that lie in chunks, anywhere.
// The solver's side turns each sum that it needs into a query, and the chunk's side answers
// that from the chunk alone. Whoever carries the two between them need not understand either.
package chunked

import (
	"math"
	"strings"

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

// The terms of this package. Any other is the solver's.
const (
	termSurvey    = "survey"
	termHistogram = "histogram"
)

// query asks for a term of the argument "mats" or "X". A weight w counts as w/largest·share.
type query struct {
	release, argument, metric, term string
	dim, sums, maxima               int
	largest, share                  float64
	point                           []float64
}

// A flat query is these numbers, the bytes of its four words, and the point.
const (
	headLength = iota
	headLetters
	headDim
	headSums
	headMaxima
	headLargest
	headShare
	headSize
)

func (q query) flatten(t *par.Team) []float64 {
	words := strings.Join([]string{q.release, q.argument, q.metric, q.term}, " ")
	flat := t.Raw(headSize + len(words) + len(q.point))
	flat[headLength], flat[headLetters] = float64(len(flat)), float64(len(words))
	flat[headDim], flat[headSums], flat[headMaxima] = float64(q.dim), float64(q.sums), float64(q.maxima)
	flat[headLargest], flat[headShare] = q.largest, q.share
	for i := range len(words) {
		flat[headSize+i] = float64(words[i])
	}
	copy(flat[headSize+len(words):], q.point)
	return flat
}

var errGarbled = fault.New(fault.Input, "query",
	"is not one that this release wrote; pass on the solver's own, whole, and use one release of spdreg throughout")

func parse(flat []float64) (query, error) {
	if len(flat) < headSize || flat[headLength] != float64(len(flat)) || !(flat[headLetters] >= 0 && flat[headLetters] <= float64(len(flat)-headSize)) {
		return query{}, errGarbled
	}
	letters := make([]byte, int(flat[headLetters]))
	for i := range letters {
		letters[i] = byte(flat[headSize+i])
	}
	words := strings.Split(string(letters), " ")
	if len(words) != 4 {
		return query{}, errGarbled
	}
	return query{
		release: words[0], argument: words[1], metric: words[2], term: words[3],
		dim: int(flat[headDim]), sums: int(flat[headSums]), maxima: int(flat[headMaxima]),
		largest: flat[headLargest], share: flat[headShare], point: flat[headSize+len(letters):],
	}, nil
}

// answer is a chunk's reply, or that of all chunks together.
type answer struct{ sums, maxima []float64 }

// reset gives the answer of no data.
func (a answer) reset() {
	clear(a.sums)
	for i := range a.maxima {
		a.maxima[i] = math.Inf(-1)
	}
}

// asker holds what the queries of one solve share.
type asker struct {
	reduce Reducer
	shared query
	cache  shelving
}

func (l Link) asker(argument, metric string, cache shelving) *asker {
	return &asker{l.Reduce, query{release: l.Release, argument: argument, metric: metric, dim: l.Dim, largest: 1, share: 1}, cache}
}

// ask makes one pass over the data.
func (a *asker) ask(t *par.Team, term string, point []float64, into answer) error {
	defer t.Release(t.Mark())
	q := a.shared
	q.term, q.point, q.sums, q.maxima = term, point, len(into.sums), len(into.maxima)
	into.reset()
	t.Spend(math.Inf(1)) // a pass is long, so look for a cancellation before each
	return a.reduce(Pass{q.flatten(t), into.sums, into.maxima, a.cache.perItem()})
}
