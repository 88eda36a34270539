package data

import (
	"encoding/binary"
	"math"
	"sync/atomic"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// gatherFlops is the cost of moving one entry by its index.
const gatherFlops = 64

// Gaps lists the missing entries of a table. Rows that lack the same columns share their work.
type Gaps struct {
	// Observed counts the entries that each row has.
	Observed []float64
	// Columns lists, ascending, those that some row lacks.
	Columns []int

	patterns []pattern
}

type pattern struct{ missing, rows []int }

// FindGaps finds the entries that are NaN.
func FindGaps(t *par.Team, x linalg.Mat) Gaps {
	g := Gaps{Observed: t.Raw(x.Rows)}
	known, lacking := map[string]int{}, make([]bool, x.Cols)
	var (
		missing []int
		key     []byte
	)
	for i := range x.Rows {
		missing, key = missing[:0], key[:0]
		for j, value := range x.Row(i) {
			if math.IsNaN(value) {
				missing, key, lacking[j] = append(missing, j), binary.AppendUvarint(key, uint64(j)), true
			}
		}
		t.Spend(gatherFlops * float64(x.Cols))
		if g.Observed[i] = float64(x.Cols - len(missing)); len(missing) == 0 {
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
	for j, lacks := range lacking {
		if lacks {
			g.Columns = append(g.Columns, j)
		}
	}
	return g
}

// Expectation is the E-step of EM for an elliptical law with the scatter Σ = K⁻¹. For a row y,
// less the location, with the observed entries o and the missing ones m, let V = (K_mm)⁻¹.
//
// The M-step's covariance is ∑ᵢweightᵢ·uᵢ·ŷᵢŷᵢᵀ + Spread, with u = 1 for the Gaussian and
// [Expectation.StudentWeights] for Student-t.
type Expectation struct {
	// Rows holds the completed rows ŷ, with ŷ_m = −V·K_mo·y_o.
	Rows linalg.Mat
	// Spread is ∑ᵢweightᵢ·Vᵢ, each term in its block.
	Spread linalg.Mat
	// Squares holds q = ŷᵀKŷ, the squared Mahalanobis distance of the observed entries.
	Squares []float64
	// LogDets holds logdet K_mm, which is logdet Σ_oo − logdet Σ.
	LogDets []float64
	// Observed is that of the Gaps.
	Observed []float64
}

// Expect completes x, the table that has these gaps. location may be nil for zeros, and weights nil if
// no Spread is wanted. It reports false if the precision is not positive definite to working accuracy.
func (g Gaps) Expect(t *par.Team, x linalg.Mat, location []float64, precision linalg.Mat, weights []float64) (Expectation, bool) {
	n, d := x.Rows, x.Cols
	e := Expectation{Rows: linalg.Clone(t, x), Squares: t.Raw(n), LogDets: t.Floats(n), Observed: g.Observed}
	if weights != nil {
		e.Spread = linalg.Raw(t, d, d)
	}
	defer t.Release(t.Mark())
	for i := 0; location != nil && i < n; i++ {
		kernel.Combine(e.Rows.Row(i), 1, e.Rows.Row(i), -1, location)
		t.Spend(gatherFlops * float64(d))
	}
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
	linalg.Gemm(t, pulls, 1, e.Rows, precision, 0)
	for i := range n {
		e.Squares[i] = max(kernel.Dot(e.Rows.Row(i), pulls.Row(i)), 0)
		t.Spend(2 * float64(d))
	}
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
		if e.LogDets[i] = logDet; weights != nil {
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

// StudentWeights returns (ν + observed)/(ν + q) for each row.
func (e Expectation) StudentWeights(t *par.Team, nu float64) []float64 {
	weights := t.Raw(len(e.Squares))
	for i, q := range e.Squares {
		weights[i] = (nu + e.Observed[i]) / (nu + q)
	}
	return weights
}
