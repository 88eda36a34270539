package discriminant

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

// MDMProbabilities sets dst to the softmax of −d² along each row of k distances.
func MDMProbabilities(t *par.Team, dst, distances []float64, k int) {
	t.For(len(dst)/k, 64*float64(k), func(_ *par.Team, i int) {
		odds, row := dst[i*k:][:k], distances[i*k:][:k]
		least := floats.Min(row)
		for c, distance := range row {
			odds[c] = (least - distance) * (least + distance) // the squares themselves could overflow
		}
		kernel.Exp(odds, odds)
		floats.Scale(1/floats.Sum(odds), odds)
	})
}
