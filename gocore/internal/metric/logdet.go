package metric

import (
	"math"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// The "logdet" distance is the root of D(A, B) = logdet((A+B)/2) − ½logdet A − ½logdet B.
var logdet = Metric{
	name: "logdet",
	distance: distanceRule{
		measure: sdivGroup, sweep: sdivSweep, flops: factorFlops, squares: true, once: spd.WithBounds,
		tensors: sdivOfTensors, maxTensors: math.MaxInt, pads: true,
	},
	mean: &meanRule{
		solve: solveLogdetMean, terms: []data.Term[*Sample]{new(midpointPrecisions), new(midpointCurvatures)},
		quickSums: true, acrossSets: midpointsOfPairs,
	},
	// The root of D is not geodesically convex, so many members are tried as starts.
	median:  &medianRule{pull: logdetPull, flatness: 1.0 / 8, tries: 32, medianSpace: riemannSpace},
	maps:    riemann.maps,
	penalty: &Penalty{square: sdiv},
	pullbacks: pullbacks{
		distance: pencilPullback(func(u []float64) float64 { return math.Sqrt(spectral.SDiv(u)) }, sdiv),
		mean:     logdetEquation.pullback(),
		geodesic: riemann.pullbacks.geodesic,
		tangent:  riemann.pullbacks.tangent,
	},
}

var sdiv = &Separable{spectral.SDiv, spectral.SDivSlope, func(u, v float64) float64 { return 1 / (1 + math.Exp(-u)) / (1 + math.Exp(v)) }}

// logdetEquation is ∑wᵢ·(X+Aᵢ)⁻¹ = X⁻¹/2.
var logdetEquation = implicitMean{frame: choleskyFrame, entries: func(r, s, _ float64) (_, _ float64) {
	a, b := 1/(1+r*r), 1/(1+s*s)
	return (a/(1+1/(s*s)) + b/(1+1/(r*r))) / 2, a * b // a(1−b) + b(1−a), without cancellation
}}

func factorFlops(d float64) float64 { return d*d*(d+30)/2 + 600 }

func sdivGroup(t *par.Team, out []float64, a, b spd.Members) {
	left, right, mean := a.Packed(t), b.Packed(t), linalg.NewGroup(t, a.Layout)
	a.Layout.Factor(t, mean, left, right)
	sdivFromFactors(out, a.Layout, a.Dim, mean, left, right)
	var conditions []float64
	for lane, value := range out[:a.Lanes] {
		if !sdivCancels(value, a.Condition[a.Indices[lane]]+b.Condition[b.Indices[lane]]) {
			continue
		}
		if conditions == nil {
			conditions = a.Conditions(t)
			kernel.Combine(conditions, 1, conditions, 1, b.Conditions(t))
		}
		if sdivCancels(value, conditions[lane]) {
			out[lane] = sdivNearby(t, a.Lane(lane), b.Lane(lane))
		}
	}
}

// sdivSweep gives sdivGroup's values, with one workspace and one pass of logarithms for all rows.
func sdivSweep(t *par.Team, out []float64, batch *spd.Batch, flats []float64, first int, group spd.Members) {
	const width = linalg.MaxWidth
	linalg.FlatRatios(t, out, batch.Dim, flats, first, group.Packed(t))
	kernel.Log(out, out)
	conditions := group.Condition[group.Indices[0]:][:group.Lanes]
	for row := range len(out) / width {
		values, i := out[row*width:][:width], first+row
		for lane, condition := range conditions {
			if values[lane] > math.MaxFloat64 {
				mark := t.Mark()
				sdivGroup(t, values, spd.Members{Batch: batch, Lanes: group.Lanes, Indices: [width]int{i, i, i, i, i, i, i, i}}, group)
				t.Release(mark)
				break
			}
			if sdivCancels(values[lane], batch.Condition[i]+condition) {
				values[lane] = sdivNearby(t, batch.At(i), group.Lane(lane))
			}
		}
	}
}

func sdivOfTensors(t *par.Team, out []float64, a, b tensorRun) bool {
	var x, y spd.Tensor
	conditions := t.Raw(len(out))
	for k := range out {
		if !a.load(&x, k) || !b.load(&y, k) {
			return false
		}
		out[k], conditions[k] = x.MidpointRatio(&y), x.Condition+y.Condition
	}
	kernel.Log(out, out)
	for k, twice := range out {
		out[k] = twice / 2
		if twice > math.MaxFloat64 || sdivCancels(out[k], conditions[k]) {
			return false
		}
	}
	return true
}

// sdivCancels reports whether a value from the pivots is too inexact. Each log-determinant is off by
// about ε times the scaled condition number. Beyond D = 1 no other formula does better, as that
// error is in the factors.
func sdivCancels(value, conditions float64) bool {
	return value < 1 && linalg.Epsilon*conditions > spd.QuickAccuracy*value
}

// sdivFromFactors takes D, for a whole group, from the pivots of A, B and their mean.
func sdivFromFactors(out []float64, layout linalg.Layout, d int, mean, a, b linalg.Group) {
	layout.Ratio(out, mean, a, b)
	kernel.Log(out, out)
	for lane, value := range out {
		if value > math.MaxFloat64 {
			logDet := func(g linalg.Group) float64 { return spd.LaneLogDet(layout, g, lane, d) }
			out[lane] = logDet(mean) - (logDet(a)+logDet(b))/2
		}
	}
}

// sdivNearby avoids cancellation. With M = (A+B)/2 and the eigenvalues e of (B−A)/2
// as seen from M, D = −½∑log(1−e²). The value is the same in either order.
func sdivNearby(t *par.Team, left, right spd.Member) float64 {
	defer t.Release(t.Mark())
	a, b := left.Mat(t), right.Mat(t)
	if spd.Near(a, b, 0) {
		return 0
	}
	gap := linalg.Sum(t, 0.5, b, -0.5, a)
	mean, _ := spd.NewPoint(t, linalg.Sum(t, 0.5, a, 0.5, b))
	e := mean.Whiten(t, gap)
	return -logDetOfComplement(t, linalg.SymMul(t, e, e)) / 2
}

// logDetOfComplement returns logdet(I−s) to full relative accuracy, however small s is.
// The pivots of I−s are 1 − s[i,i] − ∑l[i,k]², in which nothing cancels.
func logDetOfComplement(t *par.Team, s linalg.Mat) (sum float64) {
	complement := linalg.Scaled(t, -1, s)
	linalg.AddDiagonal(complement, 1)
	l, _ := linalg.Cholesky(t, complement)
	for i := range s.Rows {
		row := l.Slice(i, i+1, 0, i)
		sum += math.Log1p(-s.At(i, i) - linalg.Dot(row, row))
	}
	return sum
}

// precisionGap returns weight·I − Lᵀ·precision·L, which is −2 times the whitened gradient of ∑wᵢ·D.
func precisionGap(t *par.Team, x spd.Point, precision linalg.Mat, weight float64) linalg.Mat {
	gap := x.WhitenGradient(t, precision)
	linalg.Scale(gap, -1)
	linalg.AddDiagonal(gap, weight)
	return gap
}

func logdetPull(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64) {
	weight := s.weight()
	gap := precisionGap(t, x, evaluate(t, s.set(), &midpointPrecisions{X: x}).Sums.Precision, weight)
	linalg.Scale(gap, 0.25)
	return gap, weight / 8
}

// midpointPrecisions sums over the midpoints (X+Aᵢ)/2.
type midpointPrecisions struct {
	X    spd.Point
	Sums midpointSums `data:"sum"`
}

type midpointSums struct {
	Precision        linalg.Mat // the midpoint's inverse
	Objective, Noise float64    // D(X, A), and its rounding error
	Curvature        float64    // exp(−2D/d), which bounds the mean curvature from below
}

func (p *midpointPrecisions) Reserve(t *par.Team, d int) {
	p.Sums = midpointSums{Precision: linalg.New(t, d, d)}
}

func (p *midpointPrecisions) Over(t *par.Team, s *Sample) error {
	layout, precision := s.Layout, p.Sums.Precision
	point, flat := spd.Repeated(t, layout, p.X).Packed(t), layout.Flatten(t, p.X.X)
	p.Sums.Precision.Data = t.Floats(len(flat)) // the sum stays in the layout's own form until its end
	sumGroups(t, s, &p.Sums, s.GroupFlops()/float64(s.Width), func(t *par.Team, m spd.Members, weights []float64, part *midpointSums) {
		group, mean, values, curvatures := m.Packed(t), linalg.NewGroup(t, layout), t.Raw(s.Width), t.Raw(s.Width)
		layout.FactorFlat(t, mean, flat, group)
		sdivFromFactors(values, layout, s.Dim, mean, point, group)
		layout.Invert(t, mean)
		layout.Gram(t, mean)
		layout.Reduce(part.Precision.Data, mean, weights)
		kernel.Scale(curvatures, -2/float64(s.Dim), values)
		kernel.Exp(curvatures, curvatures)
		for lane, weight := range weights {
			part.Curvature += weight * curvatures[lane]
			part.Objective += weight * values[lane]
			part.Noise += weight * linalg.Epsilon * s.Condition[m.Indices[0]+lane]
		}
	})
	linalg.Copy(t, precision, layout.Unflatten(t, p.Sums.Precision.Data))
	p.Sums.Precision = precision
	return nil
}

// Divergence returns ∑wᵢ·D(X, Aᵢ), accurate next to the members too.
func (s *Sample) Divergence(t *par.Team, x spd.Point) (value float64) {
	defer t.Release(t.Mark())
	point := spd.Repeated(t, s.Layout, x)
	sumGroups(t, s, &value, s.GroupFlops()/float64(s.Width)/3, func(t *par.Team, m spd.Members, weights []float64, part *float64) {
		values := t.Raw(s.Width)
		sdivGroup(t, values, m, point)
		*part += weighedSum(weights, values)
	})
	return value
}

// MidpointPrecision returns ∑wᵢ·((X+Aᵢ)/2)⁻¹, and ∑wᵢ·D(X, Aᵢ) from the same factors.
func (s *Sample) MidpointPrecision(t *par.Team, x spd.Point) (precision linalg.Mat, value float64) {
	sums := evaluate(t, s.set(), &midpointPrecisions{X: x}).Sums
	return sums.Precision, sums.Objective
}
