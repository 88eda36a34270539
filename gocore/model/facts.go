package model

import "math"

// geometry is a set of ways to join two matrices.
type geometry uint8

const (
	geodesics    geometry = 1 << iota // X #ₜ Y
	lines                             // straight in X
	inverseLines                      // straight in X⁻¹
	everyPath    = geodesics | lines | inverseLines
)

// inverted is the same set of paths, seen from X⁻¹.
func (g geometry) inverted() geometry {
	return g&geodesics | when(g&lines != 0, inverseLines) | when(g&inverseLines != 0, lines)
}

func when(condition bool, g geometry) geometry {
	if condition {
		return g
	}
	return 0
}

// facts is what has been proved of a scalar function. The zero of each field but
// the bounds means "not known".
type facts struct {
	convex, concave       geometry
	logConvex, logConcave geometry // the function is not negative, and its logarithm is so curved
	split                 geometry // where a difference of convex functions is at hand
	rising, falling       bool     // in the Loewner order
	low, high             float64
}

func anyValue() facts { return facts{low: math.Inf(-1), high: math.Inf(1)} }

func constantFacts(c float64) facts {
	return facts{
		convex: everyPath, concave: everyPath, logConvex: when(c >= 0, everyPath),
		rising: true, falling: true, low: c, high: c,
	}.closed()
}

// closed adds what follows from the rest. The harmonic, geometric and arithmetic
// means of two matrices rise in that order, so a monotone function carries its
// curvature from one kind of path to the next.
func (f facts) closed() facts {
	carry := func(g geometry, towardInverse, towardLines bool) geometry {
		g |= when(towardInverse && g&lines != 0 || towardLines && g&inverseLines != 0, geodesics)
		return g | when(g&geodesics != 0, when(towardInverse, inverseLines)|when(towardLines, lines))
	}
	f.logConvex = carry(f.logConvex, f.rising, f.falling)
	f.convex = carry(f.convex|f.logConvex, f.rising, f.falling)
	f.concave = carry(f.concave, f.falling, f.rising)
	f.logConcave = carry(f.logConcave|when(f.low >= 0, f.concave), f.falling, f.rising)
	f.split |= (f.convex | f.concave) &^ geodesics
	return f
}

// ofInverse gives the facts of f(X⁻¹).
func (f facts) ofInverse() facts {
	for _, g := range []*geometry{&f.convex, &f.concave, &f.logConvex, &f.logConcave, &f.split} {
		*g = g.inverted()
	}
	f.rising, f.falling = f.falling, f.rising
	return f
}

// ofPositiveMap gives the facts of f(Ψ(X)+B). That map is affine, and it takes
// the geometric or harmonic mean of two matrices below the mean of their images.
func (f facts) ofPositiveMap() facts {
	f.convex &= lines | when(f.rising, everyPath)
	f.logConvex &= lines | when(f.rising, everyPath)
	f.concave &= lines | when(f.falling, everyPath)
	f.logConcave &= lines | when(f.falling, everyPath)
	f.split &= lines
	return f.closed()
}

// ofProduct gives the facts of f(X ⊗ Y). That map carries pairs of geodesics to geodesics, and bends straight lines.
func (f facts) ofProduct() facts {
	for _, g := range []*geometry{&f.convex, &f.concave, &f.logConvex, &f.logConcave, &f.split} {
		*g &= geodesics
	}
	return f.closed()
}

func (f facts) linear() geometry { return f.convex & f.concave }

// timesAny gives the facts of c·f for every constant c from low to high.
func (f facts) timesAny(low, high float64) facts {
	switch {
	case low >= 0:
		f.low = min(f.low, 0)
		if f.low < 0 {
			f.low = math.Inf(-1)
		}
		f.high = max(f.high, 0)
		if f.high > 0 {
			f.high = math.Inf(1)
		}
		return f
	case high <= 0:
		return f.times(-1).timesAny(0, 0)
	}
	g := anyValue()
	g.convex, g.concave, g.split = f.linear(), f.linear(), f.split
	return g
}

// through gives the facts of φ∘f, for a φ of which this much is declared.
func (f facts) through(convex, increasing bool) facts {
	g := anyValue()
	g.convex = when(convex, f.linear()|when(increasing, f.convex))
	g.rising, g.falling = increasing && f.rising, increasing && f.falling
	return g.closed()
}

func (f facts) times(c float64) facts {
	if c == 0 {
		return constantFacts(0)
	}
	f.low, f.high = c*f.low, c*f.high
	if c < 0 {
		f.convex, f.concave, f.logConvex, f.logConcave = f.concave, f.convex, 0, 0
		f.rising, f.falling, f.low, f.high = f.falling, f.rising, f.high, f.low
	}
	return f.closed()
}

// shared keeps what both sums and maxima preserve.
func (f facts) shared(g facts) facts {
	return facts{
		convex: f.convex & g.convex, logConvex: f.logConvex & g.logConvex, split: f.split & g.split,
		rising: f.rising && g.rising, falling: f.falling && g.falling,
	}
}

func (f facts) plus(g facts) facts {
	if f.low == 0 && f.high == 0 {
		return g
	}
	sum := f.shared(g)
	sum.concave, sum.low, sum.high = f.concave&g.concave, f.low+g.low, f.high+g.high
	return sum.closed()
}

func (f facts) maximum(g facts) facts {
	top := f.shared(g)
	top.low, top.high = max(f.low, g.low), max(f.high, g.high)
	return top.closed()
}

func (f facts) exp() facts {
	return facts{
		logConvex: f.convex, logConcave: f.concave, rising: f.rising, falling: f.falling,
		low: math.Exp(f.low), high: math.Exp(f.high),
	}.closed()
}

func (f facts) log() facts {
	if !(f.low >= 0) {
		return anyValue()
	}
	return facts{
		convex: f.logConvex, concave: f.logConcave, rising: f.rising, falling: f.falling,
		low: math.Log(f.low), high: math.Log(f.high),
	}.closed()
}

func (f facts) power(p float64) facts {
	if f.low >= 0 {
		g := f.log().times(p).exp()
		g.convex |= when(p >= 1, f.convex)
		g.concave |= when(p > 0 && p <= 1, f.concave)
		return g.closed()
	}
	g := anyValue()
	switch {
	case p > 0 && math.Mod(p, 2) == 0 && f.high <= 0:
		return f.times(-1).power(p)
	case p > 0 && math.Mod(p, 2) == 0:
		g.convex, g.low = f.convex&f.concave, 0
	}
	return g.closed()
}

// linearFacts are those of tr(CY), given the sign of C's eigenvalues, or 0 if they differ.
func linearFacts(sign float64) facts {
	if sign == 0 {
		f := anyValue()
		f.convex, f.concave = lines, lines
		return f.closed()
	}
	positive := facts{convex: lines, concave: lines, logConvex: geodesics, rising: true, high: math.Inf(1)}
	return positive.closed().times(sign)
}

// convexFacts are those of a function that is never negative, and convex on the paths g.
func convexFacts(g geometry) facts { return facts{convex: g, high: math.Inf(1)}.closed() }
