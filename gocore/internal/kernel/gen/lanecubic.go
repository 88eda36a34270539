package main

import "math"

func init() {
	define("laneCubic", "func(values, a []float64)", laneCubic)
	define("laneCubicVectors", "func(values, z, a []float64)", laneCubicVectors)
	define("laneQuadratic", "func(values, z, a []float64)", laneQuadratic)
}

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

// isolate returns B − μI and μ, with the mean and size that turn an eigenvalue of B into one of A.
func (v isa) isolate(a gpr) (b symmetric3, mu, mean, size vec) {
	entry := func(e int) vec { return v.load(at(a, e*laneBytes)) }
	diag := [3]vec{entry(0), entry(4), entry(8)}
	b.off = [3]vec{entry(5), entry(2), entry(1)}
	for i, x := range diag {
		b.diag[i] = v.mul(v.add(v.sub(x, diag[(i+1)%3]), v.sub(x, diag[(i+2)%3])), v.constant(1.0/3))
	}
	mean, size = v.sub(diag[0], b.diag[0]), v.load(v.constant(negligibleSquares))
	addProduct(size, v.squares(b), v.constant(1.0/6))
	size = v.sqrt(size)
	inverse := v.reciprocal(size)
	for i := range 3 {
		b.diag[i], b.off[i] = v.mul(b.diag[i], inverse), v.mul(b.off[i], inverse)
	}
	det := v.mul(b.diag[0], v.cofactor(b, 0))
	addProduct(det, b.off[1], v.offCofactor(b, 1))
	addProduct(det, b.off[2], v.offCofactor(b, 2))
	mu = v.outerRoot(det)
	for i := range 3 {
		b.diag[i] = v.sub(b.diag[i], mu)
	}
	return b, mu, mean, size
}

