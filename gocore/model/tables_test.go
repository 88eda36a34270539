package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/testkit"
	"spdreg/gocore/model/internal/atom"
	"spdreg/gocore/model/internal/decode"
	"spdreg/gocore/model/internal/eval"
	"spdreg/gocore/model/internal/expr"
)

// Every operation has a row in one of these tables, from which the tests of facts draw.

// atomTable has a row for every atom, by its operation, and for each case of its parameters.
// claims is what the row must at least prove, so that the sampling has something to refute.
var atomTable = []struct {
	op, claims string
	build      func(rng *rand.Rand, y *expr.Matrix) *expr.Expr
}{
	{"logdet", "g-linear, concave, increasing", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Logdet(y) }},
	{"trace", "g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Trace(y, nil) }},
	{"trace", "g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Trace(y, lowRank(r, y.D)) }},
	{"trace", "linear", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Trace(y, testkit.Normal(r, y.D, y.D)) }},
	{"quad_form", "g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.QuadForm(y, testkit.Normal(r, 2, y.D)) }},
	{"trace", "g-convex, convex, decreasing", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return expr.Log(atom.Trace(expr.Inv(y), lowRank(r, y.D)))
	}},
	{"trace", "g-convex, concave, increasing", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return expr.Log(atom.Trace(y, lowRank(r, y.D))) }},
	{"norm", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Norm(y, must(gauge.KyFan(2))) }},
	{"norm", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Norm(y, must(gauge.Schatten(3))) }},
	{"smooth_schatten", "g-convex, concave, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.SmoothSchatten(y, 1, 0.3) }},
	{"smooth_schatten", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.SmoothSchatten(y, 3, 0.3) }},
	{"diagonal_loading", "g-convex, DC, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.DiagonalLoading(y) }},
	{"sdiv", "g-convex, DC, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.SDiv(y, randomSPD(r, y.D)) }},
	{"logdet_divergence", "g-convex, convex, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.LogdetDivergence(y, randomSPD(r, y.D)) }},
	{"distance", "g-convex, DC, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.Distance(y, randomSPD(r, y.D), "thompson").Times(2)
	}},
	{"distance", "g-convex, DC, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.Distance(y, randomSPD(r, y.D), "riemann").Pow(2)
	}},
	{"distance", "g-convex, DC, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.GaugeDistance(y, randomSPD(r, y.D), must(gauge.SortedL1([]float64{3, 2, 0.5})))
	}},
	{"distance", "non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Distance(y, randomSPD(r, y.D), "logdet") }},
	{"likelihood", "g-convex, DC", likelihoodRow(elliptic.Likelihood{Family: "gauss"})},
	{"likelihood", "g-convex, DC", likelihoodRow(elliptic.Likelihood{Family: "t", Nu: 3})},
	{"likelihood", "g-convex, DC", likelihoodRow(elliptic.Likelihood{Family: "tyler"})},
	{"likelihood", "g-convex, DC", likelihoodRow(elliptic.Likelihood{Family: "kotz", A: 0.4, Kappa: 0.6})},
	{"likelihood", "g-convex, DC", likelihoodRow(elliptic.Likelihood{Family: "kotz", A: 0.4, Kappa: 2})},
	{"least_squares", "convex, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.LeastSquares(y, testkit.Normal(r, 2*y.D, y.D), []float64{5, -1})
	}},
	{"rank_one_squares", "convex, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.RankOneSquares(y, testkit.Normal(r, 2, y.D), []float64{9, 1})
	}},
	{"trace", "g-convex, linear, increasing, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Trace(y, rounded(lowRank(r, y.D))) }},
	{"entry", "g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Entry(y, 0, 0) }},
	{"entry", "linear", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Entry(y, 0, y.D-1) }},
	{"l1", "convex, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.L1(y, magnitudes(r, y.D)) }},
	{"l1", "g-convex, linear, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.L1(y, decode.IdentityTimes(y.D, 2)) }},
	{"squared_error", "convex, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.SquaredError(y, testkit.Normal(r, y.D, y.D), magnitudes(r, y.D))
	}},
	{"sdiv_sum", "g-convex, DC, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		var mats mat.Dense
		mats.Stack(randomSPD(r, y.D), randomSPD(r, y.D))
		return atom.SDivSum(y, &mats, []float64{2, 0.5})
	}},
	{"sdiv", "g-convex, DC, non-negative", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		terms := make([]*expr.Expr, eval.LeastGroup)
		for i := range terms {
			terms[i] = atom.SDiv(y, randomSPD(r, y.D)).Times(r.Float64())
		}
		return expr.Sum(terms...)
	}},
	{"sdiv", "g-convex, DC, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.JointSDiv(y, expr.Variable(y.D)) }},
	{"distance", "g-convex, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.JointDistance(y, expr.Inv(expr.Variable(y.D)), "thompson")
	}},
	{"distance", "g-convex, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.JointGaugeDistance(expr.Variable(y.D), y, must(gauge.Schatten(3))).Pow(2)
	}},
	{"likelihood", "g-convex, DC", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return likelihoodRow(elliptic.Likelihood{Family: "gauss"})(r, expr.Kron(y, expr.Variable(2)))
	}},
	{"likelihood", "g-convex, DC", func(r *rand.Rand, y *expr.Matrix) *expr.Expr {
		return likelihoodRow(elliptic.Likelihood{Family: "t", Nu: 3})(r, expr.Kron(expr.Variable(2), y))
	}},
	{"function", "g-convex, convex, increasing, non-negative", func(_ *rand.Rand, y *expr.Matrix) *expr.Expr {
		return atom.Function(y, func(y, gradient *mat.Dense) (float64, error) {
			if gradient != nil {
				gradient.Copy(y)
			}
			return math.Pow(mat.Norm(y, 2), 2) / 2, nil
		}, expr.Declared{Convex: true, Increasing: true, Nonnegative: true})
	}},
}

