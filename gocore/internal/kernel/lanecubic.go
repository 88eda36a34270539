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

func laneCubicGo(values, a []float64) {
	for l := range Lanes {
		diag := [3]float64{a[l], a[4*Lanes+l], a[8*Lanes+l]}
		b := symmetric3{off: [3]float64{a[5*Lanes+l], a[2*Lanes+l], a[Lanes+l]}}
		for i, x := range diag {
			b.diag[i] = ((x - diag[(i+1)%3]) + (x - diag[(i+2)%3])) / 3
		}
		mean, size := diag[0]-b.diag[0], math.Sqrt(b.squares()/6+negligibleSquares)
		for i := range 3 {
			b.diag[i], b.off[i] = b.diag[i]/size, b.off[i]/size
		}
		adj := b.adjugate(0)
		det := b.diag[0]*adj.diag[0] + b.off[1]*adj.off[1] + b.off[2]*adj.off[2]
		mu := math.Copysign(2*math.Cos(math.Acos(min(math.Abs(det)/2, 1))/3), det)
		adj = b.adjugate(mu)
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
