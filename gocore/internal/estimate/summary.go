package estimate

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/blend"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// This file holds the first passes over the samples.

// ampleCondition is the scaled condition number up to which a covariance has full rank without a doubt.
const ampleCondition = 1e8

// locate sets the frame: about a given vector, the median, or else the mean.
func (f *fit) locate(t *par.Team) {
	profile := f.source.Profile(t)
	low, high := profile.Low, profile.High
	switch {
	case f.Location != nil:
		copy(f.Center, f.Location)
	case f.LocationName == "median":
		f.Center = f.source.Median(t, nil)
	default: // measured from the near end of its range, a channel keeps its digits, and a constant one is exact
		for j := range f.Center {
			f.Center[j] = min(max(0, low[j]), high[j])
		}
		f.chooseUnits(low, high)
		for j, mean := range (data.Mean{Frame: f.Frame}).Of(t, f.source) {
			f.Center[j] += mean * f.units[j]
		}
	}
	f.chooseUnits(low, high)
}

// powerOfTwo returns one near x > 0, whose reciprocal is finite too.
func powerOfTwo(x float64) float64 {
	_, exponent := math.Frexp(min(x, 0x1p1000))
	return math.Ldexp(1, max(exponent, -1000))
}

// chooseUnits gives a constant channel the largest unit of the others.
func (f *fit) chooseUnits(low, high []float64) {
	for j, center := range f.Center {
		f.units[j] = max(high[j]-center, center-low[j])
	}
	f.joinPairs(f.units, math.Max)
	largest := cmp.Or(floats.Max(f.units), 0.5)
	for j, extent := range f.units {
		f.units[j] = powerOfTwo(cmp.Or(extent, largest))
		f.Scale[j] = 1 / f.units[j]
	}
}

// variances returns each channel's mean square in the frame.
func (f *fit) variances(t *par.Team) []float64 {
	return data.Mean{Frame: f.Frame, Squared: true}.Of(t, f.source)
}

// perMass turns sums into means, but for the counts of rows. With dropZeros, rows with z = 0 do not count.
func perMass(t *par.Team, sums any, totals *data.Totals, dropZeros bool) {
	raw, mass, squaredMass := *totals, totals.Mass, totals.SquaredMass
	if dropZeros && raw.ZeroRows < raw.Rows {
		mass -= raw.ZeroMass
		squaredMass -= raw.ZeroSquaredMass
	}
	data.NumbersOf(sums).Scale(t, 1/mass)
	totals.SquaredMass = max(squaredMass, 0) / mass / mass
	totals.Rows, totals.ZeroRows = raw.Rows, raw.ZeroRows
}

// scatterOf returns the means of a term.
func scatterOf(t *par.Team, source data.Samples, term data.Scatter, dropZeros bool) data.Moments {
	data.Evaluate(t, source, source.Dim(), &term)
	perMass(t, &term.Sums, &term.Sums.Totals, dropZeros)
	return term.Sums
}

// measure finds the covariance and the rank. first weighs the samples: Gauss gives the
// covariance proper, and Tyler a better start for that shape.
func (f *fit) measure(t *par.Team, first Likelihood) error {
	if data.HasGaps(f.source) {
		f.measureAroundGaps(t)
		return nil
	}
	d := f.dim()
	m := scatterOf(t, f.source, data.Scatter{View: data.View{Frame: f.Frame}, Law: data.Law{Likelihood: first}}, f.traits.DropsZeros())
	f.cov, _ = m.Split(t)
	f.makeCircular(t, f.cov)
	f.shape, f.rows, f.zeros = f.cov, int(m.Rows), m.ZeroMass/m.Mass
	f.count = f.independent(1 / m.SquaredMass)
	if !linalg.Finite(f.cov) {
		return spd.ErrRange("X")
	}
	most := min(d, f.parts()*min(f.freedom(), f.rows-int(m.ZeroRows)))
	if f.traits.DropsZeros() {
		f.dropped = int(m.ZeroRows)
		f.rows -= f.dropped
	}
	f.rank = most
	if most == d && f.wellConditioned(t) {
		return nil
	}
	f.rank = min(most, f.rankOf(t, f.cov))
	if f.traits.Bounded() && (f.rank < most || f.rank == d) {
		f.lookPastOutliers(t, most)
	}
	return nil
}

// freedom is the count of rows, less the one that a mean takes.
func (f *fit) freedom() int {
	if f.LocationName == "mean" || f.joint {
		return f.rows - 1
	}
	return f.rows
}

