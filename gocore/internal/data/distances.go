package data

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/par"
)

// Distances are what a density needs to know of rows, under a scatter Σ.
type Distances struct {
	Squares []float64 // q, of the observed entries
	// These two are nil for rows without gaps.
	Observed []float64 // the count of those entries
	LogDets  []float64 // the log-determinant of their block of Σ, less that of Σ
}

// Distances returns those of the rows in a view.
func (r *Rows) Distances(t *par.Team, v View) Distances {
	d := r.newDistances(t.Raw)
	r.setDistances(t, d, v)
	return d
}

func (r *Rows) newDistances(allocate func(n int) []float64) Distances {
	if r.gaps == nil {
		return Distances{Squares: allocate(r.x.Rows)}
	}
	return Distances{allocate(r.x.Rows), r.gaps.Observed, allocate(r.x.Rows)}
}

func (r *Rows) setDistances(t *par.Team, dst Distances, v View) {
	if r.gaps == nil {
		r.squares(t, dst.Squares, v)
		return
	}
	defer t.Release(t.Mark())
	e := r.expect(t, v, nil)
	copy(dst.Squares, e.Squares)
	copy(dst.LogDets, e.LogDets)
}

// Weigh returns each row's ρ and w at factor·q, for samples of length d. A row with gaps gets
// those of its observed entries, with the rest of their deviance in ρ, so that every row's
// deviance is ρ + logdet Σ + the constant of the family of length d.
func (s Distances) Weigh(t *par.Team, l elliptic.Likelihood, d int, factor float64) (rho, weight []float64, err error) {
	n := len(s.Squares)
	rho, weight, q := t.Raw(n), t.Raw(n), floats.ScaleTo(t.Raw(n), factor, s.Squares)
	whole, err := elliptic.New(l, d)
	if err != nil {
		return nil, nil, err
	}
	t.Spend(passFlops(0) * float64(n))
	traits := whole.Traits()
	if s.Observed == nil {
		whole.Evaluate(rho, weight, q)
		return rho, weight, nil
	}
	if !traits.Marginals {
		return nil, nil, ErrNoMarginals(l)
	}
	marginals, constants, logFactor := make([]elliptic.Family, d+1), t.Raw(d+1), math.Log(factor)
	for i, observed := range s.Observed {
		k := int(observed)
		if marginals[k] == nil {
			marginals[k], err = elliptic.New(l, k)
			if err != nil {
				return nil, nil, err
			}
			constants[k] = marginals[k].Traits().Constant - traits.Constant
		}
		marginals[k].Evaluate(rho[i:i+1], weight[i:i+1], q[i:i+1])
		rho[i] += constants[k] + s.LogDets[i] + float64(d-k)*logFactor
		pace(t, i)
	}
	return rho, weight, nil
}

// ErrNoMarginals refuses gaps for a family without Traits.Marginals.
func ErrNoMarginals(l elliptic.Likelihood) error {
	return fault.New(fault.Input, "family", "is %q, which takes no missing entries; give %s, or drop the rows with NaN",
		l.Family, elliptic.Choices(func(f elliptic.Traits) bool { return f.Marginals }))
}
