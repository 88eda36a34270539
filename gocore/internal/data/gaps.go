package data

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"sync/atomic"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// gatherFlops is the cost of moving one entry by its index.
const gatherFlops = 64

// gaps lists the missing entries of a table. Rows that lack the same columns share their work.
type gaps struct {
	// Observed counts the entries that each row has.
	Observed []float64
	patterns []pattern
}

type pattern struct{ missing, rows []int }

// findGaps finds the entries that are NaN.
func findGaps(t *par.Team, x linalg.Mat) *gaps {
	g := &gaps{Observed: t.Raw(x.Rows)}
	known := map[string]int{}
	var (
		missing []int
		key     []byte
	)
	for i := range x.Rows {
		missing, key = missing[:0], key[:0]
		for j, value := range x.Row(i) {
			if math.IsNaN(value) {
				missing, key = append(missing, j), binary.AppendUvarint(key, uint64(j))
			}
		}
		t.Spend(gatherFlops * float64(x.Cols))
		g.Observed[i] = float64(x.Cols - len(missing))
		if len(missing) == 0 {
			continue
		}
		p, seen := known[string(key)]
		if !seen {
			p = len(g.patterns)
			known[string(key)] = p
			g.patterns = append(g.patterns, pattern{missing: append([]int(nil), missing...)})
		}
		g.patterns[p].rows = append(g.patterns[p].rows, i)
	}
	return g
}

// Expectation is the E-step of EM for an elliptical law with the scatter Σ = K⁻¹. For a row y,
// less the location, with the observed entries o and the missing ones m, let V = (K_mm)⁻¹.
//
// The M-step's covariance is ∑ᵢweightᵢ·uᵢ·ŷᵢŷᵢᵀ + Spread, with the family's weights u.
type Expectation struct {
	// Rows holds the completed rows ŷ, with ŷ_m = −V·K_mo·y_o.
	Rows linalg.Mat
	// Spread is ∑ᵢweightᵢ·Vᵢ, each term in its block.
	Spread linalg.Mat
	// Distances has logdet K_mm, which is logdet Σ_oo − logdet Σ. [Rows.Expect] leaves out the Squares, ŷᵀKŷ.
	Distances
}

// Expect completes z, for rows that have gaps. weights may be nil if no Spread is wanted.
// It reports false if the precision is not positive definite to working accuracy.
func (r *Rows) Expect(t *par.Team, f Frame, precision linalg.Mat, weights []float64) (Expectation, bool) {
	n, d, g := r.x.Rows, r.Dim(), r.gaps
	e := Expectation{Rows: r.InFrame(t, f), Distances: Distances{Observed: g.Observed, LogDets: t.Floats(n)}}
	if weights != nil {
		e.Spread = linalg.Raw(t, d, d)
	}
	defer t.Release(t.Mark())
	flops := 0.0
	for _, p := range g.patterns {
		for _, i := range p.rows {
			for _, j := range p.missing {
				e.Rows.Set(i, j, 0)
			}
		}
		m := float64(len(p.missing))
		flops += m * m * (m + gatherFlops + 4*float64(len(p.rows))) / float64(len(g.patterns))
		t.Spend(gatherFlops * m * float64(len(p.rows)))
	}
	pulls := linalg.Mul(t, e.Rows, precision)
	var failed atomic.Bool
	t.Sum(e.Spread.Data, len(g.patterns), flops, func(t *par.Team, lo, hi int, spread []float64) {
		for _, p := range g.patterns[lo:hi] {
			if !p.complete(t, e, pulls, precision, weights, spread) {
				failed.Store(true)
			}
		}
	})
	return e, !failed.Load()
}

// complete fills the gaps of the pattern's rows, given their products with the precision, and adds to spread.
func (p pattern) complete(t *par.Team, e Expectation, pulls, precision linalg.Mat, weights, spread []float64) bool {
	defer t.Release(t.Mark())
	variance, logDet, ok := linalg.Inverse(t, submatrix(t, precision, p.missing, p.missing))
	if !ok {
		return false
	}
	means := linalg.Mul(t, submatrix(t, pulls, p.rows, p.missing), variance)
	weight := 0.0
	for k, i := range p.rows {
		for a, j := range p.missing {
			e.Rows.Set(i, j, -means.At(k, a))
		}
		e.LogDets[i] = logDet
		if weights != nil {
			weight += weights[i]
		}
	}
	for a := 0; weights != nil && a < len(p.missing); a++ {
		row := spread[p.missing[a]*precision.Cols:]
		for b, v := range variance.Row(a) {
			row[p.missing[b]] += weight * v
		}
		t.Spend(gatherFlops * float64(len(p.missing)))
	}
	return true
}

func submatrix(t *par.Team, m linalg.Mat, rows, columns []int) linalg.Mat {
	part := linalg.Raw(t, len(rows), len(columns))
	for a, i := range rows {
		from, into := m.Row(i), part.Row(a)
		for b, j := range columns {
			into[b] = from[j]
		}
		t.Spend(gatherFlops * float64(len(columns)))
	}
	return part
}

// WarnOfGaps names what the gaps leave unknown: some columns, and the covariance of others that share no row.
// index is that of the run, or -1.
func (r *Rows) WarnOfGaps(t *par.Team, unknown []int, entries Entries, index int) {
	const listedPairs = 4
	if unknown != nil {
		t.Warn("X", index, "has fewer than two entries in %v; the result has NaN for such a column, so drop it before you use the matrix", entries.Whole(unknown))
	}
	if r.gaps == nil {
		return
	}
	words, parts := (r.x.Rows+63)/64, entries.Parts()
	seen := make([]uint64, r.Dim()*words) // a bit for each row, column by column
	for i := range r.x.Rows {
		for j, x := range r.x.Row(i) {
			seen[j*words+i/64] |= uint64(bit(!math.IsNaN(x))) << (i % 64)
		}
		t.Spend(gatherFlops * float64(r.Dim()))
	}
	var names []string
	apart, counts := 0, r.profile.Counts
	for j := 0; j < r.Dim(); j += parts {
		for k := 0; k < j; k += parts {
			if min(counts[j], counts[k]) < LeastEntries || overlap(seen[j*words:][:words], seen[k*words:]) {
				continue
			}
			apart++
			if apart <= listedPairs {
				names = append(names, fmt.Sprintf("%v and %v", fault.Column(k/parts), fault.Column(j/parts)))
			}
		}
		t.Spend(float64(j * words))
	}
	if apart > listedPairs {
		names = append(names, fmt.Sprintf("%d more pairs", apart-listedPairs))
	}
	if apart > 0 {
		t.Warn("X", index, "has columns that were never observed together (%s); the data say nothing of their covariance, "+
			"so it follows from their ties to the other columns", strings.Join(names, "; "))
	}
}

func overlap(a, b []uint64) bool {
	for i, word := range a {
		if word&b[i] != 0 {
			return true
		}
	}
	return false
}
