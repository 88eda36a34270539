package estimate

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// summary is what the first passes learn about the samples, in the frame where each
// channel is centred and divided by a power of two near its extent.
type summary struct {
	source data.Samples
	data.Frame
	units   []float64  // the reciprocals of the frame's scale
	cov     linalg.Mat // the mean of z·zᵀ
	rank    int
	rows    int // that count
	dropped int
	zeros   float64 // the share of the weight that lies on the centre
	drops   bool    // whether such rows are left out
	joint   bool    // whether the location is an unknown

	// shape and offset are where an iteration starts: cov and zeros, unless outliers dominate those.
	shape  linalg.Mat
	offset []float64
}

// summarize centres the samples on a vector, or by name: "mean", "median" or "joint". Its cov is
// weighted by first: elliptic.Gauss gives the covariance, and directions a better start for Tyler's shape.
func summarize(t *par.Team, source data.Samples, location []float64, name string, traits elliptic.Traits, first Likelihood) (*summary, error) {
	d := source.Dim()
	s := &summary{
		source: source, Frame: data.Frame{Center: t.Raw(d), Scale: t.Raw(d), Shift: t.Floats(d)}, units: t.Raw(d), offset: t.Floats(d),
		drops: traits.DropsZeros(), joint: location == nil && name == "joint",
	}
	low, high := t.Raw(d), t.Raw(d)
	if err := source.Range(t, low, high); err != nil {
		return nil, err
	}
	if !(low[0] <= high[0]) {
		return nil, fault.New(fault.Input, "sample_weight", "is zero throughout; give at least one positive weight")
	}
	if err := s.locate(t, location, name, low, high); err != nil {
		return nil, err
	}
	s.chooseUnits(low, high)
	m := scatterOf(t, source, data.Scatter{View: data.View{Frame: s.Frame}, Likelihood: first}, s.drops)
	s.cov, _ = m.Split(t)
	s.shape, s.rows, s.zeros = s.cov, int(m.Rows), m.ZeroMass/m.Mass
	if !covariance.Finite(s.cov) {
		return nil, covariance.ErrRange("X")
	}
	if s.drops {
		s.rows, s.dropped = int(m.Rows-m.ZeroRows), int(m.ZeroRows)
	}
	most := min(d, int(m.Rows-m.ZeroRows))
	if location == nil && name != "median" {
		most = min(most, int(m.Rows)-1)
	}
	if s.rank = most; most == d && s.wellConditioned(t) {
		return s, nil
	}
	s.rank = min(most, s.rankOf(t, s.cov))
	if traits.Bounded() && (s.rank < most || s.rank == d) {
		return s, s.lookPastOutliers(t, most)
	}
	return s, nil
}

func (s *summary) dim() int { return len(s.units) }

// perMass turns sums into means, but for the counts of rows. With dropZeros, rows with z = 0 do not count.
func perMass(t *par.Team, sums any, totals *data.Totals, dropZeros bool) {
	raw, mass := *totals, totals.Mass
	if dropZeros && raw.ZeroRows < raw.Rows {
		mass -= raw.ZeroMass
	}
	data.NumbersOf(sums).Scale(t, 1/mass)
	totals.Rows, totals.ZeroRows = raw.Rows, raw.ZeroRows
}

// scatterOf returns the means of a term.
func scatterOf(t *par.Team, source data.Samples, term data.Scatter, dropZeros bool) data.Moments {
	data.Evaluate(t, source, source.Dim(), &term)
	perMass(t, &term.Sums, &term.Sums.Totals, dropZeros)
	return term.Sums
}

func (s *summary) locate(t *par.Team, location []float64, name string, low, high []float64) error {
	switch {
	case location != nil:
		copy(s.Center, location)
		return checkLocation(location, s.dim())
	case name == "median":
		return s.source.Median(t, s.Center, nil)
	case name != "mean" && name != "joint":
		return fault.New(fault.Input, "location", `is %q; give a vector, a number, "mean", "median" or, for Student-t, "joint"`, name)
	}
	// Measured from the near end of its range, a channel keeps its digits, and a constant one is exact.
	for j := range s.Center {
		s.Center[j] = min(max(0, low[j]), high[j])
	}
	s.chooseUnits(low, high)
	mean := data.Mean{Frame: s.Frame}
	data.Evaluate(t, s.source, s.dim(), &mean)
	for j, sum := range mean.Sums.Z {
		s.Center[j] += sum / mean.Sums.Mass[j] * s.units[j]
	}
	return nil
}

