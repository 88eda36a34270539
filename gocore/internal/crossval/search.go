package crossval

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
)

const (
	// Searched, as a weight or a radius, leaves it to cross-validation.
	Searched = -1
	// CoarseStep thins the levels where each is dear.
	CoarseStep = 3
	// scoreTie is the difference up to which two mean log probabilities count as equal.
	scoreTie = 1e-9
	// errorTie is the same for the logarithms of two sums of squared errors.
	errorTie = 1e-3
)

// Start reports whether a penalty's level is to be searched, and then sets it to the first to try.
func Start(p *shrink.Penalty) (searched bool) {
	if p == nil || *p.Level() != Searched {
		return false
	}
	*p.Level() = Levels(p.Ball, 1)[0]
	return true
}

// Levels returns every step-th weight of a penalty, or radius of a ball, that a search tries. They run from
// the prior's end, so that ties go to the more cautious. Singular data need β > 2, and their small
// eigenvalues are (β−2)/(β+2), so the weights first approach 2 and then 0.
func Levels(ball bool, step int) (levels []float64) {
	all := geometric(36, 0.01, 30)
	if !ball {
		all = geometric(48, 998, 0.02)
		floats.AddConst(2, all)
		all = append(all, geometric(24, 2, 1e-3)...)
	}
	for run := range slices.Chunk(all, step) {
		levels = append(levels, run[0])
	}
	return levels
}

// RegressionLevels returns the weights that a regression tries, down from that at which its penalty pulls as hard as
// the data. Strongly correlated channels need the smallest, as a diagonal prior is far from their answer.
func RegressionLevels(largest float64) []float64 {
	levels := geometric(25, 1, 1e-12)
	floats.Scale(largest, levels)
	return levels
}

// geometric returns n numbers in a constant ratio, with exactly the given ends.
func geometric(n int, first, last float64) []float64 {
	levels := floats.LogSpan(make([]float64, n), first, last)
	levels[0], levels[n-1] = first, last
	return levels
}

// Mean returns each candidate's mean score over the folds, or −Inf where that is NaN. add adds
// the weighted scores of one fold's held-out rows to the sums, and returns their weight.
func (f Folds) Mean(t *par.Team, candidates int, add func(fold int, sums []float64) (float64, error)) ([]float64, error) {
	scores, total := make([]float64, candidates), 0.0
	for fold := range f.Count {
		mark := t.Mark()
		mass, err := add(fold, scores)
		if err != nil {
			return scores, err
		}
		total += mass
		t.Release(mark)
	}
	for j, sum := range scores {
		scores[j] = math.Inf(-1)
		if !math.IsNaN(sum) {
			scores[j] = sum / cmp.Or(total, 1)
		}
	}
	return scores, nil
}

// Choice is the level in use. After a search it has those that were tried, with their mean held-out scores.
type Choice struct {
	Level          float64
	Levels, Scores []float64
}

// Choose takes the first level whose score ties with the greatest. None may be NaN.
func Choose(levels, scores []float64) Choice {
	return Choice{levels[best(scores, scoreTie)], levels, scores}
}

// LeastError is [Choose] for sums of squared errors.
func LeastError(levels, errors []float64) float64 {
	scores := slices.Repeat([]float64{math.Inf(-1)}, len(errors))
	for j, sum := range errors {
		if sum >= 0 {
			scores[j] = -math.Log(sum)
		}
	}
	return levels[best(scores, errorTie)]
}

func best(scores []float64, tie float64) int {
	greatest := floats.Max(scores)
	return slices.IndexFunc(scores, func(score float64) bool { return score >= greatest-tie })
}

// Retreat rules out the level and all looser ones, and chooses again if any is left.
func (c *Choice) Retreat() bool {
	place := slices.Index(c.Levels, c.Level)
	if place < 1 {
		return false
	}
	linalg.Repeat(c.Scores[place:], math.Inf(-1))
	*c = Choose(c.Levels, c.Scores)
	return true
}
