package main

import "math"

func init() { define("laneCubic", "func(values, a []float64)", laneCubic) }

// symmetric3 holds a diagonal, and in off[i] the entry outside row and column i.
type symmetric3 struct{ diag, off [3]vec }

func (v isa) squares(m symmetric3) vec {
	diag, off := v.mul(m.diag[0], m.diag[0]), v.mul(m.off[0], m.off[0])
	for i := 1; i < 3; i++ {
		addProduct(diag, m.diag[i], m.diag[i])
		addProduct(off, m.off[i], m.off[i])
	}
	addProduct(diag, off, v.constant(2))
	return diag
}

func (v isa) cofactor(m symmetric3, i int) vec {
	x := v.mul(m.diag[(i+1)%3], m.diag[(i+2)%3])
	subProduct(x, m.off[i], m.off[i])
	return x
}

func (v isa) offCofactor(m symmetric3, i int) vec {
	x := v.mul(m.off[(i+1)%3], m.off[(i+2)%3])
	subProduct(x, m.diag[i], m.off[i])
	return x
}

// outerRoot solves μ³ − 3μ = det for |μ| in [√3, 2]. The start is the parabola through
// the roots at |det| = 0, 1 and 2; it errs by 0.001, which three Newton steps remove.
func (v isa) outerRoot(det vec) vec {
	first, middle, last := math.Sqrt(3), 2*math.Cos(math.Pi/9), 2.0
	bend := (first+last)/2 - middle
	mu := v.withSign(v.polynomial(v.abs(det), 2, func(n int) float64 { return [...]float64{first, middle - first - bend, bend}[n] }), det)
	for range 3 {
		excess, slope := v.load(v.constant(-3)), v.load(v.constant(-3))
		addProduct(excess, mu, mu)
		addProduct(slope, v.mul(mu, v.constant(3)), mu)
		residual := v.load(det)
		subProduct(residual, excess, mu)
		mu = v.add(mu, v.div(residual, slope))
	}
	return mu
}

// laneCubic follows the formulas at the kernel package's LaneCubic.
func laneCubic(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		a, values := lanePointer("a"), lanePointer("values")
		entry := func(e int) vec { return v.load(at(a, e*laneBytes)) }
		diag, b := [3]vec{entry(0), entry(4), entry(8)}, symmetric3{off: [3]vec{entry(5), entry(2), entry(1)}}
		for i, x := range diag {
			b.diag[i] = v.mul(v.add(v.sub(x, diag[(i+1)%3]), v.sub(x, diag[(i+2)%3])), v.constant(1.0/3))
		}
		mean, size := v.sub(diag[0], b.diag[0]), v.load(v.constant(negligibleSquares))
		addProduct(size, v.squares(b), v.constant(1.0/6))
		size = v.sqrt(size)
		inverse := v.reciprocal(size)
		for i := range 3 {
			b.diag[i], b.off[i] = v.mul(b.diag[i], inverse), v.mul(b.off[i], inverse)
		}
		det := v.mul(b.diag[0], v.cofactor(b, 0))
		addProduct(det, b.off[1], v.offCofactor(b, 1))
		addProduct(det, b.off[2], v.offCofactor(b, 2))
		mu := v.outerRoot(det)

		for i := range 3 {
			b.diag[i] = v.sub(b.diag[i], mu)
		}
		shift := v.mul(mu, v.constant(1.5))
		factor := v.div(shift, v.add(v.add(v.cofactor(b, 0), v.cofactor(b, 1)), v.cofactor(b, 2)))
		squares := v.zero()
		for i := range 3 {
			on, off := v.add(b.diag[i], shift), v.load(b.off[i])
			subProduct(on, factor, v.cofactor(b, i))
			subProduct(off, factor, v.offCofactor(b, i))
			part := v.mul(off, off)
			addProduct(part, v.mul(on, v.constant(0.5)), on)
			squares = v.add(squares, part)
		}
		radius, centre := v.sqrt(squares), v.mul(mu, v.constant(-0.5))
		for i, x := range []vec{mu, v.sub(centre, radius), v.add(centre, radius)} {
			value := v.load(mean)
			addProduct(value, size, x)
			v.store(at(values, i*laneBytes), value)
		}
	})
}
