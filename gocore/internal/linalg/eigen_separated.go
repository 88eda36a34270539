package linalg

import (
	"math"
	"slices"
	"sync/atomic"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
)

const (
	// sharedPasses is the number of passes whose counts narrow the brackets of all eigenvalues.
	sharedPasses = 2
	// maxSearchPasses bounds the passes after those. Seven are usual, and bisection needs 53.
	maxSearchPasses = 160
	// searchesPerTask is a multiple of every variant's SearchWidth.
	searchesPerTask = 16
	// passFlops is the cost of one row in one pass of one search, in the units of par.
	passFlops = 12
	// overlapReach is the gap, as a share of a vector's scale, within which it is made orthogonal
	// to others. Two vectors that lie further apart overlap by at most about ε/overlapReach.
	overlapReach = 1.0 / 32
	// maxSquaredOverlaps is the sum of squares up to which one projection removes overlaps.
	maxSquaredOverlaps = Epsilon / 4
)

// unreduced is a tridiagonal matrix (T − shift)/scale that suits the kernels of the searches.
// Its eigenvalues are found side by side, and each vector in O(d) from its value alone.
// That fails where eigenvalues nearly coincide, which is where QR and divide and conquer gain.
type unreduced struct {
	diag, off    []float64 // off has a zero at both ends
	low, high    float64   // bounds of the eigenvalues
	shift, scale float64
}

// newUnreduced reports whether no coupling of a normalised tridiagonal matrix is too weak.
func newUnreduced(t *par.Team, diag, off []float64) (m unreduced, ok bool) {
	d := len(diag)
	m.diag, m.off = t.Raw(d + 1)[:d], t.Raw(d+1)
	copy(m.off, off)
	m.off[d] = 0
	low, high, weakest := math.Inf(1), math.Inf(-1), math.Inf(1)
	for i, entry := range diag {
		upper, lower := math.Abs(m.off[i]), math.Abs(m.off[i+1])
		low, high = min(low, entry-upper-lower), max(high, entry+upper+lower)
		if i > 0 && upper < weakest {
			weakest = upper
		}
	}
	// Moving a narrow spectrum toward zero widens its relative gaps.
	m.shift = max(low, 0) + min(high, 0)
	margin := 4 * Epsilon * max(-low, high) // for the rounding of the bounds
	low, high = low-m.shift-margin, high-m.shift+margin
	m.scale = kernel.BinaryScale(max(-low, high))
	inverse := 1 / m.scale
	for i, entry := range diag {
		m.diag[i], m.off[i] = (entry-m.shift)*inverse, m.off[i]*inverse
	}
	m.low, m.high = low*inverse, high*inverse
	return m, weakest*inverse >= kernel.LeastCoupling
}

// solveSeparated solves a normalised tridiagonal matrix, unless its eigenvalues are too close.
func solveSeparated(t *par.Team, out spectrum, diag, off []float64) (ok bool) {
	defer t.Release(t.Mark())
	m, ok := newUnreduced(t, diag, off)
	if !ok {
		return false
	}
	values, ok := m.values(t)
	if !ok || out.wantsVectors() && !m.vectors(t, out.vectors, values) {
		return false
	}
	for i := range out.values {
		out.values[i] = m.shift + m.scale*values[i]
	}
	return true
}

// values returns the ascending eigenvalues, and copies of the last up to a multiple of SearchWidth.
func (m *unreduced) values(t *par.Team) (values []float64, ok bool) {
	d, width := len(m.diag), kernel.SearchWidth()
	n := (d + width - 1) / width * width
	s := &kernel.Searches{Points: t.Raw(n), Lows: t.Raw(n), Highs: t.Raw(n), Moves: t.Raw(n), Counts: t.Raw(n), Ranks: t.Raw(n)}
	for k := range n {
		s.Lows[k], s.Highs[k], s.Ranks[k] = m.low, m.high, float64(min(k, d-1))+0.5
	}
	diag, squares := m.diag, t.Raw(d+1)
	for i, x := range m.off {
		squares[i] = -x * x
	}
	if d%2 == 1 { // a row by itself, whose eigenvalue lies far above all others
		const far = 64
		diag = append(diag, far)
	}
	run := func(passes, usual int) {
		t.For((n+searchesPerTask-1)/searchesPerTask, float64(searchesPerTask*passFlops*usual*d), func(_ *par.Team, task int) {
			s.Run(task*searchesPerTask, min(n, (task+1)*searchesPerTask), diag, squares, passes)
		})
	}
	probes := t.Raw(d)
	for range sharedPasses {
		spreadPoints(s, d)
		copy(probes, s.Points)
		run(1, 1)
		shareCounts(s, probes)
	}
	spreadPoints(s, d)
	run(maxSearchPasses, 8)
	slices.Sort(s.Points[:d])
	return s.Points, slices.Max(s.Moves) <= kernel.SearchTolerance
}

