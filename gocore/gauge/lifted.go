package gauge

import "spdreg/gocore/internal/barrier"

// Compositions with no direct method are solved as convex programs. The falling,
// non-negative part of any unit ball is described with a few extra variables for
// each entry, by recursion on the form.
type lifted struct {
	barrier.Program
	d int
}

// liftedSupport returns the dual gauge at z, and stores the maximiser over f's unit ball in y.
func liftedSupport(m meter, f *form, y, z []float64) (dual float64) {
	maximise(m, f, y, z, 0)
	for i, v := range z {
		dual += v * y[i]
	}
	return dual
}

// liftedProject stores in y the point nearest to z with f(y) <= radius.
func liftedProject(m meter, f *form, y, z []float64, radius float64) {
	maximise(m, f, y, z, radius)
	for i := range y {
		y[i] *= radius
	}
}

func maximise(m meter, f *form, y, z []float64, curvature float64) {
	l := lifted{barrier.Program{Spend: m.spend}, len(z)}
	point := l.ball(f, false, barrier.Constant(1))
	l.Maximise(point, z, curvature)
	for i := range y {
		y[i] = l.Value(point[i])
	}
}

// ball returns a point that ranges over the ball of f, or of its dual.
func (l *lifted) ball(f *form, dual bool, radius barrier.Affine) []barrier.Affine {
	switch {
	case f.op == dualOf:
		return l.ball(f.parts[0], !dual, radius)
	case f.op == mixture && dual:
		return l.minkowskiSum(f, radius)
	case f.op == mixture:
		return l.sharedRadius(f, radius)
	case f.op == transformOf:
		return l.geometricMean(l.ball(f.parts[0], dual, radius), f.p, dual, radius)
	case f.p > 1:
		return l.geometricMean(l.sorted(f, dual, radius), f.p, dual, radius)
	}
	return l.sorted(f, dual, radius)
}

// sorted describes ∑ wᵢyᵢ <= radius, or for the dual y₁+…+yₖ <= radius·(w₁+…+wₖ) for all k.
func (l *lifted) sorted(f *form, dual bool, radius barrier.Affine) []barrier.Affine {
	y := make([]barrier.Affine, l.d)
	unit := l.Value(radius) / float64(4*l.d)
	var sum barrier.Affine // bounds the running sum from above
	weight := 0.0
	for i := range y {
		y[i] = l.Variable(i, unit*(2-float64(i)/float64(l.d)))
		if i > 0 {
			l.Below(y[i], y[i-1])
		}
		weight += f.weight(i)
		if !dual && i >= f.length {
			continue
		}
		exact := sum.Plus(f.weight(i), y[i])
		if dual {
			exact = sum.Plus(1, y[i])
		}
		sum = l.Variable(i, l.Value(exact)+unit)
		l.Below(exact, sum)
		if dual {
			l.Below(sum, radius.Times(weight))
		} else if i == min(l.d, f.length)-1 {
			l.Below(sum, radius)
		}
	}
	l.Below(barrier.Constant(0), y[l.d-1])
	return y
}

// geometricMean describes the ℓp-transform's ball, y <= a^(1/p)·b^(1−1/p), with
// a in the inner ball and b in that of ℓ∞, or of ℓ₁ for the dual.
func (l *lifted) geometricMean(a []barrier.Affine, p float64, dual bool, radius barrier.Affine) []barrier.Affine {
	var b []barrier.Affine
	if dual {
		b = l.sorted(lp(1), false, radius)
	}
	for i := range a {
		other := radius
		if dual {
			other = b[i]
		}
		a[i] = l.BelowMean(i, a[i], other, 1/p)
	}
	return a
}

// minkowskiSum describes the dual ball of a sum.
func (l *lifted) minkowskiSum(f *form, radius barrier.Affine) []barrier.Affine {
	y := make([]barrier.Affine, l.d)
	for j, part := range f.parts {
		for i, v := range l.ball(part, true, radius) {
			y[i] = y[i].Plus(f.shares[j], v)
		}
	}
	return y
}

// sharedRadius describes the ball of a sum, whose parts divide the radius among them.
func (l *lifted) sharedRadius(f *form, radius barrier.Affine) []barrier.Affine {
	var used barrier.Affine
	bounds := make([][]barrier.Affine, len(f.parts))
	for j, part := range f.parts {
		own := l.Variable(barrier.Shared, l.Value(radius)/2)
		used = used.Plus(f.shares[j], own)
		// No part exceeds d times another, so this cap cuts nothing off. It keeps
		// the radius of a part with a tiny share from growing huge.
		l.Below(own, radius.Times(float64(2*l.d)))
		bounds[j] = l.ball(part, false, own)
	}
	l.Below(used, radius)
	y := make([]barrier.Affine, l.d)
	for i := range y {
		least := l.Value(bounds[0][i])
		for _, bound := range bounds {
			least = min(least, l.Value(bound[i]))
		}
		y[i] = l.Variable(i, least/2)
		l.Below(barrier.Constant(0), y[i])
		for _, bound := range bounds {
			l.Below(y[i], bound[i])
		}
	}
	return y
}
