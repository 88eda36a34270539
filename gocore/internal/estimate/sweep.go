package estimate

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Sweep returns the means of ρ(q) and of w(q)·yyᵀ over finite rows x at location
// zero, where y = W·x for the lower triangular whitening W, and q = ‖y‖².
func Sweep(t *par.Team, rows linalg.Mat, l Likelihood, whitening linalg.Mat) (rho float64, scatter linalg.Mat) {
	d := rows.Cols
	zeros, ones := t.Floats(d), t.Raw(d)
	for j := range ones {
		ones[j] = 1
	}
	q := query{frame: frame{center: zeros, scale: ones, shift: zeros}, likelihood: l, factor: 1, whitening: whitening}
	m := average(t, &Samples{rows: rows}, termScatter, q, false)
	scatter, _ = m.moments(t, d)
	return m.rho, scatter
}
