package estimate

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/elliptic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// summary is what the first passes learn about the samples, in the frame where each
// channel is centred and divided by a power of two near its extent.
type summary struct {
	source Source
	frame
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

var gaussian, directions = Likelihood{Family: "gauss"}, Likelihood{Family: "tyler"}

// summarize centres the samples on a vector, or by name: "mean", "median" or "joint". Its cov is
// weighted by first: gaussian gives the covariance, and directions a better start for Tyler's shape.
func summarize(t *par.Team, source Source, location []float64, name string, traits elliptic.Traits, first Likelihood) (*summary, error) {
	d := source.Dim()
	s := &summary{
		source: source, frame: frame{t.Raw(d), t.Raw(d), t.Floats(d)}, units: t.Raw(d), offset: t.Floats(d),
		drops: traits.Low > 0, joint: location == nil && name == "joint",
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
	m := s.average(t, termScatter, query{frame: s.frame, likelihood: first})
	s.cov, _ = m.moments(t, d)
	s.shape, s.rows, s.zeros = s.cov, m.rows, m.zeroShare
	if !finite(s.cov) {
		return nil, errRange("X")
	}
	if s.drops {
		s.rows, s.dropped = m.rows-m.zeroRows, m.zeroRows
	}
	most := min(d, m.rows-m.zeroRows)
	if location == nil && name != "median" {
		most = min(most, m.rows-1)
	}
	if s.rank = most; most == d && s.wellConditioned(t) {
		return s, nil
	}
	s.rank = min(most, s.rankOf(t, s.cov))
	if !math.IsInf(traits.High, 1) && (s.rank < most || s.rank == d) {
		return s, s.lookPastOutliers(t, most)
	}
	return s, nil
}

func (s *summary) dim() int { return len(s.units) }

func (s *summary) average(t *par.Team, term string, q query) means {
	return average(t, s.source, term, q, s.drops)
}

func (s *summary) locate(t *par.Team, location []float64, name string, low, high []float64) error {
	switch {
	case location != nil:
		copy(s.center, location)
		return checkLocation(location, s.dim())
	case name == "median":
		return s.source.Median(t, s.center, nil)
	case name != "mean" && name != "joint":
		return fault.New(fault.Input, "location", `is %q; give a vector, a number, "mean", "median" or, for Student-t, "joint"`, name)
	}
	// Measured from the near end of its range, a channel keeps its digits, and a constant one is exact.
	for j := range s.center {
		s.center[j] = min(max(0, low[j]), high[j])
	}
	s.chooseUnits(low, high)
	for j, mean := range s.average(t, termMean, query{frame: s.frame, likelihood: gaussian}).rest {
		s.center[j] += mean * s.units[j]
	}
	return nil
}

func checkLocation(location []float64, d int) error {
	if len(location) != d {
		return fault.New(fault.Input, "location", "has length %d; give one number for each of the %d columns", len(location), d)
	}
	for j, x := range location {
		if x-x != 0 {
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
	for j, center := range s.center {
		s.units[j] = max(high[j]-center, center-low[j])
	}
	largest := cmp.Or(floats.Max(s.units), 0.5)
	for j, extent := range s.units {
		s.units[j] = powerOfTwo(cmp.Or(extent, largest))
		s.scale[j] = 1 / s.units[j]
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
	f := frame{t.Raw(d), t.Raw(d), s.shift}
	if copy(f.center, s.center); s.joint {
		if err := s.source.Median(t, f.center, nil); err != nil {
			return err
		}
	}
	copy(f.scale, s.scale)
	spread := s.average(t, termSpread, query{frame: f, likelihood: gaussian}).rest
	for j := range typical { // the geometric mean of the sizes
		typical[j] = powerOfTwo(math.Exp(spread[3*j+1] / cmp.Or(spread[3*j+2], 1)))
		f.scale[j] /= typical[j]
	}
	m := average(t, s.source, termScatter, query{frame: f, likelihood: directions, firstMoment: s.joint}, true)
	signs, first := m.moments(t, d)
	if s.joint { // the median need not lie in the samples' affine hull, but a weighted mean does
		recenter(t, signs, first, m.weight)
	}
	if !finite(signs) {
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
		s.center = f.center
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
	if j := flatChannel(s.cov); j >= 0 {
		return fmt.Sprintf("%s (column %d is constant)", text, j)
	}
	return text
}

// flatChannel returns the first channel without variance, or -1.
func flatChannel(cov linalg.Mat) int {
	for j := range cov.Rows {
		if !(cov.At(j, j) > 0) {
			return j
		}
	}
	return -1
}

// logUnits returns what logdet Σ gains from the frame to the caller's units.
func (s *summary) logUnits() float64 {
	return linalg.LogDet(linalg.Mat{Data: s.units, Rows: s.dim(), RowStep: 1})
}

func errRange(name string) error {
	return fault.New(fault.Input, name, "is in units that take the result beyond the range of float64; rescale it")
}

// leastVariance is subnormal, but keeps ten digits.
const leastVariance = 0x1p-1040

// representable reports whether a result neither overflowed nor underflowed.
func representable(x linalg.Mat) bool {
	for j := range x.Rows {
		if v := x.At(j, j); !(v >= leastVariance && v <= math.MaxFloat64) {
			return false
		}
	}
	return true
}
