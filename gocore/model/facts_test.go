package model

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/testkit"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

// blend returns the symmetric part of a·x + b·y.
func blend(a float64, x mat.Matrix, b float64, y mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Apply(func(i, j int, v float64) float64 { return (a*(v+x.At(j, i)) + b*(y.At(i, j)+y.At(j, i))) / 2 }, x)
	return &m
}

func raised(x mat.Matrix, p float64) *mat.SymDense {
	var m mat.SymDense
	d, _ := x.Dims()
	if err := m.PowPSD(mat.NewSymDense(d, blend(1, x, 0, x).RawMatrix().Data), p); err != nil {
		panic(err)
	}
	return &m
}

func midpoint(g geometry, a, b mat.Matrix) mat.Matrix {
	switch g {
	case lines:
		return blend(0.5, a, 0.5, b)
	case inverseLines:
		return raised(blend(0.5, raised(a, -1), 0.5, raised(b, -1)), -1)
	}
	root, inverse := raised(a, 0.5), raised(a, -0.5)
	return raised(product(root, raised(product(inverse, b, inverse), 0.5), root), 1)
}

func randomSPD(rng *rand.Rand, d int) *mat.Dense {
	values, level := make([]float64, d), rng.NormFloat64()
	for i := range values {
		values[i] = math.Exp(level + 0.8*rng.NormFloat64())
	}
	return testkit.WithSpectrum(rng, values)
}

func lowRank(rng *rand.Rand, d int) *mat.Dense {
	g := testkit.Normal(rng, d, max(d-1, 1))
	return product(g, g.T())
}

