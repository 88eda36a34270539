package metric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The "logdet" distance is the root of D(A, B) = logdet((A+B)/2) − ½logdet A − ½logdet B.
var (
	logdetDistance = distanceRule{
		open: packed(matricesOnly), measure: sdivGroup, sweep: sdivSweep, squares: true,
		flops: func(d float64) float64 { return d*d*(d+30)/2 + 600 },
	}
	logdetMean = meanRule{open: packed(matricesOnly), solve: solveLogdetMean}
	// The root of D is not geodesically convex, so many members are tried as starts.
	logdetMedian = medianRule{pull: logdetPull, flatness: 1.0 / 8, tries: 32, curved: true}
)

func sdivGroup(t *par.Team, out []float64, p *pairs) {
	left, right := p.left.set, p.right.set
	a, b, mean := left.Gather(t, p.i), right.Gather(t, p.j), linalg.NewGroup(t, left.Layout)
	left.Layout.Factor(t, mean, a, b)
	sdivFromFactors(out, left.Layout, left.Dim, mean, a, b)
	for lane, i := range p.i {
		if sdivCancels(out[lane], left.Condition[i]+right.Condition[p.j[lane]]) {
			out[lane] = sdivNearby(t, left, i, right, p.j[lane])
		}
	}
}

// sdivSweep gives sdivGroup's values, with one workspace and one pass of logarithms for all rows.
func sdivSweep(t *par.Team, out []float64, one *side, first int, other *side, j []int) {
	const width = linalg.MaxWidth
	left, right := one.set, other.set
	linalg.FlatRatios(t, out, left.Dim, one.flats, first, right.Gather(t, j))
	kernel.Log(out, out)
	for row := range len(out) / width {
		values, i := out[row*width:][:width], first+row
		for lane, value := range values[:len(j)] {
			if value > math.MaxFloat64 {
				mark := t.Mark()
				sdivGroup(t, values, &pairs{one, other, slices.Repeat([]int{i}, len(j)), j})
				t.Release(mark)
				break
			}
			if sdivCancels(value, left.Condition[i]+right.Condition[j[lane]]) {
				values[lane] = sdivNearby(t, left, i, right, j[lane])
			}
		}
	}
}

// sdivCancels reports whether a value from the pivots is too inexact. Each log-determinant is off by
// about ε times the scaled condition number. Beyond D = 1 no other formula does better, as that
// error is in the factors.
func sdivCancels(value, conditions float64) bool {
	return value < 1 && linalg.Epsilon*conditions > quickAccuracy*value
}

// sdivFromFactors takes D, for a whole group, from the pivots of A, B and their mean.
func sdivFromFactors(out []float64, layout linalg.Layout, d int, mean, a, b linalg.Group) {
	layout.Ratio(out, mean, a, b)
	kernel.Log(out, out)
	for lane, value := range out {
		if value > math.MaxFloat64 {
			logDet := func(g linalg.Group) float64 { return spd.LaneLogDet(layout, g, lane, d) }
			out[lane] = logDet(mean) - (logDet(a)+logDet(b))/2
		}
	}
}

// sdivNearby avoids cancellation. With M = (A+B)/2 and the eigenvalues e of (B−A)/2
// as seen from M, D = −½∑log(1−e²). The value is the same in either order.
func sdivNearby(t *par.Team, left *spd.Set, i int, right *spd.Set, j int) float64 {
	defer t.Release(t.Mark())
	a, b := left.Mat(t, i), right.Mat(t, j)
	if spd.Near(a, b, 0) {
		return 0
	}
	gap := linalg.Sum(t, 0.5, b, -0.5, a)
	mean, _ := spd.NewPoint(t, linalg.Sum(t, 0.5, a, 0.5, b))
	e := mean.Whiten(t, gap)
	return -logDetOfComplement(t, linalg.SymMul(t, e, e)) / 2
}

// logDetOfComplement returns logdet(I−s) to full relative accuracy, however small s is.
// The pivots of I−s are 1 − s[i,i] − ∑l[i,k]², in which nothing cancels.
func logDetOfComplement(t *par.Team, s linalg.Mat) (sum float64) {
	complement := linalg.Sum(t, -1, s, 0, s)
	linalg.AddDiagonal(complement, 1)
	l, _ := linalg.Cholesky(t, complement)
	for i := range s.Rows {
		row := l.Slice(i, i+1, 0, i)
		sum += math.Log1p(-s.At(i, i) - linalg.Dot(row, row))
	}
	return sum
}

// precisionGap returns weight·I − Lᵀ·precision·L, which is −2 times the whitened gradient of ∑wᵢ·D.
func precisionGap(t *par.Team, x spd.Point, precision linalg.Mat, weight float64) linalg.Mat {
	gap := x.WhitenGradient(t, precision)
	linalg.Scale(gap, -1)
	linalg.AddDiagonal(gap, weight)
	return gap
}

func logdetPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	weight := s.weight()
	gap := precisionGap(t, x, s.sumAt(t, "midpoint_precision", x).matrix, weight)
	linalg.Scale(gap, 0.25)
	return gap, weight / 8
}

// addMidpointPrecision sums ((X+Aᵢ)/2)⁻¹ and D(X, Aᵢ). The first slot gets exp(−2D/d).
func addMidpointPrecision(t *par.Team, s *Sample, x spd.Point, out total) {
	set := s.set
	layout, flatX := set.Layout, set.Layout.Flatten(t, x.X)
	s.sumPacked(t, out, set.GroupFlops(), func(t *par.Team, lo, hi int, flat []float64, part total) {
		point := linalg.Group{Roots: diagonalLanes(t, layout, x.L), Inverses: diagonalLanes(t, layout, x.W)}
		mean, values, curvatures := linalg.NewGroup(t, layout), t.Raw(layout.Width()), t.Raw(layout.Width())
		for g := lo; g < hi; g++ {
			weights := s.groupWeights(g)
			if floats.Max(weights) == 0 {
				continue
			}
			layout.FactorFlat(t, mean, flatX, set.Group(g))
			sdivFromFactors(values, layout, set.Dim, mean, point, set.Group(g))
			layout.Invert(t, mean)
			layout.Gram(t, mean)
			layout.Reduce(flat, mean, weights)
			kernel.Combine(curvatures, -2/float64(set.Dim), values, 0, values)
			kernel.Exp(curvatures, curvatures)
			for lane, w := range weights {
				part.add(slotFirst, w*curvatures[lane])
				part.add(slotObjective, w*values[lane])
				part.add(slotNoise, w*linalg.Epsilon*set.Condition[g*len(weights)+lane])
			}
			t.Spend(set.GroupFlops())
		}
	})
}

func diagonalLanes(t *par.Team, layout linalg.Layout, m linalg.Mat) []float64 {
	diagonal := t.Raw(m.Rows)
	for i := range diagonal {
		diagonal[i] = m.At(i, i)
	}
	return linalg.Splat(t, layout, diagonal, 1, m.Rows)
}
