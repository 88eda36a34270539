package covariance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// The weights tried are α = 1/(1+e^−τ), for τ = −7, −6.75, …, 5.
	leastLogit, logitStep, gridSize = -7, 0.25, 49
	// wildSquare is the square of a standardised held-out entry beyond which it may be a bad tick.
	wildSquare = 64
	// normalMedianSquare is the median of the square of a standard normal variable.
	normalMedianSquare = 0.455
	// mostInflation bounds the trace of the cross-validated eigenvalues, in those of the sample. It
	// binds where the folds' own scales are far off, as with a handful of rows or one huge row.
	mostInflation = 2.5
)

// tuning is what the folds decide.
type tuning struct {
	towardDiagonal, towardFactor float64   // α₁ and α₂
	eigenvalues                  []float64 // e, ascending
}

// foldScore is what one fold says: minus twice the held-out log likelihood at each weight of the
// grid, and the held-out sum of squares along each eigenvector.
type foldScore struct {
	diagonalLoss, factorLoss, energies []float64
	weight                             float64 // of the rows that were scored
}

func gridWeight(step int) float64 {
	return 1 / (1 + math.Exp(-(leastLogit + logitStep*float64(step))))
}

// tune scores each fold in the frame of the others. Where none can be scored, as with two rows,
// nothing is known of the correlations.
func (x table) tune(t *par.Team) tuning {
	n, d := x.rows.Rows, x.rows.Cols
	total := foldScore{t.Floats(gridSize), t.Floats(gridSize), t.Floats(d), 0}
	defer t.Release(t.Mark())
	scores := make([]foldScore, x.folds())
	for f := range scores {
		scores[f] = foldScore{t.Floats(gridSize), t.Floats(gridSize), t.Floats(d), 0}
	}
	t.For(len(scores), blendCost*float64(n)*float64(d)*float64(min(n, d))/maxFolds, func(t *par.Team, f int) {
		x.score(t, f, &scores[f])
	})
	for _, score := range scores {
		floats.Add(total.diagonalLoss, score.diagonalLoss)
		floats.Add(total.factorLoss, score.factorLoss)
		floats.Add(total.energies, score.energies)
		total.weight += score.weight
	}
	if total.weight == 0 {
		floats.AddConst(1, total.energies)
		return tuning{1, 1, total.energies}
	}
	floats.Scale(1/max(total.weight, floats.Sum(total.energies)/(mostInflation*float64(d))), total.energies)
	makeAscending(total.energies)
	return tuning{gridWeight(floats.MinIdx(total.diagonalLoss)), gridWeight(floats.MinIdx(total.factorLoss)), total.energies}
}

// score fills in what one fold says. It leaves zeros if the fold cannot be scored.
func (x table) score(t *par.Team, fold int, s *foldScore) {
	f := x.frameWithout(t, fold)
	if len(f.columns) == 0 {
		return
	}
	held := f.standardised(t, x.deviations(t, f.center, 1, func(other int) bool { return other == fold }))
	top, bottom := x.fold(fold)
	for i, w := range x.weights[top:bottom] {
		if isBadTick(t, held.Row(i), w) {
			clear(held.Row(i))
		} else {
			s.weight += w
		}
	}
	if s.weight == 0 || !isFinite(linalg.Dot(held, held)) {
		s.weight = 0
		return
	}

	spectrum := SpectrumOfRows(t, f.rows)
	energies := spectrum.energies(t, held)
	setLosses(t, s.diagonalLoss, spectrum.Values, energies, s.weight)
	// A column that is constant in the other folds counts as an independent one, of eigenvalue 1.
	below, _ := slices.BinarySearch(spectrum.Values, 1)
	below += len(energies) - len(spectrum.Values)
	copy(s.energies, filled(t, len(s.energies), s.weight))
	copy(s.energies, energies[:below])
	copy(s.energies[below+len(s.energies)-len(energies):], energies[below:])

	value, vector := spectrum.leading(t)
	factor := newFactor(t, f.diagonal, value, vector, math.Inf(1))
	factor.Whiten(t, f.rows)
	factor.Whiten(t, held)
	spectrum = SpectrumOfRows(t, f.rows)
	setLosses(t, s.factorLoss, spectrum.Values, spectrum.energies(t, held), s.weight)
}

// isBadTick reports whether most of a held-out row, which carries the root of its weight, lies in entries
// that are wild both for their column and for that row. Scoring it would shrink every correlation away.
// A day on which all columns move far is no such row.
func isBadTick(t *par.Team, row []float64, weight float64) bool {
	wildPart := func(limit float64) (sum float64) {
		for _, z := range row {
			if z*z > limit {
				sum += z * z
			}
		}
		return sum
	}
	t.Spend(scalarFlops * float64(len(row)))
	half := kernel.Dot(row, row) / 2
	if wildPart(wildSquare*weight) < half {
		return false
	}
	defer t.Release(t.Mark())
	squares := floats.MulTo(t.Raw(len(row)), row, row)
	slices.Sort(squares)
	return wildPart(wildSquare*max(weight, squares[(len(row)-1)/2]/normalMedianSquare)) >= half
}

// setLosses sets each loss to ∑ₖ(weight·log gₖ + energyₖ/gₖ), with gₖ = (1−α)·valueₖ + α. The energies
// start with those of the null space, which has no values.
func setLosses(t *par.Team, losses, values, energies []float64, weight float64) {
	defer t.Release(t.Mark())
	null := len(energies) - len(values)
	nullEnergy, ones, g := floats.Sum(energies[:null]), filled(t, len(values), 1), t.Raw(len(values))
	for step := range losses {
		alpha := gridWeight(step)
		kernel.Combine(g, 1-alpha, values, alpha, ones)
		loss := weight*float64(null)*math.Log(alpha) + nullEnergy/alpha
		for k, energy := range energies[null:] {
			loss += energy / g[k]
		}
		kernel.Log(g, g)
		losses[step] = loss + weight*kernel.Dot(g, ones)
		t.Spend(2 * scalarFlops * float64(len(g)))
	}
}

// makeAscending replaces values by the nearest non-decreasing sequence, by pooling adjacent violators.
func makeAscending(values []float64) {
	type block struct {
		sum   float64
		count int
	}
	mean := func(b block) float64 { return b.sum / float64(b.count) }
	var blocks []block
	for _, value := range values {
		last := block{value, 1}
		for len(blocks) > 0 && mean(blocks[len(blocks)-1]) > mean(last) {
			before := blocks[len(blocks)-1]
			last, blocks = block{before.sum + last.sum, before.count + last.count}, blocks[:len(blocks)-1]
		}
		blocks = append(blocks, last)
	}
	values = values[:0]
	for _, b := range blocks {
		for range b.count {
			values = append(values, mean(b))
		}
	}
}
