package expr

import "math"

// Geometry is a set of ways to join two matrices.
type Geometry uint8

const (
	Geodesics    Geometry = 1 << iota // X #ₜ Y
	Lines                             // straight in X
	InverseLines                      // straight in X⁻¹
	EveryPath    = Geodesics | Lines | InverseLines
)

// Inverted is the same set of paths, seen from X⁻¹.
func (g Geometry) Inverted() Geometry {
	return g&Geodesics | When(g&Lines != 0, InverseLines) | When(g&InverseLines != 0, Lines)
}

func When(condition bool, g Geometry) Geometry {
	if condition {
		return g
	}
	return 0
}

// Facts is what has been proved of a scalar function. The zero of each field but
// the bounds means "not known".
type Facts struct {
	Convex, Concave       Geometry
	LogConvex, LogConcave Geometry // the function is not negative, and its logarithm is so curved
	Split                 Geometry // where a difference of convex functions is at hand
	Rising, Falling       bool     // in the Loewner order
	Low, High             float64
}

func AnyValue() Facts { return Facts{Low: math.Inf(-1), High: math.Inf(1)} }

func constantFacts(c float64) Facts {
	return Facts{
		Convex: EveryPath, Concave: EveryPath, LogConvex: When(c >= 0, EveryPath),
		Rising: true, Falling: true, Low: c, High: c,
	}.Closed()
}

// Closed adds what follows from the rest. The harmonic, geometric and arithmetic
// means of two matrices rise in that order, so a monotone function carries its
// curvature from one kind of path to the next.
func (f Facts) Closed() Facts {
	carry := func(g Geometry, towardInverse, towardLines bool) Geometry {
		g |= When(towardInverse && g&Lines != 0 || towardLines && g&InverseLines != 0, Geodesics)
		return g | When(g&Geodesics != 0, When(towardInverse, InverseLines)|When(towardLines, Lines))
	}
	f.LogConvex = carry(f.LogConvex, f.Rising, f.Falling)
	f.Convex = carry(f.Convex|f.LogConvex, f.Rising, f.Falling)
	f.Concave = carry(f.Concave, f.Falling, f.Rising)
	f.LogConcave = carry(f.LogConcave|When(f.Low >= 0, f.Concave), f.Falling, f.Rising)
	f.Split |= (f.Convex | f.Concave) &^ Geodesics
	return f
}

// OfInverse gives the facts of f(X⁻¹).
func (f Facts) OfInverse() Facts {
	for _, g := range []*Geometry{&f.Convex, &f.Concave, &f.LogConvex, &f.LogConcave, &f.Split} {
		*g = g.Inverted()
	}
	f.Rising, f.Falling = f.Falling, f.Rising
	return f
}

// ofPositiveMap gives the facts of f(Ψ(X)+B). That map is affine, and it takes
// the geometric or harmonic mean of two matrices below the mean of their images.
func (f Facts) ofPositiveMap() Facts {
	f.Convex &= Lines | When(f.Rising, EveryPath)
	f.LogConvex &= Lines | When(f.Rising, EveryPath)
	f.Concave &= Lines | When(f.Falling, EveryPath)
	f.LogConcave &= Lines | When(f.Falling, EveryPath)
	f.Split &= Lines
	return f.Closed()
}

// ofProduct gives the facts of f(X ⊗ Y). That map carries pairs of geodesics to geodesics, and bends straight lines.
func (f Facts) ofProduct() Facts {
	for _, g := range []*Geometry{&f.Convex, &f.Concave, &f.LogConvex, &f.LogConcave, &f.Split} {
		*g &= Geodesics
	}
	return f.Closed()
}

func (f Facts) linear() Geometry { return f.Convex & f.Concave }

