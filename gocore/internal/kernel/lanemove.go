package kernel

import "math"

// LaneSymmetrize fills the first d rows of the group dst with (A+Aᵀ)/2, from d×d
// row-major vectors. Each lane of skew gets ∑ (a[i,j]−a[j,i])²/|a[i,i]·a[j,j]|
// over j < i. scratch holds d vectors.
func LaneSymmetrize(dst, skew, scratch, full []float64, d int) {
	laneSymmetrize[current](triangle(dst, LaneOrder(d)), skew[:Lanes], perRow(scratch, d), perRow(full, d*d), d)
}

func laneSymmetrizeGo(dst, skew, scratch, full []float64, d int) {
	clear(skew)
	for i := range d {
		variance, inverse := vectorAt(full, i*d+i), vectorAt(scratch, i)
		for l := range Lanes {
			inverse[l] = 1 / math.Abs(variance[l])
		}
		for j := range i {
			mirror, out, other := vectorAt(full, j*d+i), entry(dst, i, j), vectorAt(scratch, j)
			for l, x := range vectorAt(full, i*d+j) {
				gap := mirror[l] - x
				out[l] = x + gap/2
				skew[l] += gap * inverse[l] * (gap * other[l])
			}
		}
		*entry(dst, i, i) = *variance
	}
}

// LaneSplat sets every lane of vector e of dst to src[e*step].
func LaneSplat(dst, src []float64, step int) {
	laneSplat[current](dst, src[:(len(dst)/Lanes-1)*step+1], step)
}

func laneSplatGo(dst, src []float64, step int) {
	for e := range len(dst) / Lanes {
		x := src[e*step]
		*vectorAt(dst, e) = vector{x, x, x, x, x, x, x, x}
	}
}

// LaneReduce adds the weighted sum of the lanes of vector e of g to sum[e].
func LaneReduce(sum, g, weights []float64) {
	whole := len(sum) &^ (Lanes - 1)
	laneReduce[current](sum[:whole], perRow(g, len(sum)), weights[:Lanes])
	laneReduceGo(sum[whole:], g[whole*Lanes:], weights)
}

func laneReduceGo(sum, g, weights []float64) {
	for e := range sum {
		sum[e] += dotGo(vectorAt(g, e)[:], weights)
	}
}

// LaneRatio sets each lane of out to ∏ (roots[i]·x[i])·(roots[i]·y[i]).
func LaneRatio(out, roots, x, y []float64) {
	laneRatio[current](out[:Lanes], roots, x[:len(roots)], y[:len(roots)])
}

func laneRatioGo(out, roots, x, y []float64) {
	for l := range Lanes {
		out[l] = 1
		for i := l; i < len(roots); i += Lanes {
			out[l] *= (roots[i] * x[i]) * (roots[i] * y[i])
		}
	}
}
