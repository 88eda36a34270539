package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// sample is a weighted set of matrices. The weights sum to 1, and are zero for spare lanes.
type sample struct {
	*spd.Set
	weights []float64
}

// sum returns a flat matrix and a number, summed over the groups by add.
func (s sample) sum(t *par.Team, flops float64,
	add func(t *par.Team, lo, hi int, flat []float64) float64,
) (linalg.Mat, float64) {
	size := s.Layout.Size() / s.Layout.Width()
	total := t.Raw(size + 1)
	t.Sum(total, s.Groups(), flops, func(t *par.Team, lo, hi int, part []float64) {
		defer t.Release(t.Mark())
		part[size] = add(t, lo, hi, part[:size])
	})
	return s.Layout.Unflatten(t, total), total[size]
}

func (s sample) groupWeights(g int) []float64 {
	width := s.Layout.Width()
	return s.weights[g*width:][:width]
}

// logdetMean minimises ∑wᵢ·D(X, Aᵢ) by CCCP: X ← [∑wᵢ·((X+Aᵢ)/2)⁻¹]⁻¹.
func logdetMean(s sample) solve.Problem {
	noise := 0.0
	for i, w := range s.weights[:s.Count] {
		noise += linalg.Epsilon * w * s.Condition[i]
	}
	return solve.Problem{Method: "cccp", Dim: s.Dim, Start: s.balancedMean, Step: func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		precision, objective := s.midpointPrecision(t, x.Point)
		// Twice the gradient is precision − X⁻¹.
		change := x.WhitenGradient(t, precision)
		linalg.Scale(change, -1)
		linalg.AddDiagonal(change, 1)
		next, _, ok := linalg.Inverse(t, precision)
		if !ok {
			objective = math.NaN()
		}
		return solve.Step{Residual: linalg.Norm(change) / 2, Objective: objective, Noise: noise, Next: next, Change: change}, nil
	}}
}

// midpointPrecision returns ∑wᵢ·((X+Aᵢ)/2)⁻¹ and ∑wᵢ·D(X, Aᵢ).
func (s sample) midpointPrecision(t *par.Team, x spd.Point) (linalg.Mat, float64) {
	layout, width := s.Layout, s.Layout.Width()
	flatX := layout.Flatten(t, x.X)
	return s.sum(t, s.GroupFlops(), func(t *par.Team, lo, hi int, flat []float64) (objective float64) {
		point := linalg.Group{
			Entries:  linalg.Splat(t, layout, flatX, 1, len(flatX)),
			Roots:    diagonalLanes(t, layout, x.L),
			Inverses: diagonalLanes(t, layout, x.W),
		}
		mean, values := linalg.NewGroup(t, layout), t.Raw(width)
		for g := lo; g < hi; g++ {
			layout.Factor(t, mean, point, s.Group(g))
			sdivFromFactors(values, layout, s.Dim, mean, point, s.Group(g))
			layout.Invert(t, mean)
			layout.Gram(t, mean)
			layout.Reduce(flat, mean, s.groupWeights(g))
			for lane, w := range s.groupWeights(g) {
				objective += w * values[lane]
			}
			t.Spend(s.GroupFlops())
		}
		return objective
	})
}

func diagonalLanes(t *par.Team, layout linalg.Layout, m linalg.Mat) []float64 {
	diagonal := t.Raw(m.Rows)
	for i := range diagonal {
		diagonal[i] = m.At(i, i)
	}
	return linalg.Splat(t, layout, diagonal, 1, m.Rows)
}

// balancedMean averages the matrices at unit determinant, and gives the result the
// geometric mean of their determinants, as the Karcher mean has. Unlike the
// arithmetic mean, it is not carried off by a matrix in far larger units.
func (s sample) balancedMean(t *par.Team) (linalg.Mat, error) {
	d, width := float64(s.Dim), s.Layout.Width()
	logDets, target := t.Floats(len(s.weights)), 0.0
	t.For(s.Count, 200*d, func(_ *par.Team, i int) { logDets[i] = s.LogDet(i) })
	for i, w := range s.weights {
		target += w * logDets[i]
	}
	mean, _ := s.sum(t, 16*float64(s.Layout.Size()), func(t *par.Team, lo, hi int, flat []float64) float64 {
		scales := t.Raw(width)
		for g := lo; g < hi; g++ {
			for lane, w := range s.groupWeights(g) {
				if scales[lane] = 0; w > 0 {
					scales[lane] = w * math.Exp((target-logDets[g*width+lane])/d)
				}
			}
			s.Layout.Reduce(flat, s.Group(g), scales)
		}
		return 0
	})
	if l, ok := linalg.Cholesky(t, mean); ok {
		linalg.Scale(mean, math.Exp((target-linalg.LogDet(l))/d))
	}
	return mean, nil
}