// timesAny gives the facts of c·f for every constant c from low to high.
func (f Facts) timesAny(low, high float64) Facts {
	switch {
	case low >= 0:
		f.Low = min(f.Low, 0)
		if f.Low < 0 {
			f.Low = math.Inf(-1)
		}
		f.High = max(f.High, 0)
		if f.High > 0 {
			f.High = math.Inf(1)
		}
		return f
	case high <= 0:
		return f.Times(-1).timesAny(0, 0)
	}
	g := AnyValue()
	g.Convex, g.Concave, g.Split = f.linear(), f.linear(), f.Split
	return g
}

// through gives the facts of φ∘f, for a φ of which this much is declared.
func (f Facts) through(convex, increasing bool) Facts {
	g := AnyValue()
	g.Convex = When(convex, f.linear()|When(increasing, f.Convex))
	g.Rising, g.Falling = increasing && f.Rising, increasing && f.Falling
	return g.Closed()
}

func (f Facts) Times(c float64) Facts {
	if c == 0 {
		return constantFacts(0)
	}
	f.Low, f.High = c*f.Low, c*f.High
	if c < 0 {
		f.Convex, f.Concave, f.LogConvex, f.LogConcave = f.Concave, f.Convex, 0, 0
		f.Rising, f.Falling, f.Low, f.High = f.Falling, f.Rising, f.High, f.Low
	}
	return f.Closed()
}

// shared keeps what both sums and maxima preserve.
func (f Facts) shared(g Facts) Facts {
	return Facts{
		Convex: f.Convex & g.Convex, LogConvex: f.LogConvex & g.LogConvex, Split: f.Split & g.Split,
		Rising: f.Rising && g.Rising, Falling: f.Falling && g.Falling,
	}
}

func (f Facts) plus(g Facts) Facts {
	if f.Low == 0 && f.High == 0 {
		return g
	}
	sum := f.shared(g)
	sum.Concave, sum.Low, sum.High = f.Concave&g.Concave, f.Low+g.Low, f.High+g.High
	return sum.Closed()
}

func (f Facts) maximum(g Facts) Facts {
	top := f.shared(g)
	top.Low, top.High = max(f.Low, g.Low), max(f.High, g.High)
	return top.Closed()
}

func (f Facts) exp() Facts {
	return Facts{
		LogConvex: f.Convex, LogConcave: f.Concave, Rising: f.Rising, Falling: f.Falling,
		Low: math.Exp(f.Low), High: math.Exp(f.High),
	}.Closed()
}

func (f Facts) log() Facts {
	if !(f.Low >= 0) {
		return AnyValue()
	}
	return Facts{
		Convex: f.LogConvex, Concave: f.LogConcave, Rising: f.Rising, Falling: f.Falling,
		Low: math.Log(f.Low), High: math.Log(f.High),
	}.Closed()
}

func (f Facts) power(p float64) Facts {
	if f.Low >= 0 {
		g := f.log().Times(p).exp()
		g.Convex |= When(p >= 1, f.Convex)
		g.Concave |= When(p > 0 && p <= 1, f.Concave)
		return g.Closed()
	}
	g := AnyValue()
	switch {
	case p > 0 && math.Mod(p, 2) == 0 && f.High <= 0:
		return f.Times(-1).power(p)
	case p > 0 && math.Mod(p, 2) == 0:
		g.Convex, g.Low = f.Convex&f.Concave, 0
	}
	return g.Closed()
}

// LinearFacts are those of tr(CY), given the sign of C's eigenvalues, or 0 if they differ.
func LinearFacts(sign float64) Facts {
	if sign == 0 {
		f := AnyValue()
		f.Convex, f.Concave = Lines, Lines
		return f.Closed()
	}
	positive := Facts{Convex: Lines, Concave: Lines, LogConvex: Geodesics, Rising: true, High: math.Inf(1)}
	return positive.Closed().Times(sign)
}

// ConvexFacts are those of a function that is never negative, and convex on the paths g.
func ConvexFacts(g Geometry) Facts { return Facts{Convex: g, High: math.Inf(1)}.Closed() }
