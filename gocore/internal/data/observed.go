package data

import (
	"fmt"
	"math"
	"strings"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// leastEntries is the count of entries from which a column has a variance.
	leastEntries = 2
	// listedPairs is the most pairs of columns that one message names.
	listedPairs = 4
)

// Coverage is what the gaps of a table leave unknown.
type Coverage struct {
	// Unknown lists the columns with fewer than two entries. An estimate has NaN in their rows and columns.
	Unknown []int
	// apart counts the pairs of other columns that share no row, and firstApart holds the first few.
	apart      int
	firstApart [][2]int
}

// CoverageOf inspects the rows of positive weight. weights may be nil.
func CoverageOf(t *par.Team, x linalg.Mat, weights []float64) Coverage {
	words := (x.Rows + 63) / 64
	seen, counts := make([]uint64, x.Cols*words), make([]int, x.Cols) // a bit for each row, column by column
	for i := range x.Rows {
		for j, value := range x.Row(i) {
			if !math.IsNaN(value) && (weights == nil || weights[i] > 0) {
				seen[j*words+i/64] |= 1 << (i % 64)
				counts[j]++
			}
		}
		t.Spend(gatherFlops * float64(x.Cols))
	}
	var c Coverage
	for j, count := range counts {
		if count < leastEntries {
			c.Unknown = append(c.Unknown, j)
			continue
		}
		for k := range j {
			if counts[k] < leastEntries || overlap(seen[j*words:][:words], seen[k*words:]) {
				continue
			}
			c.apart++
			if c.apart <= listedPairs {
				c.firstApart = append(c.firstApart, [2]int{k, j})
			}
		}
		t.Spend(float64(j * words))
	}
	return c
}

func overlap(a, b []uint64) bool {
	for i, word := range a {
		if word&b[i] != 0 {
			return true
		}
	}
	return false
}

// Warn names what is unknown, in the run of the given index or -1.
func (c Coverage) Warn(t *par.Team, index int) {
	if c.Unknown != nil {
		t.Warn("X", index, "has fewer than two entries in %v; the result has NaN for such a column, so drop it before you use the matrix", fault.Columns(c.Unknown))
	}
	if c.apart == 0 {
		return
	}
	var names []string
	for _, pair := range c.firstApart {
		names = append(names, fmt.Sprintf("%v and %v", fault.Column(pair[0]), fault.Column(pair[1])))
	}
	if c.apart > listedPairs {
		names = append(names, fmt.Sprintf("%d more pairs", c.apart-listedPairs))
	}
	t.Warn("X", index, "has columns that were never observed together (%s); the data say nothing of their covariance, "+
		"so it follows from their ties to the other columns", strings.Join(names, "; "))
}
