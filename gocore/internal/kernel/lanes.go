package kernel

import "math"

// Lanes is the number of matrices in a group.
//
// A group interleaves the lower triangles of eight matrices, so that each entry
// is one vector with a matrix in each lane. The order is padded with the identity
// to a multiple of the variant's block. Blocks are stored row after row, each
// column-major, so the kernels read memory in sequence at constant offsets.
const Lanes = 8

// LaneOrder returns the padded order of a group of matrices of order d.
func LaneOrder(d int) int {
	block := variants[current].block
	return (d + block - 1) / block * block
}

// LaneEntries returns the number of vectors in a group of padded order n.
func LaneEntries(n int) int { return n * (n + variants[current].block) / 2 }

// LaneRow locates row i of a group: entry (i, j) is vector start + j*step.
func LaneRow(i int) (start, step int) {
	block := variants[current].block
	return LaneEntries(i-i%block) + i%block, block
}

// triangle bounds a group of padded order n, and perRow an array of a vector a row.
func triangle(g []float64, n int) []float64 { return g[:LaneEntries(n)*Lanes] }
func perRow(x []float64, n int) []float64   { return x[:n*Lanes] }

// LaneFactor sets dst to the Cholesky factors of (a+b)/2, roots to their diagonals
// and inverses to the reciprocals. A lane that fails holds NaN or infinity.
func LaneFactor(dst, roots, inverses, a, b []float64, n int) {
	laneFactor[current](triangle(dst, n), perRow(roots, n), perRow(inverses, n), triangle(a, n), triangle(b, n), n)
}

// LaneFactorFlat is LaneFactor with one matrix a for all lanes, given as one number an entry.
func LaneFactorFlat(dst, roots, inverses, a, b []float64, n int) {
	laneFactorFlat[current](triangle(dst, n), perRow(roots, n), perRow(inverses, n), a[:LaneEntries(n)], triangle(b, n), n)
}

// LaneInvert inverts lower triangles in place, given their diagonals' reciprocals.
func LaneInvert(g, inverses []float64, n int) {
	laneInvert[current](triangle(g, n), perRow(inverses, n), n)
}

// LaneGram replaces lower triangles W by WᵀW.
func LaneGram(g []float64, n int) { laneGram[current](triangle(g, n), n) }

// LaneMultiply sets dst, which is neither x nor y, to the products of lower triangles x·y.
func LaneMultiply(dst, x, y []float64, n int) {
	laneMultiply[current](triangle(dst, n), triangle(x, n), triangle(y, n), n)
}

// LaneCondition sets each lane of out to ∑ a[j,j]·w[i,j]², for lower triangles w.
func LaneCondition(out, a, w []float64, n int) {
	laneCondition[current](out[:Lanes], triangle(a, n), triangle(w, n), n)
}

type vector = [Lanes]float64

func vectorAt(x []float64, i int) *vector { return (*vector)(x[i*Lanes:]) }

// entry is (i, j) of a group in the generic variant's layout.
func entry(g []float64, i, j int) *vector { return vectorAt(g, i*(i+1)/2+j) }

// walk runs along a row (step 1, growth 0) or down a column (growth 1) of a group.
type walk struct {
	g                []float64
	at, step, growth int
}

func along(g []float64, i, j int) walk { return walk{g, i*(i+1)/2 + j, 1, 0} }
func down(g []float64, i, j int) walk  { return walk{g, i*(i+1)/2 + j, i + 1, 1} }

func laneDot(x, y walk, terms int) vector {
	var s0, s1, s2, s3, s4, s5, s6, s7 float64
	for range terms {
		p, q := vectorAt(x.g, x.at), vectorAt(y.g, y.at)
		s0, s1, s2, s3 = s0+p[0]*q[0], s1+p[1]*q[1], s2+p[2]*q[2], s3+p[3]*q[3]
		s4, s5, s6, s7 = s4+p[4]*q[4], s5+p[5]*q[5], s6+p[6]*q[6], s7+p[7]*q[7]
		x.at, x.step = x.at+x.step, x.step+x.growth
		y.at, y.step = y.at+y.step, y.step+y.growth
	}
	return vector{s0, s1, s2, s3, s4, s5, s6, s7}
}

func laneFactorGo(dst, roots, inverses, a, b []float64, n int) {
	for i := range n {
		for j := 0; j <= i; j++ {
			sum := laneDot(along(dst, i, 0), along(dst, j, 0), j)
			x, y, out, inverse := entry(a, i, j), entry(b, i, j), entry(dst, i, j), vectorAt(inverses, j)
			for l := range Lanes {
				rest := x[l]/2 + y[l]/2 - sum[l]
				if j < i {
					out[l] = rest * inverse[l]
				} else {
					out[l] = math.Sqrt(rest)
					roots[i*Lanes+l], inverse[l] = out[l], 1/out[l]
				}
			}
		}
	}
}

func laneFactorFlatGo(dst, roots, inverses, a, b []float64, n int) {
	laneSplatGo(dst, a, 1)
	laneFactorGo(dst, roots, inverses, dst, b, n)
}

func laneInvertGo(g, inverses []float64, n int) {
	for i := range n {
		inverse := vectorAt(inverses, i)
		for j := range i {
			sum, out := laneDot(along(g, i, j), down(g, j, j), i-j), entry(g, i, j)
			for l := range Lanes {
				out[l] = -sum[l] * inverse[l]
			}
		}
		*entry(g, i, i) = *inverse
	}
}

func laneGramGo(g []float64, n int) {
	for i := range n {
		for j := 0; j <= i; j++ {
			*entry(g, i, j) = laneDot(down(g, i, i), down(g, i, j), n-i)
		}
	}
}

func laneMultiplyGo(dst, x, y []float64, n int) {
	for i := range n {
		for j := 0; j <= i; j++ {
			*entry(dst, i, j) = laneDot(along(x, i, j), down(y, j, j), i-j+1)
		}
	}
}

func laneConditionGo(out, a, w []float64, n int) {
	clear(out)
	for i := range n {
		for j := 0; j <= i; j++ {
			variance := entry(a, j, j)
			for l, x := range entry(w, i, j) {
				out[l] += x * variance[l] * x
			}
		}
	}
}
