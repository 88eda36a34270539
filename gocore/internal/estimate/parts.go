package estimate

import (
	"slices"

	"spdreg/gocore/internal/par"
)

// SquaresKey returns the numbers that decide the squared lengths on which a term alone
// depends, or nil if it needs the samples themselves.
func SquaresKey(term string, point []float64) []float64 {
	if term != termRadial || len(point) < queryHead {
		return nil
	}
	return point[queryHead:]
}

// SumPart is Sum for rows that NewSamples accepted in an earlier pass. It copies them only if
// a weight is zero. A term with a SquaresKey leaves their squared lengths in squares, unless that is nil.
func SumPart(t *par.Team, dst []float64, table Table, weights []float64, term string, point, squares []float64) error {
	s := &Samples{rows: table.Mat, weights: weights}
	if slices.Contains(weights, 0) {
		var err error
		if s, err = NewSamples(t, table, weights); err != nil {
			return err
		}
	}
	if term == termRadial {
		if squares == nil {
			squares = t.Raw(table.Rows)
		}
		s.lastSquares = squares[:s.rows.Rows]
	}
	return s.Sum(t, dst, term, point)
}

// SumSquares is SumPart for the squares that it left under the same key. It reads no row,
// and overwrites the weights.
func SumSquares(t *par.Team, dst []float64, table Table, weights []float64, point, squares []float64) error {
	s := &Samples{rows: table.Mat}
	if weights != nil {
		s.weights = slices.DeleteFunc(weights, func(w float64) bool { return w == 0 })
		s.rows.Rows = len(s.weights)
	}
	point = point[:queryHead+4*table.Cols] // the whitening is in the squares
	s.lastFrame, s.lastSquares = point[queryHead:], squares[:s.rows.Rows]
	return s.Sum(t, dst, termRadial, point)
}