func checkLocation(location []float64, d int) error {
	if len(location) != d {
		return fault.New(fault.Input, "location", "has length %d; give one number for each of the %d columns", len(location), d)
	}
	for j, x := range location {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return fault.At(fault.Input, "location", j, "is %g; give finite numbers", x)
		}
	}
	return nil
}

// powerOfTwo returns one near x > 0, whose reciprocal is finite too.
func powerOfTwo(x float64) float64 {
	_, exponent := math.Frexp(min(x, 0x1p1000))
	return math.Ldexp(1, max(exponent, -1000))
}

// chooseUnits gives a constant channel the largest unit of the others.
func (s *summary) chooseUnits(low, high []float64) {
	for j, center := range s.Center {
		s.units[j] = max(high[j]-center, center-low[j])
	}
	largest := cmp.Or(floats.Max(s.units), 0.5)
	for j, extent := range s.units {
		s.units[j] = powerOfTwo(cmp.Or(extent, largest))
		s.Scale[j] = 1 / s.units[j]
	}
}

// epsilon allows for rounding in the sums, and for that of the samples, which enters squared.
func (s *summary) epsilon() float64 {
	rounding := min(s.source.Epsilon(), 1e-4)
	return 2*linalg.Epsilon + 4*rounding*rounding
}

func (s *summary) rankOf(t *par.Team, cov linalg.Mat) int {
	return spd.InertiaOf(t, cov, s.epsilon()).Rank
}

// wellConditioned reports whether cov has full rank by a wide margin.
func (s *summary) wellConditioned(t *par.Team) bool {
	defer t.Release(t.Mark())
	p, ok := spd.NewPoint(t, s.cov)
	return ok && p.Condition(t) < min(1e8, 0.5/spd.RankTolerance(s.dim(), s.epsilon()))
}

// lookPastOutliers measures rank and shape on the rows' directions. A few gross outliers
// can make the covariance singular to rounding, though a robust estimate exists.
func (s *summary) lookPastOutliers(t *par.Team, most int) error {
	d, typical := s.dim(), t.Raw(s.dim())
	f := data.Frame{Center: t.Raw(d), Scale: t.Raw(d), Shift: s.Shift}
	if copy(f.Center, s.Center); s.joint {
		if err := s.source.Median(t, f.Center, nil); err != nil {
			return err
		}
	}
	copy(f.Scale, s.Scale)
	spread := data.Spread{Frame: f}
	data.Evaluate(t, s.source, d, &spread)
	for j := range typical { // the geometric mean of the sizes
		typical[j] = powerOfTwo(math.Exp(spread.Sums.LogSize[j] / cmp.Or(spread.Sums.Nonzero[j], 1)))
		f.Scale[j] /= typical[j]
	}
	m := scatterOf(t, s.source, data.Scatter{View: data.View{Frame: f}, Likelihood: elliptic.Tyler, FirstMoment: s.joint}, true)
	signs, first := m.Split(t)
	if s.joint { // the median need not lie in the samples' affine hull, but a weighted mean does
		recenter(t, signs, first, m.Weight)
	}
	if !covariance.Finite(signs) {
		return nil
	}
	rank := min(most, s.rankOf(t, signs))
	if rank < s.rank {
		return nil
	}
	s.rank, s.shape = rank, linalg.Rescaled(t, signs, typical)
	if s.joint {
		for j, mean := range first {
			s.offset[j] = mean * typical[j]
		}
		s.Center = f.Center
	}
	return nil
}

// recenter turns weighted moments about zero into the mean and the scatter about it.
func recenter(t *par.Team, second linalg.Mat, first []float64, weight float64) {
	floats.Scale(1/weight, first)
	column := linalg.View(first, len(first), 1, 1)
	linalg.Gemm(t, second.As(linalg.Lower), -weight, column, linalg.View(first, 1, len(first), len(first)), 1)
	linalg.Mirror(t, second)
}

// singular describes samples of less than full rank.
func (s *summary) singular() string {
	text := fmt.Sprintf("has rank %d of %d", s.rank, s.dim())
	if s.rows <= s.dim() {
		return fmt.Sprintf("%s (n = %d samples, d = %d)", text, s.rows, s.dim())
	}
	if j := covariance.FlatChannel(s.cov); j >= 0 {
		return fmt.Sprintf("%s (column %v is constant)", text, fault.Column(j))
	}
	return text
}

// logUnits returns what logdet Σ gains from the frame to the caller's units.
func (s *summary) logUnits() float64 {
	return linalg.LogDet(linalg.Mat{Data: s.units, Rows: s.dim(), RowStep: 1})
}
