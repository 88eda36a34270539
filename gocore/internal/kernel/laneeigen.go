package kernel

import "math"

// The kernels of this file take squares: n×n row-major vectors, a matrix in each
// lane. No lane's result depends on another's, to the last bit.

const (
	// negligibleSquares is the squared length of a row's tail that needs no reflection,
	// in a matrix whose largest entry is near 1.
	negligibleSquares = 0x1p-600
	// NegligibleCoupling is an off-diagonal entry that counts as zero there, whatever its neighbours.
	NegligibleCoupling = 0x1p-200
	// ReflectedRows is the number of rows that LaneReflect takes, and of reflectors that ReflectStrip does.
	ReflectedRows = 4
)

// BinaryScale returns the normal power of two at or next below |x|, or NaN if x is not finite.
func BinaryScale(x float64) float64 {
	power := max(math.Float64frombits(math.Float64bits(x)&(0x7ff<<52)), 0x1p-1022)
	if math.IsInf(power, 1) {
		return math.NaN()
	}
	return power
}

// Reflector finds the reflection I − tau·u·uᵀ that leaves only the entry kept of a row,
// given its head and the squared length of its tail. u is lead, then that tail.
func Reflector(head, squares float64) (lead, tau, kept float64) {
	if !(squares > negligibleSquares) {
		return 0, 0, head
	}
	norm := math.Copysign(math.Sqrt(head*head+squares), head)
	return head + norm, 1 / (norm * (head + norm)), -norm
}

// Spread returns the largest ratio between the nonzero magnitudes among n numbers that lie step apart.
func Spread(x []float64, n, step int) float64 {
	largest, least := 0.0, math.Inf(1)
	for i := range n {
		if size := math.Abs(x[i*step]); size > 0 {
			largest, least = max(largest, size), min(least, size)
		}
	}
	return largest / least
}

// LaneNormalize divides each upper triangle of a by the BinaryScale of its largest entry.
func LaneNormalize(a, scales []float64, n int) {
	laneNormalize[current](perRow(a, n*n), scales[:Lanes], n)
}

func laneNormalizeGo(a, scales []float64, n int) {
	var largest vector
	for i := range n {
		for e, x := range a[(i*n+i)*Lanes : (i+1)*n*Lanes] {
			largest[e%Lanes] = max(largest[e%Lanes], math.Abs(x))
		}
	}
	for l, x := range largest {
		scales[l] = BinaryScale(x)
	}
	for i := range n {
		for e := (i*n + i) * Lanes; e < (i+1)*n*Lanes; e++ {
			a[e] /= scales[e%Lanes]
		}
	}
}

// LaneTridiagonalize reduces the normalised upper triangles of a to diag and off,
// where off[i] couples rows i−1 and i. Row k of a is left with the tau of its
// Reflector on the diagonal, and u to the right. work holds 4n vectors.
func LaneTridiagonalize(a, diag, off, work []float64, n int) {
	clear(perRow(work, 4*n))
	clear(off[:Lanes])
	laneTridiagonalize[current](perRow(a, n*n), perRow(diag, n), perRow(off, n), work, n)
}

func laneTridiagonalizeGo(a, diag, off, work []float64, n int) {
	u, w := work[:n], work[n:2*n]
	for l := range Lanes {
		for k := range n - 1 {
			for j := k + 1; j < n; j++ {
				u[j], w[j] = a[(k*n+j)*Lanes+l], 0
			}
			var tau float64
			u[k+1], tau, off[(k+1)*Lanes+l] = Reflector(u[k+1], dotGo(u[k+2:], u[k+2:]))
			corner := (k*n+k)*Lanes + l
			diag[k*Lanes+l], a[corner], a[corner+Lanes] = a[corner], tau, u[k+1]
			if tau != 0 {
				reflectBothSides(a[corner+(n+1)*Lanes:], u[k+1:], w[k+1:], tau, n*Lanes)
			}
		}
		diag[(n-1)*Lanes+l] = a[(n*n-1)*Lanes+l]
	}
}

// reflectBothSides replaces one lane's upper triangle A by H·A·H. w starts at zero.
func reflectBothSides(a, u, w []float64, tau float64, step int) {
	for i, ui := range u {
		row := a[i*step:]
		sum := row[i*Lanes] * ui
		for j := i + 1; j < len(u); j++ {
			sum += row[j*Lanes] * u[j]
			w[j] += row[j*Lanes] * ui
		}
		w[i] += sum
	}
	combineGo(w, w, u, tau, -dotGo(u, w)*tau*tau/2)
	for i, ui := range u {
		row, wi := a[i*step:], w[i]
		for j := i; j < len(u); j++ {
			row[j*Lanes] -= ui*w[j] + wi*u[j]
		}
	}
}

// LaneReflect multiplies ReflectedRows rows of z by the first reflectors that
// LaneTridiagonalize left in a, from the last of them to the first.
func LaneReflect(z, a []float64, n, reflectors int) {
	laneReflect[current](perRow(z, ReflectedRows*n), perRow(a, n*n), n, min(reflectors, n-1))
}

