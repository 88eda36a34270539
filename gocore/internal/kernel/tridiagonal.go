package kernel

import "math"

// The routines of this file work on one symmetric tridiagonal matrix T, with an eigenvalue in
// each lane. T's norm is at most 2, and none of its couplings is below LeastCoupling.

const (
	// LeastCoupling keeps the minors from underflowing within rescaledRows rows.
	LeastCoupling = 0x1p-36
	rescaledRows  = 12
	// SearchTolerance is the move at which a search has found its eigenvalue.
	SearchTolerance = 0x1p-52
	// newtonShrink is the share of the last move that a Newton step must stay below.
	newtonShrink = 0.75
	// tinyPivot is added to each pivot, and changes only one that is zero.
	tinyPivot = 0x1p-120
	// negligibleEntry is where a decaying eigenvector is cut off.
	negligibleEntry = 0x1p-250
)

// SearchWidth returns the number of eigenvalues that are treated at once.
func SearchWidth() int { return 2 * Width() }

// Searches holds the state of a multiple of SearchWidth searches, each for one eigenvalue.
type Searches struct {
	Points      []float64 // where the next pass looks
	Lows, Highs []float64 // a bracket of the eigenvalue
	Moves       []float64 // the length of the last move
	Counts      []float64 // the eigenvalues below the point of the last pass
	Ranks       []float64 // the eigenvalues below the one that is sought, plus ½
}

// Run takes searches [first, end) through at most so many passes. T has an even order,
// and squares[i] is minus the square of the coupling of rows i−1 and i.
//
// A pass evaluates the leading minors of T − x. Their sign changes count the eigenvalues
// below x, and the last with its derivative gives Newton's step. That is taken if the
// count shows no other eigenvalue in between, it points the right way and it shrinks fast
// enough. Otherwise the bracket is halved.
func (s *Searches) Run(first, end int, diag, squares []float64, passes int) {
	if (end-first)%SearchWidth() != 0 || len(diag)%2 != 0 {
		panic("kernel: ragged searches")
	}
	searchValues[current](s.Points[first:end], s.Lows[first:end], s.Highs[first:end], s.Moves[first:end],
		s.Counts[first:end], s.Ranks[first:end], diag, squares[:len(diag)], passes)
}

func searchValuesGo(points, lows, highs, moves, counts, ranks, diag, squares []float64, passes int) {
	for k := range points {
		for pass := 0; pass < passes && moves[k] > SearchTolerance; pass++ {
			x := points[k]
			below, step := sturmSequence(diag, squares, x)
			counts[k] = float64(below)
			side := counts[k] - ranks[k]
			if side > 0 {
				highs[k] = x
			} else {
				lows[k] = x
			}
			width := highs[k] - lows[k]
			if math.Copysign(0.5, step) == side && math.Abs(step) < max(min(newtonShrink*moves[k], width), SearchTolerance) {
				points[k], moves[k] = x-step, math.Abs(step)
			} else {
				points[k], moves[k] = lows[k]+width/2, width/2
			}
		}
	}
}

// sturmSequence returns the number of eigenvalues below x, and det(T − x) over its derivative.
func sturmSequence(diag, squares []float64, x float64) (below uint64, step float64) {
	older, minor, olderSlope, slope := 0.0, 1.0, 0.0, 0.0
	for i, entry := range diag {
		olderSlope, slope = slope, squares[i]*olderSlope-minor+(entry-x)*slope
		older, minor = minor, squares[i]*older+(entry-x)*minor
		below += (math.Float64bits(older) ^ math.Float64bits(minor)) >> 63
		if i%rescaledRows == rescaledRows-1 {
			factor := 1 / BinaryScale(math.Abs(older)+math.Abs(minor))
			older, minor, olderSlope, slope = older*factor, minor*factor, olderSlope*factor, slope*factor
		}
	}
	return below, minor / slope
}

// TwistedVectors finds unit eigenvectors z of T for SearchWidth eigenvalues λ. Entry i of vector k
// is left in work[2*i*SearchWidth+k]. off[i] couples rows i−1 and i, and is 0 for the first and
// after the last. residuals gets ‖T·z − λ·z‖ but for rounding, and couplings √∑ weights·z².
//
// T − λ is factored from the top and from the bottom. Both factorisations satisfy all
// equations on their side of a row, and they meet at the row whose own equation they
// miss least (Parlett and Dhillon, 1997).
func TwistedVectors(work, residuals, couplings, values, diag, off, weights []float64) {
	n, width := len(diag), SearchWidth()
	twistedVectors[current](work[:2*n*width], residuals[:width], couplings[:width], values[:width], diag, off[:n+1], weights[:n])
}

func twistedVectorsGo(work, residuals, couplings, values, diag, off, weights []float64) {
	n, step := len(diag), 2*len(values)
	for k, value := range values {
		z, fromBelow := work[k:], work[len(values)+k:] // z starts as the ratios from above
		down, up := 0.0, 0.0
		for i, j := 0, n-1; i < n; i, j = i+1, j-1 {
			z[i*step], fromBelow[j*step] = down, up
			down = off[i+1] / (value - diag[i] - off[i]*down + tinyPivot)
			up = off[j] / (value - diag[j] - off[j+1]*up + tinyPivot)
		}
		meeting, least := 0, math.Inf(1)
		for i, entry := range diag {
			if miss := math.Abs(value - entry - off[i]*z[i*step] - off[i+1]*fromBelow[i*step]); miss < least {
				meeting, least = i, miss
			}
		}
		for i, next := meeting, 1.0; i >= 0; i-- {
			z[i*step], next = next, carried(next, z[i*step])
		}
		for i := meeting + 1; i < n; i++ {
			z[i*step] = carried(z[(i-1)*step], fromBelow[(i-1)*step])
		}
		var squares, weighted float64
		for i, weight := range weights {
			squares += z[i*step] * z[i*step]
			weighted += weight * z[i*step] * z[i*step]
		}
		factor := 1 / math.Sqrt(squares)
		residuals[k], couplings[k] = factor*least, factor*math.Sqrt(weighted)
		for i := range n {
			z[i*step] *= factor
		}
	}
}

func carried(z, ratio float64) float64 {
	if math.Abs(z) > negligibleEntry {
		return z * ratio
	}
	return 0
}
