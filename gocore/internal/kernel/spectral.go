package kernel

import "math"

// Rotate sets (x, y) to (cos·x + sin·y, cos·y − sin·x).
func Rotate(x, y []float64, cos, sin float64) { rotate[current](x, y[:len(x)], cos, sin) }

func rotateGo(x, y []float64, cos, sin float64) {
	for i, first := range x {
		x[i], y[i] = cos*first+sin*y[i], cos*y[i]-sin*first
	}
}

// PairProducts multiplies the first of len(products) rows of upper with the last of as many
// rows of lower, the second with the last but one, and so on. Their length n is a multiple of Lanes.
func PairProducts(products, upper, lower []float64, n, step int) {
	size := pairedSize(len(products), n, step)
	pairProducts[current](products, upper[:size], lower[:size], n, step)
}

func pairedSize(rows, n, step int) int {
	if n%Lanes != 0 {
		panic("kernel: ragged rows")
	}
	return (rows-1)*step + n
}

func pairProductsGo(products, upper, lower []float64, n, step int) {
	for p := range products {
		products[p] = dotGo(upper[p*step:][:n], lower[(len(products)-1-p)*step:])
	}
}

// PairRotate is Rotate for rows that are paired as in PairProducts. It skips a pair whose sine is zero.
func PairRotate(cosines, sines, upper, lower []float64, n, step int) {
	size := pairedSize(len(sines), n, step)
	pairRotate[current](cosines[:len(sines)], sines, upper[:size], lower[:size], n, step)
}

func pairRotateGo(cosines, sines, upper, lower []float64, n, step int) {
	for p, sin := range sines {
		if sin != 0 {
			rotateGo(upper[p*step:][:n], lower[(len(sines)-1-p)*step:], cosines[p], sin)
		}
	}
}

// UpdateBand subtracts v·wᵀ + w·vᵀ from the first len(across) rows of a symmetric A
// of order len(v), and multiplies them by u in the same pass. Both lengths are
// multiples of Lanes; a row is stored from its diagonal block of that order onwards.
// The band's share of A·u comes in two parts: it is added to down for the stored
// entries, by columns, and written to across for their mirror images, by rows.
func UpdateBand(a, v, w, u, down, across []float64, step int) {
	n, rows := len(v), len(across)
	if n%Lanes != 0 || rows%Lanes != 0 || rows > n {
		panic("kernel: ragged band")
	}
	updateBand[current](a[:(rows-1)*step+n], v, w[:n], u[:n], down[:n], across, step)
}

func updateBandGo(a, v, w, u, down, across []float64, step int) {
	for i := range across {
		first := i &^ (Lanes - 1)
		row, vi, wi, ui := a[i*step:][:len(v)], v[i], w[i], u[i]
		for j := first; j < len(row); j++ {
			row[j] -= vi*w[j] + wi*v[j]
			down[j] += row[j] * ui
		}
		across[i] = dotGo(row[first+Lanes:], u[first+Lanes:])
	}
}

// SecularSums evaluates a secular function at Lanes points, each given as origin
// plus offset. With g = pole − point, the four vectors of sums are ∑ weight/g,
// ∑ |weight/g|, ∑ weight/g² and ∑ sign(g)·weight/g².
func SecularSums(sums, origins, offsets, poles, weights []float64) {
	secularSums[current](perRow(sums, 4), origins[:Lanes], offsets[:Lanes], poles, weights[:len(poles)])
}

func secularSumsGo(sums, origins, offsets, poles, weights []float64) {
	for l, origin := range origins {
		var value, size, slope, tilt float64
		for i, pole := range poles {
			inverse := 1 / (pole - origin - offsets[l])
			term := weights[i] * inverse
			value, size = value+term, size+math.Abs(term)
			slope, tilt = slope+term*inverse, tilt+math.Abs(term)*inverse
		}
		sums[l], sums[Lanes+l], sums[2*Lanes+l], sums[3*Lanes+l] = value, size, slope, tilt
	}
}

// SecularWeights sets dst to those |z| for which diag(poles) + z·zᵀ has exactly the
// eigenvalues origins + offsets (Löwner's formula), for the poles listed in own.
func SecularWeights(dst, own, origins, offsets, poles []float64) {
	secularWeights[current](dst, own[:len(dst)], origins[:len(poles)], offsets[:len(poles)], poles)
}

func secularWeightsGo(dst, own, origins, offsets, poles []float64) {
	for i, pole := range own {
		product := 1.0
		for j, other := range poles {
			ratio := origins[j] - pole + offsets[j]
			if other != pole {
				ratio /= other - pole
			}
			product *= ratio
		}
		dst[i] = math.Sqrt(math.Abs(product))
	}
}

// SecularVector sets dst to z/(poles − origin − offset).
func SecularVector(dst, poles, z []float64, origin, offset float64) {
	secularVector[current](dst, poles[:len(dst)], z[:len(dst)], origin, offset)
}

func secularVectorGo(dst, poles, z []float64, origin, offset float64) {
	for i := range dst {
		dst[i] = z[i] / (poles[i] - origin - offset)
	}
}
