package data

import (
	"slices"

	"spdreg/gocore/internal/fault"
)

// Runs is a view of Count tables of samples, each of Rows×Cols. Entry (i, j) of run r is
// at r·RunStep + i·RowStep + j·ColStep in Singles, or in Doubles if Singles is nil.
type Runs struct {
	Doubles                   []float64
	Singles                   []float32
	Count, Rows, Cols         int
	RunStep, RowStep, ColStep int
	// Complex says that each entry is a pair of numbers, the real part first. Steps count pairs.
	Complex bool
	// Starts, unless nil, gives the place of each run's first entry in place of r·RunStep. The other
	// steps may then be negative.
	Starts []int64
}

// Entries tells complex runs from real ones.
func (x Runs) Entries() Entries {
	if x.Complex {
		return Pairs
	}
	return Reals
}

// Check refuses sizes and steps that lead outside the numbers.
func (x Runs) Check() error {
	switch {
	case x.Count < 0:
		return fault.New(fault.Input, "X", "has a negative count; it must be at least 0")
	case x.Starts != nil && len(x.Starts) != x.Count:
		return fault.New(fault.Input, "X", "has %d starts; give one for each of its %d runs", len(x.Starts), x.Count)
	}
	if err := checkSize("X", x.Rows, x.Cols); err != nil || x.Count == 0 {
		return err
	}
	length := len(x.Doubles)
	if x.Singles != nil {
		length = len(x.Singles)
	}
	first, last := x.extent()
	switch {
	case first < 0:
		return fault.New(fault.Input, "X", "has a negative step or start that leads before its first number; start its runs further on")
	case last >= float64(length/x.Entries().Parts()):
		return fault.New(fault.Input, "X", "holds %d numbers, too few for its sizes and steps", length)
	}
	return nil
}

// extent returns the least and the greatest place of an entry, as floats, which cannot overflow.
func (x Runs) extent() (first, last float64) {
	reach := func(count, step int) {
		distance := float64(count-1) * float64(step)
		first, last = first+min(distance, 0), last+max(distance, 0)
	}
	if x.Starts == nil {
		reach(x.Count, x.RunStep)
	} else {
		first, last = float64(slices.Min(x.Starts)), float64(slices.Max(x.Starts))
	}
	reach(x.Rows, x.RowStep)
	reach(x.Cols, x.ColStep)
	return first, last
}

// Table returns run i.
func (x Runs) Table(i int) Table {
	parts := x.Entries().Parts()
	table := Table{
		Rows: x.Rows, Cols: x.Cols * parts, Entries: x.Entries(), Name: "X", Run: i, doubles: x.Doubles, singles: x.Singles,
		start: i * x.RunStep * parts, rowStep: x.RowStep * parts, colStep: x.ColStep * parts, group: parts,
	}
	if x.Starts != nil {
		table.start = int(x.Starts[i]) * parts
	}
	if x.ColStep == 1 { // the pairs of a row touch
		table.colStep, table.group = 1, 1
	}
	if x.Count == 1 {
		table.Run = -1
	}
	return table
}
