package data

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// directionFlops is the cost of bringing one entry of a row to unit length.
const directionFlops = 200

// Directions sums the products of the rows z·√(k/q), where k counts a row's entries, and q is its squared
// Mahalanobis length under I + ∑ccᵀ. Rows that are zero do not count. The sum is for rows without gaps.
type Directions struct {
	Frame
	Loadings []float64     // the vectors c, one after the other; they are orthogonal
	Sums     directionSums `data:"sum"`
}

type directionSums struct {
	Mass, SquaredMass float64
	Products          linalg.Mat // the lower triangle
}

// Reserve implements [Term].
func (s *Directions) Reserve(t *par.Team, d int) {
	s.Sums = directionSums{Products: linalg.New(t, d, d)}
}

// Over implements [Term].
func (s *Directions) Over(t *par.Team, rows *Rows) error {
	d := rows.Dim()
	sumBlocks(t, rows, View{Frame: s.Frame}, &s.Sums, float64(d*(d+directionFlops)), func(b *block, sums *directionSums) {
		b.load(b.y)
		for i, mass := range b.mass {
			s.normalize(b.y.Row(i), mass, sums)
		}
		copy(b.weight, b.mass)
		b.addProducts(sums.Products, false)
	})
	return nil
}

// Rows returns the directions themselves, with NaN in the gaps, and each row's √q. It sets all sums but the products.
func (s *Directions) Rows(t *par.Team, rows *Rows) (z linalg.Mat, lengths []float64) {
	z, lengths = rows.InFrame(t, s.Frame), t.Raw(rows.x.Rows)
	s.Sums = directionSums{}
	for i, mass := range rows.masses(t) {
		lengths[i] = s.normalize(z.Row(i), mass, &s.Sums)
		t.Spend(directionFlops * float64(z.Cols))
	}
	return z, lengths
}

// normalize turns z into its direction, adds it to the totals, and returns √q. Over the entries that are not NaN,
// q = ‖z‖² − ∑(cᵀz)²/(1 + ‖c‖²).
func (s *Directions) normalize(z []float64, mass float64, sums *directionSums) float64 {
	largest := 0.0
	for _, x := range z {
		if math.Abs(x) > largest {
			largest = math.Abs(x)
		}
	}
	if largest < tinySquare {
		return 0
	}
	floats.Scale(1/largest, z) // so that no square overflows
	var q, entries float64
	for _, x := range z {
		if !math.IsNaN(x) {
			q += x * x
			entries++
		}
	}
	for c := range slices.Chunk(s.Loadings, len(z)) {
		along, size := 0.0, 1.0
		for j, x := range z {
			if !math.IsNaN(x) {
				along += c[j] * x
				size += c[j] * c[j]
			}
		}
		q -= along * along / size
	}
	floats.Scale(math.Sqrt(entries/q), z)
	sums.Mass += mass
	sums.SquaredMass += mass * mass
	return largest * math.Sqrt(q)
}