// laneCubic follows the formulas at the kernel package's LaneCubic.
func laneCubic(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		a, values := lanePointer("a"), lanePointer("values")
		b, mu, mean, size := v.isolate(a)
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

// laneCubicVectors follows the formulas at the kernel package's LaneCubicVectors. Each stage
// is one long chain of waits, so it runs for all lanes before the next, and the chains overlap.
func laneCubicVectors(v isa) {
	values, z, a := pointer("values"), pointer("z"), pointer("a")
	for _, stage := range []func(values, z, a gpr){v.isolatedVector, v.completeBasis, v.rotateBasis} {
		for offset := 0; offset < laneBytes; offset += v.bytes() {
			stage(addressOf(at(values, offset)), addressOf(at(z, offset)), addressOf(at(a, offset)))
		}
	}
	leave()
}

// isolatedVector leaves the largest column of adj(B − μI) in the first row of z, and
// that column of the identity in the second.
func (v isa) isolatedVector(_, z, a gpr) {
	b, _, _, _ := v.isolate(a)
	var adj symmetric3
	for i := range 3 {
		adj.diag[i], adj.off[i] = v.cofactor(b, i), v.offCofactor(b, i)
	}
	second := v.compare(adj.diag[1], above, adj.diag[0])
	third := v.compare(adj.diag[2], above, v.larger(adj.diag[0], adj.diag[1]))
	entry := func(i, j int) vec {
		if i == j {
			return adj.diag[i]
		}
		return adj.off[3-i-j]
	}
	for i := range 3 {
		v.store(at(z, i*laneBytes), v.choose(third, entry(i, 2), v.choose(second, entry(i, 1), entry(i, 0))))
	}
	one := v.load(v.constant(1))
	isThird, isSecond := v.only(third, one), v.choose(third, v.constant(0), v.only(second, one))
	for i, x := range []vec{v.sub(v.sub(one, isSecond), isThird), isSecond, isThird} {
		v.store(at(z, (3+i)*laneBytes), x)
	}
}

// completeBasis normalises the first row x of z. Given e in the second, it adds the two rows
// of the reflection along x + e that are orthogonal to x.
func (v isa) completeBasis(_, z, _ gpr) {
	x, u := v.loadRow(z, 0), v.loadRow(z, 1)
	norm := v.sqrt(v.rowProduct(x, z, 0))
	inverse := v.reciprocal(v.add(norm, v.rowProduct(x, z, 1)))
	var tangents [2]vec
	for r, end := range []int{0, 2} { // each takes an end's row, or the middle one if e is at that end
		isMiddle := u[end]
		tangents[r] = v.mul(inverse, v.choose(v.compare(isMiddle, above, v.constant(0)), x[1], x[end]))
		v.store(at(z, (3*r+3+end)*laneBytes), v.sub(v.load(v.constant(1)), isMiddle))
		v.store(at(z, (3*r+4)*laneBytes), isMiddle)
		v.store(at(z, (3*r+5-end)*laneBytes), v.zero())
	}
	for c := range x {
		unit := v.div(x[c], norm)
		v.store(at(z, c*laneBytes), unit)
		addTo(u[c], unit)
		for r, tangent := range tangents {
			place := at(z, (3*r+3+c)*laneBytes)
			entry := v.load(place)
			subProduct(entry, tangent, u[c])
			v.store(place, entry)
		}
	}
}

// rotateBasis projects A on the rows of z, and rotates the last two to its eigenvectors.
func (v isa) rotateBasis(values, z, a gpr) {
	image := func(r int) (y [3]vec) {
		x := v.loadRow(z, r)
		for i := range y {
			entry := func(j int) mem { return at(a, (3*min(i, j)+max(i, j))*laneBytes) }
			y[i] = v.mul(x[0], entry(0))
			addProduct(y[i], x[1], entry(1))
			addProduct(y[i], x[2], entry(2))
		}
		return y
	}
	second := image(1)
	upper, coupling := v.rowProduct(second, z, 1), v.rowProduct(second, z, 2)
	cos, sin := v.diagonalize(at(values, laneBytes), upper, coupling, v.rowProduct(image(2), z, 2))
	v.store(at(values, 0), v.rowProduct(image(0), z, 0))
	for c := range 3 {
		v.rotatePair(at(z, (3+c)*laneBytes), at(z, (6+c)*laneBytes), cos, sin, mask{})
	}
}

func (v isa) loadRow(z gpr, r int) (x [3]vec) {
	for c := range x {
		x[c] = v.load(at(z, (3*r+c)*laneBytes))
	}
	return x
}

func (v isa) rowProduct(x [3]vec, z gpr, r int) vec {
	sum := v.mul(x[0], at(z, 3*r*laneBytes))
	addProduct(sum, x[1], at(z, (3*r+1)*laneBytes))
	addProduct(sum, x[2], at(z, (3*r+2)*laneBytes))
	return sum
}

// diagonalize stores the two eigenvalues of a symmetric matrix of order 2, and returns Jacobi's rotation.
func (v isa) diagonalize(values mem, upper, coupling, lower vec) (cos, sin vec) {
	gap, squares := v.mul(v.sub(upper, lower), v.constant(0.5)), v.load(v.constant(negligibleSquares))
	addProduct(squares, coupling, coupling)
	addProduct(squares, gap, gap)
	tangent := v.div(coupling, v.add(gap, v.withSign(v.sqrt(squares), gap)))
	addProduct(upper, tangent, coupling)
	subProduct(lower, tangent, coupling)
	v.store(values, upper)
	v.store(values.plus(laneBytes), lower)
	secant := v.load(v.constant(1))
	addProduct(secant, tangent, tangent)
	cos = v.reciprocal(v.sqrt(secant))
	return cos, v.mul(tangent, cos)
}

func laneQuadratic(v isa) {
	v.eachHalf(func(lanePointer func(string) gpr) {
		a, z := lanePointer("a"), lanePointer("z")
		entry := func(e int) vec { return v.load(at(a, e*laneBytes)) }
		cos, sin := v.diagonalize(at(lanePointer("values"), 0), entry(0), entry(1), entry(3))
		for e, x := range []vec{cos, sin, v.sub(v.zero(), sin), cos} {
			v.store(at(z, e*laneBytes), x)
		}
	})
}