func likelihoodRow(f elliptic.Likelihood) func(*rand.Rand, *expr.Matrix) *expr.Expr {
	return func(r *rand.Rand, y *expr.Matrix) *expr.Expr { return atom.Likelihood(y, testkit.Normal(r, 7, y.D), f) }
}

// matrixTable builds on y, with a second matrix of its order at hand.
var matrixTable = map[string]func(rng *rand.Rand, y, other *expr.Matrix) *expr.Matrix{
	"variable": func(_ *rand.Rand, y, _ *expr.Matrix) *expr.Matrix { return y },
	"inv":      func(_ *rand.Rand, y, _ *expr.Matrix) *expr.Matrix { return expr.Inv(y) },
	"congruence": func(rng *rand.Rand, y, _ *expr.Matrix) *expr.Matrix {
		a := testkit.SPD(rng, y.D+1, 4)
		return expr.Congruence(y, a.Slice(0, min(max(y.D-1+rng.IntN(3), 1), 6), 0, y.D))
	},
	"hadamard": func(rng *rand.Rand, y, _ *expr.Matrix) *expr.Matrix { return expr.Hadamard(y, randomSPD(rng, y.D)) },
	"shift":    func(rng *rand.Rand, y, _ *expr.Matrix) *expr.Matrix { return y.Plus(rounded(lowRank(rng, y.D))) },
	"scale":    func(_ *rand.Rand, y, _ *expr.Matrix) *expr.Matrix { return y.Times(1.7) },
	"add":      func(_ *rand.Rand, y, other *expr.Matrix) *expr.Matrix { return expr.Add(y, other) },
	"kron":     func(_ *rand.Rand, y, other *expr.Matrix) *expr.Matrix { return expr.Kron(y, other) },
}

func softplus(f float64) (value, derivative float64, err error) {
	return max(f, 0) + math.Log1p(math.Exp(-math.Abs(f))), 1 / (1 + math.Exp(-f)), nil
}

func hyperbola(f float64) (value, derivative float64, err error) {
	return math.Hypot(1, f), f / math.Hypot(1, f), nil
}

func pick[T any](rng *rand.Rand, options ...T) T { return options[rng.IntN(len(options))] }

// weight is the parameter of random expressions.
var weight = expr.Parameter()