func laneReflectGo(z, a []float64, n, reflectors int) {
	for r := range ReflectedRows {
		for k := reflectors - 1; k >= 0; k-- {
			product := laneDot(walk{z, r*n + k + 1, 1, 0}, walk{a, k*n + k + 1, 1, 0}, n-k-1)
			for l, tau := range vectorAt(a, k*n+k) {
				product[l] *= tau
			}
			for j := k + 1; j < n; j++ {
				x := vectorAt(z, r*n+j)
				for l, u := range vectorAt(a, k*n+j) {
					x[l] -= product[l] * u
				}
			}
		}
	}
}

// LaneQR runs at most the given number of shifted QR sweeps on normalised
// tridiagonal matrices, and applies the rotations to the rows of z unless it is nil.
// It reports whether diag holds the eigenvalues; if not, another call goes on.
func LaneQR(diag, off, z []float64, n, sweeps int) (converged bool) {
	if z == nil {
		return laneRootFreeQR[current](perRow(diag, n), perRow(off, n), nil, n, sweeps) == 0
	}
	return laneQR[current](perRow(diag, n), perRow(off, n), perRow(z, n*n), n, sweeps) == 0
}

// laneRootFreeQRGo takes the roots, which cost plain Go little beside the rest.
func laneRootFreeQRGo(diag, off, _ []float64, n, sweeps int) int {
	return laneQRGo(diag, off, nil, n, sweeps)
}

func laneQRGo(diag, off, z []float64, n, sweeps int) (unfinished int) {
	for l := range Lanes {
		d, e, rows, bottom := diag[l:], off[l:], z[min(l, len(z)):], n-1
		for range sweeps {
			var top int
			if top, bottom = lastBlock(d, e, bottom); bottom == 0 {
				break
			}
			sweepBlock(d, e, rows, n, top, bottom)
		}
		if bottom > 0 {
			unfinished = 1
		}
	}
	return unfinished
}

// lastBlock returns the first and last row of one lane's last coupled block at or above row from.
func lastBlock(d, e []float64, from int) (top, bottom int) {
	for i := from; i > 0; i-- {
		if x := e[i*Lanes]; x*x > 0x1p-104*math.Abs(d[(i-1)*Lanes]*d[i*Lanes])+NegligibleCoupling*NegligibleCoupling {
			bottom = max(bottom, i)
		} else if e[i*Lanes] = 0; bottom > 0 {
			return i, bottom
		}
	}
	return 0, bottom
}

// sweepBlock is one QR step with Wilkinson's shift.
func sweepBlock(d, e, z []float64, n, top, bottom int) {
	gap, coupling := (d[(bottom-1)*Lanes]-d[bottom*Lanes])/2, e[bottom*Lanes]*e[bottom*Lanes]
	shift := d[bottom*Lanes] - coupling/(gap+math.Copysign(math.Sqrt(gap*gap+coupling), gap))
	cos, sin, pivot := 1.0, 0.0, d[top*Lanes]-shift
	gamma := pivot
	for i := top; i < bottom; i++ {
		next, x, previous := d[(i+1)*Lanes], e[(i+1)*Lanes], gamma
		radius := math.Sqrt(pivot*pivot + x*x)
		e[i*Lanes] = sin * radius
		cos, sin, pivot = pivot/radius, x/radius, (pivot*(next-shift)-cos*x*x)/radius
		gamma = cos * pivot
		d[i*Lanes] = previous + (next - gamma)
		for j := i * n * Lanes; j < min(len(z), (i+1)*n*Lanes); j += Lanes {
			z[j], z[j+n*Lanes] = cos*z[j]+sin*z[j+n*Lanes], cos*z[j+n*Lanes]-sin*z[j]
		}
	}
	d[bottom*Lanes], e[bottom*Lanes] = gamma+shift, sin*pivot
}

// LaneSort multiplies each lane's values by its scale, and sorts them. They must be all NaN or none.
func LaneSort(values, scales []float64) {
	laneSort[current](perRow(values, len(values)/Lanes), scales[:Lanes])
}

func laneSortGo(values, scales []float64) {
	for i, x := range values {
		for x *= scales[i%Lanes]; i >= Lanes && values[i-Lanes] > x; i -= Lanes {
			values[i] = values[i-Lanes]
		}
		values[i] = x
	}
}

// LaneRank sets ranks to the places that a stable sort gives each lane's values.
func LaneRank(ranks, values []float64) {
	whole := perRow(values, len(values)/Lanes)
	laneRank[current](ranks[:len(whole)], whole)
}

func laneRankGo(ranks, values []float64) {
	for i, x := range values {
		rank := 0
		for j := i % Lanes; j < len(values); j += Lanes {
			if values[j] < x || values[j] == x && j < i {
				rank++
			}
		}
		ranks[i] = float64(rank)
	}
}
