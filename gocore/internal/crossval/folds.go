// Package crossval holds what all searches by cross-validation share: the folds, the levels to try, and the choice.
package crossval

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	defaultCount = 5
	// rowFlops is the cost of sorting one row, or of looking it up.
	rowFlops = 2000
)

// Fold lists the rows to fit, and those to score.
type Fold struct{ Train, Test []int }

// Empty reports whether there is nothing to fit, or nothing to score.
func (f Fold) Empty() bool { return len(f.Train) == 0 || len(f.Test) == 0 }

// Plan says how to make folds. gocore.CV describes it.
type Plan struct {
	Count  int
	Seed   uint64
	Groups []int
	Given  []Fold
	Priors spd.Stack
}

// CheckPriors refuses priors that are neither absent nor count matrices of order d.
func (p Plan) CheckPriors(count, d int) error {
	if p.Priors.Count == 0 {
		return nil
	}
	return spd.CheckSized("prior", p.Priors, count, d)
}

// Folds are those of a plan, for the rows of positive weight.
type Folds struct {
	Count int
	// Parts holds the fold that scores each row, or −1 for a row without weight. Each fold fits the
	// rows that the others score. Parts is nil if the folds were given.
	Parts []int
	tests [][]int
	given []Fold
}

// Given returns folds that are known to be valid.
func Given(folds []Fold) Folds { return Folds{Count: len(folds), given: folds} }

// At returns fold i.
func (f Folds) At(i int) Fold {
	if f.Parts == nil {
		return f.given[i]
	}
	train := make([]int, 0, len(f.Parts)-len(f.tests[i]))
	for row, part := range f.Parts {
		if part >= 0 && part != i {
			train = append(train, row)
		}
	}
	return Fold{train, f.tests[i]}
}

// Test is At(i).Test.
func (f Folds) Test(i int) []int {
	if f.Parts == nil {
		return f.given[i].Test
	}
	return f.tests[i]
}

// Split makes the folds of a sample. classes is nil, or has passed [CheckClasses].
//
// A group stays in one fold, and without groups so do the copies of a row. With classes, each class's
// groups are dealt to the folds in turn; without, each fold is a run of groups. There are fewer
// folds than asked for if there are fewer groups, and none if there is only one.
func (p Plan) Split(t *par.Team, s Sample, classes []int) (Folds, error) {
	n := len(s.Shares)
	switch {
	case p.Given != nil:
		return p.given(t, s)
	case p.Count < 0 || p.Count == 1:
		return Folds{}, fault.New(fault.Input, "cv", "is %d; give a whole number of at least 2", p.Count)
	case p.Groups != nil && len(p.Groups) != n:
		return Folds{}, fault.New(fault.Input, "groups", "has length %d; give one label a row, %d in all", len(p.Groups), n)
	}
	firstOf := s.original
	if p.Groups != nil {
		firstOf = make([]int, n)
		seen := map[int]int{}
		for _, row := range s.Rows {
			if _, known := seen[p.Groups[row]]; !known {
				seen[p.Groups[row]] = row
			}
			firstOf[row] = seen[p.Groups[row]]
			t.Spend(rowFlops)
		}
	}
	firsts := slices.DeleteFunc(slices.Clone(s.Rows), func(row int) bool { return firstOf[row] != row })
	if len(firsts) < 2 && p.Groups != nil {
		return Folds{}, fault.New(fault.Input, "groups", "has one group, which no fold can hold out; leave it out")
	}
	if p.Seed != 0 {
		rand.New(rand.NewPCG(p.Seed, 0)).Shuffle(len(firsts), func(i, j int) { firsts[i], firsts[j] = firsts[j], firsts[i] })
	}
	count := min(cmp.Or(p.Count, defaultCount), len(firsts))
	parts := slices.Repeat([]int{-1}, n)
	if classes == nil {
		for place, row := range firsts {
			parts[row] = place * count / len(firsts)
		}
	} else {
		for place, row := range slices.Concat(ByClass(firsts, classes, slices.Max(classes)+1)...) {
			parts[row] = place % count
		}
	}
	for _, row := range s.Rows {
		parts[row] = parts[firstOf[row]]
	}
	t.Spend(rowFlops * float64(n))
	if count == 1 {
		return Folds{Parts: parts}, nil
	}
	return Folds{Count: count, Parts: parts, tests: ByClass(s.Rows, parts, count)}, nil
}

// given checks the caller's folds, and takes the rows without weight out of them.
func (p Plan) given(t *par.Team, s Sample) (Folds, error) {
	f, n := Folds{Count: len(p.Given)}, len(s.Shares)
	weighted := func(rows []int) []int {
		return slices.DeleteFunc(slices.Clone(rows), func(row int) bool { return s.Shares[row] == 0 })
	}
	for i, fold := range p.Given {
		for _, row := range slices.Concat(fold.Train, fold.Test) {
			if row < 0 || row >= n {
				return f, fault.At(fault.Input, "cv", i, "names row %d; give rows from 0 to %d", row, n-1)
			}
		}
		f.given = append(f.given, Fold{weighted(fold.Train), weighted(fold.Test)})
		t.Spend(rowFlops * float64(n))
	}
	return f, nil
}

// CheckClasses refuses classes that are not n numbers from 0 to k−1.
func CheckClasses(classes []int, n, k int) error {
	if len(classes) != n {
		return fault.New(fault.Input, "y", "has length %d; give one class a row, %d in all", len(classes), n)
	}
	for row, class := range classes {
		if class < 0 || class >= k {
			return fault.At(fault.Input, "y", row, "is %d; number the classes from 0 to %d", class, k-1)
		}
	}
	return nil
}

// ByClass sorts some rows into k classes.
func ByClass(rows, classes []int, k int) [][]int {
	sizes, members := make([]int, k), make([][]int, k)
	for _, row := range rows {
		sizes[classes[row]]++
	}
	for class, size := range sizes {
		members[class] = make([]int, 0, size)
	}
	for _, row := range rows {
		members[classes[row]] = append(members[classes[row]], row)
	}
	return members
}