// scalarTable builds on e, with a second expression at hand.
var scalarTable = map[string]func(rng *rand.Rand, e, other *expr.Expr) *expr.Expr{
	"sum": func(rng *rand.Rand, e, other *expr.Expr) *expr.Expr {
		return expr.Sum(e.Times(pick(rng, 1, 0.3, 2, -1)), other.Times(pick(rng, 0.0, 0, 1, 2, -1)), expr.Constant(pick(rng, -1.0, 0, 1)))
	},
	"maximum": func(_ *rand.Rand, e, other *expr.Expr) *expr.Expr { return expr.Maximum(e, other, expr.Constant(0.5)) },
	"log":     func(_ *rand.Rand, e, _ *expr.Expr) *expr.Expr { return expr.Log(e) },
	"exp":     func(_ *rand.Rand, e, _ *expr.Expr) *expr.Expr { return expr.Exp(e.Times(0.1)) },
	"power":   func(rng *rand.Rand, e, _ *expr.Expr) *expr.Expr { return e.Pow(pick(rng, -1, 0.5, 1.5, 2, 3)) },
	"compose": func(rng *rand.Rand, e, _ *expr.Expr) *expr.Expr {
		return pick(rng, expr.Compose(e, softplus, expr.Declared{Convex: true, Increasing: true}), expr.Compose(e, hyperbola, expr.Declared{Convex: true}))
	},
	"parameter": func(rng *rand.Rand, e, _ *expr.Expr) *expr.Expr { return expr.Sum(e, weight.Times(pick(rng, 1.0, -1))) },
	"product": func(rng *rand.Rand, e, _ *expr.Expr) *expr.Expr {
		return expr.Product(pick(rng, weight, weight.Times(-1), expr.Sum(weight, expr.Constant(-1))), e)
	},
}

// setTable makes a constraint on y that a and b, two of its values, both meet. It returns how far another value is outside.
var setTable = map[string]func(rng *rand.Rand, y *expr.Matrix, a, b *mat.Dense) (*expr.Constraint, func(y *mat.Dense) float64){
	"diag at_most": func(_ *rand.Rand, y *expr.Matrix, a, b *mat.Dense) (*expr.Constraint, func(*mat.Dense) float64) {
		limit := max(a.At(0, 0), b.At(0, 0))
		return expr.Diag(y).Compared(expr.AtMost, append([]float64{limit}, slices.Repeat([]float64{1e99}, y.D-1)...)),
			func(y *mat.Dense) float64 { return y.At(0, 0)/limit - 1 }
	},
	"entries at_least": func(rng *rand.Rand, y *expr.Matrix, a, b *mat.Dense) (*expr.Constraint, func(*mat.Dense) float64) {
		mask, j := mat.NewDense(y.D, y.D, nil), rng.IntN(y.D)
		mask.Set(j, 0, 1)
		limit := min(a.At(0, j), b.At(0, j))
		return expr.Entries(y, mask).Compared(expr.AtLeast, []float64{limit}), func(y *mat.Dense) float64 { return limit - y.At(0, j) }
	},
	"equal": func(_ *rand.Rand, y *expr.Matrix, a, b *mat.Dense) (*expr.Constraint, func(*mat.Dense) float64) {
		// An equality is convex only if its function is linear, whatever its value.
		return expr.Diag(y).Compared(expr.Equal, []float64{1}), func(y *mat.Dense) float64 { return math.Abs(2*y.At(0, 0) - a.At(0, 0) - b.At(0, 0)) }
	},
	"between": func(_ *rand.Rand, y *expr.Matrix, a, b *mat.Dense) (*expr.Constraint, func(*mat.Dense) float64) {
		least := func(m *mat.Dense) float64 { return extremes(m)[0] }
		limit := max(min(least(a), least(b)), 0)
		return atom.Between(y, decode.IdentityTimes(y.D, limit), nil), func(y *mat.Dense) float64 { return limit - least(y) }
	},
	"at_most": func(_ *rand.Rand, y *expr.Matrix, a, b *mat.Dense) (*expr.Constraint, func(*mat.Dense) float64) {
		spread := func(m *mat.Dense) float64 { return math.Log(extremes(m)[1] / extremes(m)[0]) }
		largest, limit := must(gauge.KyFan(1)), max(spread(a), spread(b))
		return expr.Sum(expr.Log(atom.Norm(y, largest)), expr.Log(atom.Norm(expr.Inv(y), largest))).Compared(expr.AtMost, limit), func(y *mat.Dense) float64 { return spread(y) - limit }
	},
}

func extremes(m *mat.Dense) [2]float64 {
	var e mat.EigenSym
	e.Factorize(mat.NewSymDense(m.RawMatrix().Rows, m.RawMatrix().Data), false)
	values := e.Values(nil)
	return [2]float64{values[0], values[len(values)-1]}
}