// spreadPoints spreads the searches that share a bracket evenly over it. Those beyond d repeat the last.
func spreadPoints(s *kernel.Searches, d int) {
	for first, end := 0, 0; first < d; first = end {
		low, high := s.Lows[first], s.Highs[first]
		for end < d && s.Lows[end] == low {
			end++
		}
		spacing := (high - low) / float64(end-first)
		for k := first; k < end; k++ {
			s.Points[k], s.Moves[k] = low+spacing*(float64(k-first)+0.5), math.Inf(1)
		}
	}
	for k := d; k < len(s.Points); k++ {
		s.Points[k], s.Lows[k], s.Highs[k], s.Moves[k] = s.Points[d-1], s.Lows[d-1], s.Highs[d-1], s.Moves[d-1]
	}
}

// shareCounts narrows each bracket to the two ascending probes whose counts enclose its eigenvalue.
func shareCounts(s *kernel.Searches, probes []float64) {
	next := 0
	for k := range probes {
		for next < len(probes) && s.Counts[next] < s.Ranks[k] {
			next++
		}
		if next > 0 && probes[next-1] > s.Lows[k] {
			s.Lows[k] = probes[next-1]
		}
		if next < len(probes) && probes[next] < s.Highs[k] {
			s.Highs[k] = probes[next]
		}
	}
}

// vectors fills the rows of z, and reports whether they are accurate and orthogonal.
func (m *unreduced) vectors(t *par.Team, z Mat, values []float64) (ok bool) {
	d, width := len(m.diag), kernel.SearchWidth()
	weights, residuals, scales := t.Raw(d), t.Raw(len(values)), t.Raw(len(values))
	for i := range weights {
		weights[i] = m.off[i]*m.off[i] + m.off[i+1]*m.off[i+1]
	}
	raw, diag, off := View(t.Raw(len(values)*d), d, d, d), m.diag, m.off
	t.For(len(values)/width, float64(8*passFlops*width*d), func(t *par.Team, group int) {
		first, work := group*width, t.Raw(2*width*d)
		kernel.TwistedVectors(work, residuals[first:], scales[first:], values[first:], diag, off, weights)
		kernel.Transpose(raw.Data[first*d:], work, d, width, d, 2*width)
	})
	// A value that is right to rounding leaves a residual of up to √d times that.
	rounding := Epsilon * math.Sqrt(float64(d))
	for k, residual := range residuals[:d] {
		if !(residual <= 4*rounding) || math.IsNaN(scales[k]) {
			return false
		}
		// The vector is exact for a matrix that is off by ε times this scale.
		scales[k] += math.Abs(values[k]) + residual/rounding
	}
	return removeOverlaps(t, z, raw, values[:d], scales)
}

// removeOverlaps sets z to the unit rows of raw, each less its projections on the rows above whose
// values are near. An overlap times the gap is of the size of rounding, so the residuals stay small.
func removeOverlaps(t *par.Team, z, raw Mat, values, scales []float64) (ok bool) {
	d, height := len(values), kernel.Lanes
	if d > blockRows {
		_, height = kernel.TileSize()
	}
	var failed atomic.Bool
	t.For((d+height-1)/height, float64(4*height*(height+d/16)*d), func(t *par.Team, band int) {
		top, bottom := band*height, min(d, (band+1)*height)
		reach := values[top]
		for k := top; k < bottom; k++ {
			reach = min(reach, values[k]-overlapReach*scales[k])
		}
		first := 0
		for first < top && values[first] < reach && values[first]+overlapReach*scales[first] < values[top] {
			first++
		}
		near := raw.Slice(first, bottom, 0, d)
		mixing := Raw(t, near.Rows, bottom-top)
		Gemm(t, mixing, -1, near, raw.Slice(top, bottom, 0, d).T(), 0)
		own := mixing.Data[(top-first)*mixing.Cols:]
		for i := range mixing.Cols {
			clear(own[i*mixing.Cols:][:i+1])
		}
		if !(kernel.Dot(mixing.Data, mixing.Data) <= maxSquaredOverlaps) {
			failed.Store(true)
		}
		AddDiagonal(View(own, mixing.Cols, mixing.Cols, mixing.Cols), 1)
		Gemm(t, z.Slice(top, bottom, 0, d), 1, mixing.T(), near, 0)
	})
	return !failed.Load()
}
