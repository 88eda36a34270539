package gradient

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// In the pairs of this file, a is the point and b is the base.
type tangentRule struct {
	pairRule
	terms func(t *par.Team, p pair, g linalg.Mat) (point, base linalg.Mat)
}

var (
	tangentRules = map[string]tangentRule{
		"riemann":     {whitenedPairs, riemannTangent},
		"logdet":      {whitenedPairs, riemannTangent},
		"logeuclid":   {logeuclidPairs, logeuclidTangent},
		"euclid":      {euclidPairs, euclidTangent},
		"wasserstein": {reversed(transportPairs), wassersteinTangent},
	}
	whitenedPairs = pairRule{
		a:       factoredSide,
		b:       side{spd.Preparation{Parts: factoredSide.Parts, Derive: polarFactors}, throughRoot},
		pencils: reversed(riemannPairs).pencils,
	}
)

// reversed returns a rule with equal sides whose pencils are seen from b.
func reversed(rule pairRule) pairRule {
	pencils := rule.pencils
	rule.pencils = func(t *par.Team, pairs []pair) []spd.Pencil {
		swapped := make([]pair, len(pairs))
		for i, p := range pairs {
			swapped[i] = pair{a: p.b, b: p.a}
		}
		return pencils(t, swapped)
	}
	return rule
}

// Tangent pulls back the d(d+1)/2 features of each pair of a point and a base.
func Tangent(t *par.Team, p Pairs, name string, cotangent []float64) error {
	rule, err := lookUp(tangentRules, "metric", name, "tangent_space")
	if err != nil {
		return err
	}
	count, err := p.count()
	if err != nil {
		return err
	}
	d := p.A.Stack.Dim
	size := d * (d + 1) / 2
	if err := checkNumbers(t, cotangent, count, size); err != nil {
		return err
	}
	return p.pull(t, count, rule.pairRule, nil, func(t *par.Team, one pair) (a, b linalg.Mat) {
		g := linalg.Raw(t, d, d)
		metric.Unpack(t, g, cotangent[one.n*size:]) // packing keeps inner products, so this is its adjoint
		return rule.terms(t, one, g)
	})
}

func euclidTangent(t *par.Team, _ pair, g linalg.Mat) (point, base linalg.Mat) {
	return g, scaled(t, -1, g)
}

// wassersteinTangent is T·A + A·T − 2A, for the base A.
func wassersteinTangent(t *par.Team, p pair, g linalg.Mat) (point, base linalg.Mat) {
	base, point = crossTerms(t, p.pencil, g)
	return point, linalg.Sum(t, 1, base, -2, g)
}

// polarFactors returns Q = R⁻¹·L, which leads from the Cholesky factor's frame to that of the root R.
func polarFactors(t *par.Team, m spd.Members) linalg.Squares {
	rotations := m.Factors(t).As(linalg.General)
	for lane := range m.Lanes {
		_, left, right := linalg.SVD(t, rotations.Lane(t, lane))
		rotations.SetLane(t, lane, linalg.Mul(t, left.T(), right))
	}
	return rotations
}

// riemannTangent is log C, for C = R⁻¹·X·R⁻¹. With H the gradient in C, the base's term is H·C.
func riemannTangent(t *par.Team, p pair, g linalg.Mat) (point, base linalg.Mat) {
	z := linalg.Congruence(t, p.b.Derived(t).T(), g)
	if p.wantA {
		point = p.pencil.LogGradient(t, z)
	}
	if p.wantB {
		u, inner := p.pencil.Logs, p.pencil.Spectrum().Rotate(t, z)
		weighAll(t, inner, func(j, k int) float64 { return overExpm1(u[j] - u[k]) })
		base = sandwich(t, p.pencil.Vectors.T(), inner, p.pencil.Vectors.T())
	}
	return point, base
}

// throughRoot takes ∑H·C. The gradient in R is −R⁻¹·H·C plus its transpose, and goes on through the square root.
func throughRoot(t *par.Team, m spd.Member, sum linalg.Mat) linalg.Mat {
	spectrum, roots := m.Spectrum(t), t.Raw(m.Dim)
	spectral.Sqrt.Values(roots, spectrum.Values)
	frame := linalg.Mul(t, spectrum.Vectors, m.Derived(t))
	inner := sandwich(t, frame, sum, frame)
	weighAll(t, inner, func(j, k int) float64 { return -2 / roots[j] / (roots[j] + roots[k]) })
	return spectrum.Unrotate(t, linalg.Symmetrized(t, inner))
}

// logeuclidTangent is the derivative of exp at S = log base, along Δ = log X − S. Its gradient
// in S takes the second derivative, whose entry (j, k) is ∑ₗ exp[sⱼ, sₗ, sₖ]·(Gⱼₗ·Δₗₖ + Δⱼₗ·Gₗₖ).
func logeuclidTangent(t *par.Team, p pair, g linalg.Mat) (point, base linalg.Mat) {
	spectrum, d := p.b.Spectrum(t), g.Rows
	x, s := spectrum.Values, t.Raw(d)
	spectral.Log{}.Values(s, x)
	slopes := linalg.Raw(t, d, d)
	for j := range d {
		for k := range d {
			slopes.Set(j, k, spectral.LogarithmicMean(x[j], x[k]))
		}
		t.Spend(1000 * float64(d))
	}
	inner := spectrum.Rotate(t, g)
	carried := weighed(t, inner, slopes.At)
	point = spectrum.Unrotate(t, carried)
	if !p.wantB {
		return point, base
	}
	gap := spectrum.Rotate(t, logarithmGap(t, p.b, p.a))
	for j := range d {
		for k := range j + 1 {
			sum := -carried.At(j, k)
			for l := range d {
				low, middle, high := min(k, l), min(max(k, l), j), max(j, l) // the values ascend
				var bend float64
				if spread := s[high] - s[low]; spread > closeLogarithms {
					bend = (slopes.At(high, middle) - slopes.At(middle, low)) / spread
				} else {
					bend = x[low] * secondDifferenceOfExp(s[middle]-s[low], spread)
				}
				sum += bend * (inner.At(j, l)*gap.At(l, k) + gap.At(j, l)*inner.At(l, k))
			}
			carried.Set(j, k, sum)
			t.Spend(200 * float64(d))
		}
	}
	linalg.Mirror(t, carried)
	return point, spectrum.Unrotate(t, carried)
}

// Up to this spread of three points, a series of so many terms beats their plain second difference.
const closeLogarithms, seriesTerms = 0.125, 10

// secondDifferenceOfExp returns exp[0, a, b] = ∑ₙ (aⁿ + aⁿ⁻¹b + … + bⁿ)/(n+2)!, for small a and b.
func secondDifferenceOfExp(a, b float64) float64 {
	sum, products, power, factorial := 0.0, 1.0, 1.0, 2.0
	for n := range seriesTerms {
		sum += products / factorial
		power *= a
		products = products*b + power
		factorial *= float64(n + 3)
	}
	return sum
}
