package kernel

import "math"

// LaneCubic sets values to the eigenvalues, in no order, of the normalised upper
// triangles of order 3 in a. It is accurate to a few ε of the norm, even for close values.
//
// Let B be A less its mean eigenvalue, scaled to ‖B‖² = 6. Its eigenvalue μ of largest
// magnitude solves μ³ − 3μ = det B, and lies at least √3 from the others. So the
// projector P onto its vector, adj(B − μI) scaled to trace 1, is well conditioned.
// The other two are −μ/2 ± ‖B + (μ/2)·I − (3μ/2)·P‖/√2, in which no squares cancel.
func LaneCubic(values, a []float64) { laneCubic[current](perRow(values, 3), perRow(a, 9)) }

// symmetric3 holds a diagonal, and in off[i] the entry outside row and column i.
type symmetric3 struct{ diag, off [3]float64 }

func (m symmetric3) squares() float64 {
	return dotGo(m.diag[:], m.diag[:]) + 2*dotGo(m.off[:], m.off[:])
}

func (m symmetric3) adjugate(shift float64) (adj symmetric3) {
	for i := range 3 {
		j, k := (i+1)%3, (i+2)%3
		adj.diag[i] = (m.diag[j]-shift)*(m.diag[k]-shift) - m.off[i]*m.off[i]
		adj.off[i] = m.off[j]*m.off[k] - (m.diag[i]-shift)*m.off[i]
	}
	return adj
}

func (m symmetric3) at(i, j int) float64 {
	if i == j {
		return m.diag[i]
	}
	return m.off[3-i-j]
}

// form returns xᵀ·m·y.
func (m symmetric3) form(x, y [3]float64) (sum float64) {
	for i := range 3 {
		sum += x[i] * (m.at(i, 0)*y[0] + m.at(i, 1)*y[1] + m.at(i, 2)*y[2])
	}
	return sum
}

func symmetric3In(a []float64, lane int) symmetric3 {
	entry := func(e int) float64 { return a[e*Lanes+lane] }
	return symmetric3{[3]float64{entry(0), entry(4), entry(8)}, [3]float64{entry(5), entry(2), entry(1)}}
}

// isolate returns B and μ, with the mean and size that turn an eigenvalue of B into one of m.
func (m symmetric3) isolate() (b symmetric3, mu, mean, size float64) {
	b.off = m.off
	for i, x := range m.diag {
		b.diag[i] = ((x - m.diag[(i+1)%3]) + (x - m.diag[(i+2)%3])) / 3
	}
	mean, size = m.diag[0]-b.diag[0], math.Sqrt(b.squares()/6+negligibleSquares)
	for i := range 3 {
		b.diag[i], b.off[i] = b.diag[i]/size, b.off[i]/size
	}
	adj := b.adjugate(0)
	det := b.diag[0]*adj.diag[0] + b.off[1]*adj.off[1] + b.off[2]*adj.off[2]
	return b, math.Copysign(2*math.Cos(math.Acos(min(math.Abs(det)/2, 1))/3), det), mean, size
}

func laneCubicGo(values, a []float64) {
	for l := range Lanes {
		b, mu, mean, size := symmetric3In(a, l).isolate()
		adj := b.adjugate(mu)
		factor := 1.5 * mu / (adj.diag[0] + adj.diag[1] + adj.diag[2])
		for i := range 3 {
			b.diag[i] += mu/2 - factor*adj.diag[i]
			b.off[i] -= factor * adj.off[i]
		}
		radius := math.Sqrt(b.squares() / 2)
		for i, x := range [...]float64{mu, -mu/2 - radius, -mu/2 + radius} {
			values[i*Lanes+l] = mean + size*x
		}
	}
}

// LaneCubicVectors is LaneCubic with the eigenvectors, as the rows of the squares z.
//
// The vector x of μ is the largest column of P. The reflection to the nearest axis completes
// it to an orthonormal basis, in which one rotation diagonalises A. The values are Rayleigh
// quotients of A itself: so a diagonal matrix is solved exactly, close values lose no digits,
// and small ones keep theirs if A is definite and its diagonal spans up to 1e12.
func LaneCubicVectors(values, z, a []float64) {
	laneCubicVectors[current](perRow(values, 3), perRow(z, 9), perRow(a, 9))
}

func laneCubicVectorsGo(values, z, a []float64) {
	for l := range Lanes {
		m := symmetric3In(a, l)
		b, mu, _, _ := m.isolate()
		adj, column := b.adjugate(mu), 0
		for j, size := range adj.diag {
			if size > adj.diag[column] {
				column = j
			}
		}
		x := [3]float64{adj.at(0, column), adj.at(1, column), adj.at(2, column)}
		norm := math.Sqrt(dotGo(x[:], x[:]))
		x = [3]float64{x[0] / norm, x[1] / norm, x[2] / norm}
		p, q := reflectionRow(x, column, (column+1)%3), reflectionRow(x, column, (column+2)%3)
		values[l] = m.form(x, x)
		cos, sin := diagonalize(values[Lanes+l:], m.form(p, p), m.form(q, p), m.form(q, q))
		rotateGo(p[:], q[:], cos, sin)
		for c := range 3 {
			z[c*Lanes+l], z[(3+c)*Lanes+l], z[(6+c)*Lanes+l] = x[c], p[c], q[c]
		}
	}
}

// reflectionRow returns row i of the reflection that takes the unit vector x to the axis pivot.
func reflectionRow(x [3]float64, pivot, i int) (row [3]float64) {
	x[pivot]++
	row[i] = 1
	combineGo(row[:], row[:], x[:], 1, -x[i]/x[pivot])
	return row
}

// diagonalize stores the two eigenvalues of a symmetric matrix of order 2, and returns Jacobi's rotation.
func diagonalize(values []float64, upper, coupling, lower float64) (cos, sin float64) {
	gap := (upper - lower) / 2
	tangent := coupling / (gap + math.Copysign(math.Sqrt(negligibleSquares+coupling*coupling+gap*gap), gap))
	values[0], values[Lanes] = upper+tangent*coupling, lower-tangent*coupling
	cos = 1 / math.Sqrt(1+tangent*tangent)
	return cos, tangent * cos
}

// LaneQuadratic is LaneCubicVectors for order 2.
func LaneQuadratic(values, z, a []float64) {
	laneQuadratic[current](perRow(values, 2), perRow(z, 4), perRow(a, 4))
}

func laneQuadraticGo(values, z, a []float64) {
	for l := range Lanes {
		cos, sin := diagonalize(values[l:], a[l], a[Lanes+l], a[3*Lanes+l])
		z[l], z[Lanes+l], z[2*Lanes+l], z[3*Lanes+l] = cos, sin, -sin, cos
	}
}