// independent returns the count of independent rows, given (∑w)²/∑w² of their weights. A fitted location takes one.
func (f *fit) independent(effectiveRows float64) float64 {
	if f.Location == nil {
		effectiveRows--
	}
	return max(effectiveRows, 1)
}

// pairwiseCovariance takes each entry from the rows that have it. A column with few entries has a margin on its variance.
func pairwiseCovariance(t *par.Team, rows *data.Rows, frame data.Frame) linalg.Mat {
	variances := data.Mean{Frame: frame, Squared: true}.Of(t, rows)
	cov := linalg.Rescaled(t, rows.Correlations(t, frame), linalg.Roots(t, variances))
	for j, count := range rows.Profile(t).Counts {
		cov.Set(j, j, variances[j]*(1+blend.ShortColumnMargin(1/max(count, 1)-1/float64(rows.Mat().Rows))))
	}
	return cov
}

// measureAroundGaps makes cov the pairwise covariance, from which a named prior is built. The shape takes gaps
// for zeros off its diagonal, which keeps it semidefinite. The rank bounds that of any step's expected scatter.
func (f *fit) measureAroundGaps(t *par.Team) {
	rows := f.source.InMemory()
	f.cov = pairwiseCovariance(t, rows, f.Frame)
	f.shape, _ = scatterOf(t, rows, data.Scatter{View: data.View{Frame: f.Frame}}, false).Split(t)
	linalg.SetDiagonal(f.shape, f.variances(t))
	f.rows, f.count = rows.Mat().Rows, f.independent(rows.Table().EffectiveCount())
	f.rank = min(f.dim(), f.freedom()+rows.GapColumns())
}

// epsilon allows for rounding in the sums, and for that of the samples, which enters squared.
func (f *fit) epsilon() float64 {
	rounding := min(f.source.Epsilon(), 1e-4)
	return 2*linalg.Epsilon + 4*rounding*rounding
}

func (f *fit) rankOf(t *par.Team, cov linalg.Mat) int {
	return spd.InertiaOf(t, cov, f.epsilon()).Rank / f.parts() * f.parts()
}

// wellConditioned reports whether cov has full rank by a wide margin.
func (f *fit) wellConditioned(t *par.Team) bool {
	defer t.Release(t.Mark())
	p, ok := spd.NewPoint(t, f.cov)
	return ok && p.Condition(t) < min(ampleCondition, 0.5/spd.RankTolerance(f.dim(), f.epsilon()))
}

// lookPastOutliers measures rank and shape on the rows' directions. A few gross outliers
// can make the covariance singular to rounding, though a robust estimate exists.
func (f *fit) lookPastOutliers(t *par.Team, most int) {
	d, typical := f.dim(), t.Raw(f.dim())
	frame := f.Frame
	if f.joint {
		frame.Center = f.source.Median(t, nil)
	}
	spread := data.Spread{Frame: frame}
	data.Evaluate(t, f.source, d, &spread)
	for j := range typical { // the geometric mean of the sizes
		typical[j] = powerOfTwo(math.Exp(spread.Sums.LogSize[j] / cmp.Or(spread.Sums.Nonzero[j], 1)))
	}
	f.joinPairs(typical, math.Max)
	frame.Scale = floats.DivTo(t.Raw(d), f.Scale, typical)
	m := scatterOf(t, f.source, data.Scatter{View: data.View{Frame: frame}, Law: data.Law{Likelihood: elliptic.Tyler}, FirstMoment: f.joint}, true)
	signs, first := m.Split(t)
	if f.joint { // the median need not lie in the samples' affine hull, but a weighted mean does
		recenter(t, signs, first, m.Weight)
	}
	if !linalg.Finite(f.makeCircular(t, signs)) {
		return
	}
	rank := min(most, f.rankOf(t, signs))
	if rank < f.rank {
		return
	}
	f.rank, f.shape = rank, linalg.Rescaled(t, signs, typical)
	if f.joint {
		floats.MulTo(f.offset, first, typical)
		f.Center = frame.Center
	}
}

// recenter turns weighted moments about zero into the mean and the scatter about it.
func recenter(t *par.Team, second linalg.Mat, first []float64, weight float64) {
	floats.Scale(1/weight, first)
	linalg.Gemm(t, second.As(linalg.Lower), -weight, linalg.RowVector(first).T(), linalg.RowVector(first), 1)
	linalg.Mirror(t, second)
}
