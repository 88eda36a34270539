package expr

import (
	"math"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Form collects a convex problem as package conic takes it: a function of a matrix's eigenvalues, plus linear and entrywise terms.
type Form struct {
	conic.Problem
	D       int
	Needed  bool // it has a part which the other solvers handle less well
	team    *par.Team
	entries []float64    // for each entry, 1 plus the index of its row, or 0
	cells   []conic.Cell // is cut up for the rows of entries
}

func NewForm(t *par.Team, d int) *Form {
	f := &Form{D: d, team: t, entries: t.Floats(d * d)}
	f.Linear, f.Eigenvalues.High = linalg.New(t, d, d), math.Inf(1)
	return f
}

// rowFlops is about what it costs to make a row.
const rowFlops = 1e3

func (f *Form) NewRow(row conic.Row) int {
	row.Low, row.High = math.Inf(-1), math.Inf(1)
	f.Rows = append(f.Rows, row)
	f.team.Spend(rowFlops + EntryFlops*float64(len(row.Cells)))
	return len(f.Rows) - 1
}

func (e Index) Cell(factor float64) conic.Cell {
	return conic.Cell{I: int32(e.I), J: int32(e.J), Factor: factor}
}

// EntryRow returns the one row that all terms and bounds of an entry share.
func (f *Form) EntryRow(e Index) int {
	e = Index{min(e.I, e.J), max(e.I, e.J)}
	slot := &f.entries[e.I*f.D+e.J]
	if *slot == 0 {
		if len(f.cells) == 0 {
			f.cells = make([]conic.Cell, f.D)
		}
		f.cells[0] = e.Cell(1)
		*slot = float64(1 + f.NewRow(conic.Row{Cells: f.cells[:1:1]}))
		f.cells = f.cells[1:]
	}
	return int(*slot) - 1
}
