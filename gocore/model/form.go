package model

import (
	"math"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// form collects a convex problem as package conic takes it: a function of a matrix's eigenvalues, plus linear and entrywise terms.
type form struct {
	conic.Problem
	d       int
	needed  bool // it has a part which the other solvers handle less well
	team    *par.Team
	entries []float64    // for each entry, 1 plus the index of its row, or 0
	cells   []conic.Cell // is cut up for the rows of entries
}

func newForm(t *par.Team, d int) *form {
	f := &form{d: d, team: t, entries: t.Floats(d * d)}
	f.Linear, f.Eigenvalues.High = linalg.New(t, d, d), math.Inf(1)
	return f
}

// rowFlops is about what it costs to make a row.
const rowFlops = 1e3

func (f *form) newRow(row conic.Row) int {
	row.Low, row.High = math.Inf(-1), math.Inf(1)
	f.Rows = append(f.Rows, row)
	f.team.Spend(rowFlops + entryFlops*float64(len(row.Cells)))
	return len(f.Rows) - 1
}

func (e index) cell(factor float64) conic.Cell {
	return conic.Cell{I: int32(e.i), J: int32(e.j), Factor: factor}
}

// entryRow returns the one row that all terms and bounds of an entry share.
func (f *form) entryRow(e index) int {
	e = index{min(e.i, e.j), max(e.i, e.j)}
	slot := &f.entries[e.i*f.d+e.j]
	if *slot == 0 {
		if len(f.cells) == 0 {
			f.cells = make([]conic.Cell, f.d)
		}
		f.cells[0] = e.cell(1)
		*slot = float64(1 + f.newRow(conic.Row{Cells: f.cells[:1:1]}))
		f.cells = f.cells[1:]
	}
	return int(*slot) - 1
}
