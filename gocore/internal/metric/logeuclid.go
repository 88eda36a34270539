package metric

import (
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// The "logeuclid" distance is ‖log A − log B‖.
var logeuclid = Metric{
	name: "logeuclid", distance: logarithms.distance(), mean: logarithms.mean(), maps: logarithms.maps(),
	median:    &medianRule{pull: logeuclidPull, flatness: 1, tries: 1, medianSpace: logarithmSpace},
	pullbacks: logarithms.pullbacks(pullLogeuclidGeodesic, pullLogeuclidTangent),
}

var logarithms = Chart{
	Preparation: spd.Preparation{Parts: spd.WithSpectra, Derive: func(t *par.Team, m spd.Members) linalg.Squares {
		return m.Spectra(t).Function(t, spectral.Log{})
	}},
	Matrices:  spd.Exponentials,
	nearbyGap: logarithmGap,
	toChart:   byLogarithmicMeans(kernel.Divide),
	fromChart: byLogarithmicMeans(kernel.Multiply),
}

// byLogarithmicMeans divides or multiplies entry (j, k), in the basis of eigenvectors, by the logarithmic mean of eigenvalues j and k.
func byLogarithmicMeans(f func(dst, x, y []float64)) differential {
	return func(t *par.Team, at spd.Members) carrier {
		s, d, width := at.Spectra(t), at.Dim, at.Width
		means := linalg.Squares{Data: linalg.Filled(t, d*d*width, 1), Dim: d, Width: width}
		for j := range d {
			for k := range j + 1 {
				for lane := range at.Lanes {
					means.Data[(j*d+k)*width+lane] = spectral.LogarithmicMean(s.Values[j*width+lane], s.Values[k*width+lane])
				}
			}
			t.Spend(float64(1000 * j * at.Lanes))
		}
		means.Mirror(t)
		return carrier{congruence(s.Vectors), entrywise(f, means), congruence(s.Vectors.T())}
	}
}

// logarithmGap returns log B − log A. Between the two bases of eigenvectors, that is
// B−A times the divided differences of the logarithm, in which nothing cancels.
func logarithmGap(t *par.Team, a, b spd.Member) linalg.Mat {
	left, right := b.Spectrum(t), a.Spectrum(t)
	gap := linalg.Mul(t, linalg.Mul(t, left.Vectors, linalg.Sum(t, 1, b.Mat(t), -1, a.Mat(t))), right.Vectors.T())
	linalg.Map(t, gap, func(entry float64, j, k int) float64 {
		return entry / spectral.LogarithmicMean(left.Values[j], right.Values[k])
	})
	return linalg.SymMul(t, left.Vectors.T(), linalg.Mul(t, gap, right.Vectors))
}

// logarithmSpace has the steps of log X. They stand in for the whitened ones, which they equal where they commute with X.
var logarithmSpace = &medianSpace{
	centre: func(t *par.Team, set Set) linalg.Mat { return exponential(t, evaluate(t, set, &coordinateSum{}).Sum) },
	move: func(t *par.Team, x spd.Point, step linalg.Mat) linalg.Mat {
		return exponential(t, linalg.Sum(t, 1, logarithm(t, x), 1, step))
	},
	whiten: riemannSpace.whiten,
	lengths: func(t *par.Team, x spd.Point) (unit, rounding float64) {
		return 1, linalg.Epsilon * (x.Condition(t) + linalg.Norm(logarithm(t, x)))
	},
	valleys: solve.GeodesicValleys, accuracy: spd.QuickAccuracy,
}

// logarithm returns that of a point, accurate in any units.
func logarithm(t *par.Team, x spd.Point) linalg.Mat {
	roots, vectors := linalg.LeftSVD(t, x.L)
	return linalg.Scaled(t, 2, spd.Spectrum{Values: roots, Vectors: vectors}.Function(t, spectral.Log{}))
}

func exponential(t *par.Team, v linalg.Mat) linalg.Mat {
	return spd.Exponentials(t, linalg.SquaresOf(t, linalg.Symmetrized(t, v), 1), 1).Lane(t, 0)
}

func logeuclidPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	return flatPull(t, s, logarithm(t, x))
}

// pullLogeuclidGeodesic is the exponential of a straight line between the logarithms.
func pullLogeuclidGeodesic(t *par.Team, p gradient.Pair, share float64, g linalg.Mat) (a, b linalg.Mat) {
	point := spd.SpectrumOf(t, linalg.Sum(t, 1-share, p.A.Derived(t), share, p.B.Derived(t)))
	return pullStraightLine(t, p, share, point.Derivative(t, spectral.Exp{}, g))
}

// pullLogeuclidTangent is the derivative of exp at S = log base, along Δ = log X − S. Its gradient
// in S takes the second derivative, whose entry (j, k) is ∑ₗ exp[sⱼ, sₗ, sₖ]·(Gⱼₗ·Δₗₖ + Δⱼₗ·Gₗₖ).
func pullLogeuclidTangent(t *par.Team, p gradient.Pair, g linalg.Mat) (point, base linalg.Mat) {
	spectrum, d := p.B.Spectrum(t), g.Rows
	x, s := spectrum.Values, t.Raw(d)
	spectral.Log{}.Values(s, x)
	slopes := linalg.Raw(t, d, d)
	linalg.MapSymmetric(t, slopes, func(_ float64, j, k int) float64 { return spectral.LogarithmicMean(x[j], x[k]) })
	inner := spectrum.Rotate(t, g)
	carried := gradient.Weighed(t, inner, slopes.At)
	point = spectrum.Unrotate(t, carried)
	if !p.WantB {
		return point, base
	}
	gap := spectrum.Rotate(t, logarithms.gap(t, p.B, p.A))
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
