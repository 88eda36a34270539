package crossval

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// rareCoincidence is the chance that a row equals some other, below which equal rows are copies.
	rareCoincidence = 0.1
	// comparedPairs is the most pairs of rows from which that chance is estimated.
	comparedPairs = 256
)

// Sample is the rows of a table, with the evidence that they hold.
type Sample struct {
	Rows   []int     // those of positive weight
	Shares []float64 // the weights of all rows, which sum to 1
	// Size is the number of independent rows that they stand for. A weight of 2 counts as two equal rows do.
	Size float64

	original []int // for each row, the first of which it is a copy, or else itself
}

// NewSample checks the weights, which are nil for ones, and finds the copied rows.
//
// Equal rows of measurements are copies: they add no evidence, and one would give another away
// across folds. Equal rows of a few counts or flags arise by chance, and each is an observation.
func NewSample(t *par.Team, x linalg.Mat, weights []float64) (s Sample, err error) {
	s.Shares, err = spd.Weights(t, weights, x.Rows, "sample", 0)
	if err != nil {
		return s, err
	}
	s.Rows = make([]int, 0, x.Rows)
	for row, share := range s.Shares {
		if share > 0 {
			s.Rows = append(s.Rows, row)
		}
	}
	s.original = data.Originals(t, x, s.Rows)
	distinct, masses := make([]int, 0, len(s.Rows)), t.Floats(x.Rows)
	for _, row := range s.Rows {
		masses[s.original[row]] += s.Shares[row]
		if s.original[row] == row {
			distinct = append(distinct, row)
		}
	}
	if coincidence(t, x, distinct) < rareCoincidence {
		s.Size = math.Exp(stat.Entropy(masses)) // the count of distinct rows, if they weigh the same
		return s, nil
	}
	for _, row := range s.Rows {
		s.original[row] = row
	}
	s.Size = max(float64(len(s.Rows)), min(floats.Sum(weights), math.MaxInt64))
	return s, nil
}

// Distinct returns a sample of n rows that weigh the same, and are no copies.
func Distinct(t *par.Team, n int) Sample {
	rows := linalg.Indices(n)
	return Sample{Rows: rows, Shares: linalg.Filled(t, n, 1/float64(n)), Size: float64(n), original: rows}
}

// Mass returns the share of the weight that some rows have.
func (s Sample) Mass(rows []int) (mass float64) {
	for _, row := range rows {
		mass += s.Shares[row]
	}
	return mass
}

// coincidence estimates how many of some distinct rows a new one would equal, if the columns were independent.
func coincidence(t *par.Team, x linalg.Mat, rows []int) float64 {
	pairs := min(len(rows), comparedPairs)
	ties := t.Floats(x.Cols)
	for pair := range pairs {
		place := pair * len(rows) / pairs
		one, other := x.Row(rows[place]), x.Row(rows[(place+len(rows)/2)%len(rows)])
		for j := range ties {
			if one[j] == other[j] {
				ties[j]++
			}
		}
		t.Spend(64 * float64(x.Cols))
	}
	expected := float64(len(rows))
	for _, count := range ties {
		expected *= (count + 1) / float64(pairs+1)
	}
	return expected
}
