package crossval

import (
	"slices"
	"testing"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/testkit"
)

func TestFoldsScoreEachRowOnceAndKeepGroupsTogether(t *testing.T) {
	const n, d, unweighted = 40, 3, 7
	x := testkit.Normal(testkit.Rand(1), n, d)
	weights := slices.Repeat([]float64{1}, n)
	weights[unweighted] = 0
	originals, groups, classes := make([]int, n), make([]int, n), make([]int, n)
	for row := range n {
		originals[row], groups[row], classes[row] = row%30, row%6, row%30/10
		x.SetRow(row, x.RawRowView(originals[row]))
	}
	for name, c := range map[string]struct {
		plan           Plan
		classes, group []int
	}{
		"copies":   {Plan{}, nil, originals},
		"shuffled": {Plan{Seed: 3}, nil, originals},
		"classes":  {Plan{}, classes, originals},
		"groups":   {Plan{Groups: groups}, nil, groups},
	} {
		var folds Folds
		testkit.Run(t, func(team *par.Team) {
			sample, err := NewSample(team, linalg.View(x.RawMatrix().Data, n, d, d), weights)
			if err == nil {
				folds, err = c.plan.Split(team, sample, c.classes)
			}
			if err != nil {
				team.Abort(err)
			}
		})
		scored := make([]float64, n)
		for i := range folds.Count {
			fold := folds.At(i)
			if fold.Empty() || len(fold.Train)+len(fold.Test) != n-1 {
				t.Errorf("%s: fold %d is %v", name, i, fold)
			}
			for _, row := range fold.Test {
				scored[row]++
				if slices.ContainsFunc(fold.Train, func(other int) bool { return c.group[other] == c.group[row] }) {
					t.Errorf("%s: fold %d fits the group of row %d", name, i, row)
				}
			}
			for class := range 3 {
				if c.classes != nil && !slices.ContainsFunc(fold.Test, func(row int) bool { return classes[row] == class }) {
					t.Errorf("%s: fold %d scores no row of class %d", name, i, class)
				}
			}
		}
		if folds.Count != 5 || !slices.Equal(scored, weights) {
			t.Errorf("%s: %d folds score the rows %v times", name, folds.Count, scored)
		}
	}
}