// atomTable has a row for every atom, and for each case of its parameters. claims is
// what the row must at least prove, so that the sampling has something to refute.
var atomTable = []struct {
	claims string
	build  func(rng *rand.Rand, y *Matrix) *Expr
}{
	{"g-linear, concave, increasing", func(_ *rand.Rand, y *Matrix) *Expr { return Logdet(y) }},
	{"g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Trace(y, nil) }},
	{"g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Trace(y, lowRank(r, y.d)) }},
	{"linear", func(r *rand.Rand, y *Matrix) *Expr { return Trace(y, testkit.Normal(r, y.d, y.d)) }},
	{"g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return QuadForm(y, testkit.Normal(r, 2, y.d)) }},
	{"g-convex, convex, decreasing", func(r *rand.Rand, y *Matrix) *Expr { return Log(Trace(Inv(y), lowRank(r, y.d))) }},
	{"g-convex, concave, increasing", func(r *rand.Rand, y *Matrix) *Expr { return Log(Trace(y, lowRank(r, y.d))) }},
	{"g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Norm(y, must(gauge.KyFan(2))) }},
	{"g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Norm(y, must(gauge.Schatten(3))) }},
	{"g-convex, concave, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return SmoothSchatten(y, 1, 0.3) }},
	{"g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return SmoothSchatten(y, 3, 0.3) }},
	{"g-convex, DC, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return DiagonalLoading(y) }},
	{"g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return SDiv(y, randomSPD(r, y.d)) }},
	{"g-convex, convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return LogdetDivergence(y, randomSPD(r, y.d)) }},
	{"g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Distance(y, randomSPD(r, y.d), "thompson").Times(2) }},
	{"g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Distance(y, randomSPD(r, y.d), "riemann").Pow(2) }},
	{"g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return GaugeDistance(y, randomSPD(r, y.d), must(gauge.SortedL1([]float64{3, 2, 0.5})))
	}},
	{"non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Distance(y, randomSPD(r, y.d), "logdet") }},
	{"g-convex, DC", likelihoodRow(Family{Name: "gauss"})},
	{"g-convex, DC", likelihoodRow(Family{Name: "t", Nu: 3})},
	{"g-convex, DC", likelihoodRow(Family{Name: "tyler"})},
	{"g-convex, DC", likelihoodRow(Family{Name: "kotz", A: 0.4, Kappa: 0.6})},
	{"g-convex, DC", likelihoodRow(Family{Name: "kotz", A: 0.4, Kappa: 2})},
	{"convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return LeastSquares(y, testkit.Normal(r, 2*y.d, y.d), []float64{5, -1})
	}},
	{"convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return RankOneSquares(y, testkit.Normal(r, 2, y.d), []float64{9, 1})
	}},
}

func likelihoodRow(f Family) func(*rand.Rand, *Matrix) *Expr {
	return func(r *rand.Rand, y *Matrix) *Expr { return Likelihood(y, testkit.Normal(r, 7, y.d), f) }
}

func valueAt(e *Expr, x mat.Matrix) float64 {
	if e.variables == nil {
		constant, _ := e.flatten(true)
		return constant
	}
	value, err := e.Evaluate(context.Background(), nil, x)
	if err != nil {
		return math.NaN()
	}
	return value
}

// sampleFacts tries to refute each claim about e, and its gradient, at a pair of random points.
func sampleFacts(t *testing.T, rng *rand.Rand, e *Expr) {
	t.Helper()
	d, f := e.variables.order(), e.facts
	a, b := randomSPD(rng, d), randomSPD(rng, d)
	fa, fb := valueAt(e, a), valueAt(e, b)
	below := func(claim string, x, y float64) {
		if x-y > 1e-7*(1+math.Abs(x)+math.Abs(y)) {
			t.Errorf("%v is not %s: %v > %v", e, claim, x, y)
		}
	}
	below("within its bounds", f.low, fa)
	below("within its bounds", fa, f.high)
	if higher := valueAt(e, blend(1, a, 1, lowRank(rng, d))); f.rising {
		below("increasing", fa, higher)
	} else if f.falling {
		below("decreasing", higher, fa)
	}
	for _, g := range []geometry{geodesics, lines, inverseLines} {
		middle := midpoint(g, a, b)
		fm := valueAt(e, middle)
		curved := func(set geometry, claim string, sign float64, phi func(float64) float64) {
			if set&g != 0 && math.Abs(phi(fm)) < 600 {
				below(claim, 2*sign*phi(fm), sign*(phi(fa)+phi(fb)))
			}
		}
		same := func(v float64) float64 { return v }
		curved(f.convex, "convex", 1, same)
		curved(f.concave, "concave", -1, same)
		curved(f.logConvex, "log-convex", 1, math.Log)
		curved(f.logConcave, "log-concave", -1, math.Log)
		if f.split&g != 0 {
			plus, minus := e.split(g)
			below("its split", math.Abs(valueAt(plus, a)-valueAt(minus, a)-fa), 1e-9*math.Abs(valueAt(plus, a)))
			for _, part := range []*Expr{plus, minus} {
				below("split into convex parts", 2*valueAt(part, middle), valueAt(part, a)+valueAt(part, b))
			}
		}
	}
	var gradient mat.SymDense
	if _, err := e.Evaluate(context.Background(), &gradient, a); err == nil && math.Abs(fa) < 1e6 {
		const h = 1e-7
		slope := (valueAt(e, blend(1, a, h, b)) - valueAt(e, blend(1, a, -h, b))) / (2 * h)
		if want := mat.Trace(product(&gradient, b)); math.Abs(slope-want) > 1e-4*(1+math.Abs(want)+math.Abs(fa)) {
			t.Errorf("%v has slope %v, but its gradient gives %v", e, slope, want)
		}
	}
}

func TestAtomFacts(t *testing.T) {
	rng := testkit.Rand(1)
	for _, row := range atomTable {
		if e := row.build(rng, Variable(6)); e.facts.String() != row.claims {
			t.Errorf("%v: proved %q, want %q", e, e.facts, row.claims)
		}
		for trial := range 60 {
			sampleFacts(t, rng, row.build(rng, Variable(1+trial%4)))
		}
	}
}

func randomMatrix(rng *rand.Rand, y *Matrix) *Matrix {
	for rng.IntN(2) == 0 && y.Err() == nil {
		switch rng.IntN(6) {
		case 0, 1:
			y = Inv(y)
		case 2:
			a := testkit.WithSpectrum(rng, []float64{0.5, 1, 1.5, 2, 0.7, 1, 1, 1, 1, 1}[:y.d+1])
			y = Congruence(y, a.Slice(0, min(max(y.d-1+rng.IntN(3), 1), 6), 0, y.d))
		case 3:
			y = Hadamard(y, randomSPD(rng, y.d))
		case 4:
			y = y.Plus(lowRank(rng, y.d))
		default:
			y = y.Times(1.7)
		}
	}
	return y
}

func randomExpr(rng *rand.Rand, x *Matrix, depth int) *Expr {
	for depth == 0 {
		if y := randomMatrix(rng, x); y.Err() == nil {
			if e := atomTable[rng.IntN(len(atomTable))].build(rng, y); e.Err() == nil {
				return e
			}
		}
	}
	e := randomExpr(rng, x, depth-1)
	switch rng.IntN(8) {
	case 0:
		return Sum(e.Times([]float64{-1, 0.3, 2, 0}[rng.IntN(4)]), Constant(float64(rng.IntN(3)-1)))
	case 1:
		return Maximum(e, randomExpr(rng, x, rng.IntN(depth)), Constant(0.5))
	case 2:
		return Log(e)
	case 3:
		return Exp(e.Times(0.1))
	case 4, 5:
		return e.Pow([]float64{-1, 0.5, 1.5, 2, 3}[rng.IntN(5)])
	}
	return Sum(e, randomExpr(rng, x, rng.IntN(depth)).Times([]float64{1, 2, -1}[rng.IntN(3)]))
}

func TestRandomExpressionsKeepTheirClaims(t *testing.T) {
	rng, certified := testkit.Rand(2), 0
	const trials = 3000
	for trial := range trials {
		e := randomExpr(rng, Variable(1+trial%3), trial%4)
		certificate := must(NewProblem(e)).Certificate()
		if certificate.GeodesicallyConvex {
			certified++
		}
		if certificate.String() == "" {
			t.Errorf("%v has no reasons", e)
		}
		for range 3 {
			sampleFacts(t, rng, e)
		}
	}
	if certified < trials/4 {
		t.Errorf("only %d of %d expressions were certified", certified, trials)
	}
}
