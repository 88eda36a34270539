// Package data is how solvers see their data: as sums of terms. The items may lie in memory or
// in chunks on other machines, and rows may have missing entries.
package data

import (
	"reflect"

	"spdreg/gocore/internal/par"
)

// A Term is a sum over items, of which a Part holds some in memory. It is a pointer to a struct.
// The field tagged `data:"sum"` holds the results that add up over parts, and one tagged
// `data:"max"` those of which the greatest counts; both are vectors, or structs of numbers,
// vectors and dense matrices. The other exported fields are the arguments.
type Term[Part any] interface {
	// Reserve gives the results their sizes, for items of the order d, and sets them to zero.
	Reserve(t *par.Team, d int)
	// Over sets the reserved results to those of one part. Weights are not normalised.
	Over(t *par.Team, part Part) error
}

// Source is all that a solver sees of its items. Sum sets the results of a reserved term. A solve
// calls it from one goroutine at a time, and ends with any error that it returns.
type Source[Part any] interface {
	Sum(t *par.Team, term Term[Part]) error
}

// Evaluate reserves a term's results and has the source set them. A failure ends the job.
func Evaluate[Part any](t *par.Team, source Source[Part], d int, term Term[Part]) {
	term.Reserve(t, d)
	defer t.Release(t.Mark())
	if err := source.Sum(t, term); err != nil {
		t.Abort(err)
	}
}

// Accumulate is par.Team.Sum for reserved results. add adds the items [lo, hi) to part, which
// starts as zeros.
func Accumulate[Sums any](t *par.Team, sums *Sums, n int, flops float64, add func(t *par.Team, lo, hi int, part *Sums)) {
	defer t.Release(t.Mark())
	results := NumbersOf(sums)
	total := t.Raw(results.Len())
	t.Sum(total, n, flops, func(t *par.Team, lo, hi int, flat []float64) {
		part := *sums
		own := NumbersOf(&part)
		own.moveInto(flat)
		add(t, lo, hi, &part)
		own.Store(t, flat)
	})
	results.Load(t, total)
}

// Terms lists the terms that can travel to another process.
type Terms[Part any] map[string]reflect.Type

// NewTerms takes one example of each term.
func NewTerms[Part any](examples ...Term[Part]) Terms[Part] {
	terms := Terms[Part]{}
	for _, term := range examples {
		terms[NameOf(term)] = reflect.TypeOf(term).Elem()
	}
	return terms
}

// NameOf returns the name under which a term travels.
func NameOf(term any) string { return reflect.TypeOf(term).Elem().String() }

// Decode returns the named term with the arguments that Encode wrote, or nil if there is none.
func (terms Terms[Part]) Decode(name string, arguments []float64) Term[Part] {
	kind, known := terms[name]
	if !known {
		return nil
	}
	term := reflect.New(kind).Interface().(Term[Part])
	if rest, ok := Decode(arguments, term); !ok || len(rest) > 0 {
		return nil
	}
	return term
}
