package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/testkit"
)

// Every operation has a row in one of these tables, from which the tests of facts draw.

// atomTable has a row for every atom, by its operation, and for each case of its parameters.
// claims is what the row must at least prove, so that the sampling has something to refute.
var atomTable = []struct {
	op, claims string
	build      func(rng *rand.Rand, y *Matrix) *Expr
}{
	{"logdet", "g-linear, concave, increasing", func(_ *rand.Rand, y *Matrix) *Expr { return Logdet(y) }},
	{"trace", "g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Trace(y, nil) }},
	{"trace", "g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Trace(y, lowRank(r, y.d)) }},
	{"trace", "linear", func(r *rand.Rand, y *Matrix) *Expr { return Trace(y, testkit.Normal(r, y.d, y.d)) }},
	{"quad_form", "g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return QuadForm(y, testkit.Normal(r, 2, y.d)) }},
	{"trace", "g-convex, convex, decreasing", func(r *rand.Rand, y *Matrix) *Expr { return Log(Trace(Inv(y), lowRank(r, y.d))) }},
	{"trace", "g-convex, concave, increasing", func(r *rand.Rand, y *Matrix) *Expr { return Log(Trace(y, lowRank(r, y.d))) }},
	{"norm", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Norm(y, must(gauge.KyFan(2))) }},
	{"norm", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Norm(y, must(gauge.Schatten(3))) }},
	{"smooth_schatten", "g-convex, concave, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return SmoothSchatten(y, 1, 0.3) }},
	{"smooth_schatten", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return SmoothSchatten(y, 3, 0.3) }},
	{"diagonal_loading", "g-convex, DC, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return DiagonalLoading(y) }},
	{"sdiv", "g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return SDiv(y, randomSPD(r, y.d)) }},
	{"logdet_divergence", "g-convex, convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return LogdetDivergence(y, randomSPD(r, y.d)) }},
	{"distance", "g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Distance(y, randomSPD(r, y.d), "thompson").Times(2) }},
	{"distance", "g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Distance(y, randomSPD(r, y.d), "riemann").Pow(2) }},
	{"distance", "g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return GaugeDistance(y, randomSPD(r, y.d), must(gauge.SortedL1([]float64{3, 2, 0.5})))
	}},
	{"distance", "non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Distance(y, randomSPD(r, y.d), "logdet") }},
	{"likelihood", "g-convex, DC", likelihoodRow(Family{Name: "gauss"})},
	{"likelihood", "g-convex, DC", likelihoodRow(Family{Name: "t", Nu: 3})},
	{"likelihood", "g-convex, DC", likelihoodRow(Family{Name: "tyler"})},
	{"likelihood", "g-convex, DC", likelihoodRow(Family{Name: "kotz", A: 0.4, Kappa: 0.6})},
	{"likelihood", "g-convex, DC", likelihoodRow(Family{Name: "kotz", A: 0.4, Kappa: 2})},
	{"least_squares", "convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return LeastSquares(y, testkit.Normal(r, 2*y.d, y.d), []float64{5, -1})
	}},
	{"rank_one_squares", "convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return RankOneSquares(y, testkit.Normal(r, 2, y.d), []float64{9, 1})
	}},
	{"trace", "g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return Trace(y, rounded(lowRank(r, y.d))) }},
	{"entry", "g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return Entry(y, 0, 0) }},
	{"entry", "linear", func(_ *rand.Rand, y *Matrix) *Expr { return Entry(y, 0, y.d-1) }},
	{"l1", "convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr { return L1(y, magnitudes(r, y.d)) }},
	{"l1", "g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return L1(y, identityTimes(y.d, 2)) }},
	{"squared_error", "convex, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		return SquaredError(y, testkit.Normal(r, y.d, y.d), magnitudes(r, y.d))
	}},
	{"sdiv_sum", "g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		var mats mat.Dense
		mats.Stack(randomSPD(r, y.d), randomSPD(r, y.d))
		return SDivSum(y, &mats, []float64{2, 0.5})
	}},
	{"sdiv", "g-convex, DC, non-negative", func(r *rand.Rand, y *Matrix) *Expr {
		terms := make([]*Expr, leastGroup)
		for i := range terms {
			terms[i] = SDiv(y, randomSPD(r, y.d)).Times(r.Float64())
		}
		return Sum(terms...)
	}},
	{"sdiv", "g-convex, DC, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return JointSDiv(y, Variable(y.d)) }},
	{"distance", "g-convex, non-negative", func(_ *rand.Rand, y *Matrix) *Expr { return JointDistance(y, Inv(Variable(y.d)), "thompson") }},
	{"distance", "g-convex, non-negative", func(_ *rand.Rand, y *Matrix) *Expr {
		return JointGaugeDistance(Variable(y.d), y, must(gauge.Schatten(3))).Pow(2)
	}},
	{"likelihood", "g-convex, DC", func(r *rand.Rand, y *Matrix) *Expr {
		return likelihoodRow(Family{Name: "gauss"})(r, Kron(y, Variable(2)))
	}},
	{"likelihood", "g-convex, DC", func(r *rand.Rand, y *Matrix) *Expr {
		return likelihoodRow(Family{Name: "t", Nu: 3})(r, Kron(Variable(2), y))
	}},
	{"function", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *Matrix) *Expr {
		return Function(y, func(y, gradient *mat.Dense) (float64, error) {
			if gradient != nil {
				gradient.Copy(y)
			}
			return math.Pow(mat.Norm(y, 2), 2) / 2, nil
		}, Declared{Convex: true, Increasing: true, Nonnegative: true})
	}},
}

func likelihoodRow(f Family) func(*rand.Rand, *Matrix) *Expr {
	return func(r *rand.Rand, y *Matrix) *Expr { return Likelihood(y, testkit.Normal(r, 7, y.d), f) }
}

// matrixTable builds on y, with a second matrix of its order at hand.
var matrixTable = map[string]func(rng *rand.Rand, y, other *Matrix) *Matrix{
	"variable": func(_ *rand.Rand, y, _ *Matrix) *Matrix { return y },
	"inv":      func(_ *rand.Rand, y, _ *Matrix) *Matrix { return Inv(y) },
	"congruence": func(rng *rand.Rand, y, _ *Matrix) *Matrix {
		a := testkit.SPD(rng, y.d+1, 4)
		return Congruence(y, a.Slice(0, min(max(y.d-1+rng.IntN(3), 1), 6), 0, y.d))
	},
	"hadamard": func(rng *rand.Rand, y, _ *Matrix) *Matrix { return Hadamard(y, randomSPD(rng, y.d)) },
	"shift":    func(rng *rand.Rand, y, _ *Matrix) *Matrix { return y.Plus(rounded(lowRank(rng, y.d))) },
	"scale":    func(_ *rand.Rand, y, _ *Matrix) *Matrix { return y.Times(1.7) },
	"add":      func(_ *rand.Rand, y, other *Matrix) *Matrix { return Add(y, other) },
	"kron":     func(_ *rand.Rand, y, other *Matrix) *Matrix { return Kron(y, other) },
}

func softplus(f float64) (value, derivative float64, err error) {
	return max(f, 0) + math.Log1p(math.Exp(-math.Abs(f))), 1 / (1 + math.Exp(-f)), nil
}

func hyperbola(f float64) (value, derivative float64, err error) {
	return math.Hypot(1, f), f / math.Hypot(1, f), nil
}

func pick[T any](rng *rand.Rand, options ...T) T { return options[rng.IntN(len(options))] }

// weight is the parameter of random expressions.
var weight = Parameter()

// scalarTable builds on e, with a second expression at hand.
var scalarTable = map[string]func(rng *rand.Rand, e, other *Expr) *Expr{
	"sum": func(rng *rand.Rand, e, other *Expr) *Expr {
		return Sum(e.Times(pick(rng, 1, 0.3, 2, -1)), other.Times(pick(rng, 0.0, 0, 1, 2, -1)), Constant(pick(rng, -1.0, 0, 1)))
	},
	"maximum": func(_ *rand.Rand, e, other *Expr) *Expr { return Maximum(e, other, Constant(0.5)) },
	"log":     func(_ *rand.Rand, e, _ *Expr) *Expr { return Log(e) },
	"exp":     func(_ *rand.Rand, e, _ *Expr) *Expr { return Exp(e.Times(0.1)) },
	"power":   func(rng *rand.Rand, e, _ *Expr) *Expr { return e.Pow(pick(rng, -1, 0.5, 1.5, 2, 3)) },
	"compose": func(rng *rand.Rand, e, _ *Expr) *Expr {
		return pick(rng, Compose(e, softplus, Declared{Convex: true, Increasing: true}), Compose(e, hyperbola, Declared{Convex: true}))
	},
	"parameter": func(rng *rand.Rand, e, _ *Expr) *Expr { return Sum(e, weight.Times(pick(rng, 1.0, -1))) },
	"product": func(rng *rand.Rand, e, _ *Expr) *Expr {
		return Product(pick(rng, weight, weight.Times(-1), Sum(weight, Constant(-1))), e)
	},
}

// setTable makes a constraint on y that a and b, two of its values, both meet. It returns how far another value is outside.
var setTable = map[string]func(rng *rand.Rand, y *Matrix, a, b *mat.Dense) (*Constraint, func(y *mat.Dense) float64){
	"diag at_most": func(_ *rand.Rand, y *Matrix, a, b *mat.Dense) (*Constraint, func(*mat.Dense) float64) {
		limit := max(a.At(0, 0), b.At(0, 0))
		return Diag(y).AtMost(append([]float64{limit}, slices.Repeat([]float64{1e99}, y.d-1)...)...),
			func(y *mat.Dense) float64 { return y.At(0, 0)/limit - 1 }
	},
	"entries at_least": func(rng *rand.Rand, y *Matrix, a, b *mat.Dense) (*Constraint, func(*mat.Dense) float64) {
		mask, j := mat.NewDense(y.d, y.d, nil), rng.IntN(y.d)
		mask.Set(j, 0, 1)
		limit := min(a.At(0, j), b.At(0, j))
		return Entries(y, mask).AtLeast(limit), func(y *mat.Dense) float64 { return limit - y.At(0, j) }
	},
	"equal": func(_ *rand.Rand, y *Matrix, a, b *mat.Dense) (*Constraint, func(*mat.Dense) float64) {
		// An equality is convex only if its function is linear, whatever its value.
		return Diag(y).Equal(1), func(y *mat.Dense) float64 { return math.Abs(2*y.At(0, 0) - a.At(0, 0) - b.At(0, 0)) }
	},
	"between": func(_ *rand.Rand, y *Matrix, a, b *mat.Dense) (*Constraint, func(*mat.Dense) float64) {
		least := func(m *mat.Dense) float64 { return extremes(m)[0] }
		limit := max(min(least(a), least(b)), 0)
		return Between(y, identityTimes(y.d, limit), nil), func(y *mat.Dense) float64 { return limit - least(y) }
	},
	"at_most": func(_ *rand.Rand, y *Matrix, a, b *mat.Dense) (*Constraint, func(*mat.Dense) float64) {
		spread := func(m *mat.Dense) float64 { return math.Log(extremes(m)[1] / extremes(m)[0]) }
		largest, limit := must(gauge.KyFan(1)), max(spread(a), spread(b))
		return Sum(Log(Norm(y, largest)), Log(Norm(Inv(y), largest))).AtMost(limit), func(y *mat.Dense) float64 { return spread(y) - limit }
	},
}

func extremes(m *mat.Dense) [2]float64 {
	var e mat.EigenSym
	e.Factorize(mat.NewSymDense(m.RawMatrix().Rows, m.RawMatrix().Data), false)
	values := e.Values(nil)
	return [2]float64{values[0], values[len(values)-1]}
}
