package shrink

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/gauge"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
	"spdreg/gocore/internal/spectral"
)

// Penalty ties an estimate Σ to its prior P. It adds Beta·distance(Σ, P)^Power to the
// objective, or, with Ball, demands distance(Σ, P) <= Radius.
type Penalty struct {
	Beta   float64
	Radius float64
	Ball   bool
	Metric string  // "logdet" (the default), "riemann", "thompson", or a gauge's JSON
	Power  float64 // at least 1, and 2 for "logdet"; 0 stands for 2
	// Linear gives (1−w)·S + w·P with w = β/(β+2), for the Gaussian. Its penalty is
	// β times the Kullback-Leibler divergence of N(0, Σ) from N(0, P).
	Linear bool
	// Paired says that the matrices are real forms of Hermitian ones.
	Paired bool
}

// Level points to β, or to the radius of a ball.
func (p *Penalty) Level() *float64 {
	if p.Ball {
		return &p.Radius
	}
	return &p.Beta
}

const defaultMetric = "logdet"

// Rule is a checked Penalty, as a function of the logarithms u of the eigenvalues of the pencil (Σ, P).
type Rule struct {
	Level  float64 // β or the radius
	Ball   bool
	linear bool
	power  float64
	paired bool
	dim    int          // of the eigenvalues that the rule measures
	gauge  *gauge.Gauge // nil for the S-divergence
	c, p   float64      // the gauge is c·ℓp, unless p is 0
}

// NewRule checks a penalty for matrices of order d.
func NewRule(p Penalty, d int) (Rule, error) {
	r := Rule{Ball: p.Ball, linear: p.Linear, power: cmp.Or(p.Power, 2), paired: p.Paired}
	r.dim = d / r.parts()
	name := cmp.Or(p.Metric, defaultMetric)
	penalty, err := metric.ParsePenalty(name)
	if err != nil {
		return r, err
	}
	r.gauge = penalty.Gauge
	if r.gauge == nil && r.power != 2 {
		return r, fault.New(fault.Input, "power", "is %g; metric %q takes only power 2, the S-divergence", r.power, name)
	}
	if !(r.power >= 1) || math.IsInf(r.power, 1) {
		return r, fault.New(fault.Input, "power", "is %g; give a finite number of at least 1, as a smaller one is not geodesically convex", r.power)
	}
	if r.linear && (r.Ball || r.gauge != nil) {
		return r, fault.New(fault.Input, "method", `is "linear", which takes beta alone; leave out radius and metric`)
	}
	if r.gauge != nil {
		if c, p, ok := r.gauge.AsSchatten(r.dim); ok {
			r.c, r.p = c, p
		}
	}
	level, unused := p.Beta, p.Radius
	if p.Ball {
		level, unused = unused, level
	}
	if unused != 0 {
		return r, fault.New(fault.Input, "beta", "and radius exclude each other; give Beta alone, or Radius with Ball")
	}
	return r.At(level)
}

// At returns the rule with another β, or another radius if it is a ball.
func (r Rule) At(level float64) (Rule, error) {
	r.Level = level
	if !(level >= 0) || math.IsInf(level, 1) {
		return r, fault.New(fault.Input, r.levelName(), "is %g; give a finite number of at least 0", level)
	}
	return r, nil
}

// AtEach checks a path of levels.
func (r Rule) AtEach(levels []float64) error {
	for _, level := range levels {
		if _, err := r.At(level); err != nil {
			return err
		}
	}
	return nil
}

func (r Rule) levelName() string {
	if r.Ball {
		return "radius"
	}
	return "beta"
}

// Absent reports whether the rule leaves the likelihood alone.
func (r Rule) Absent() bool { return !r.Ball && r.Level == 0 }

// DivergencePenalty reports whether the rule is β times the S-divergence.
func (r Rule) DivergencePenalty() bool { return r.gauge == nil && !r.Ball && !r.linear }

// Collapses reports whether samples of some rank leave their null space next to no variance, for the ascending
// logarithms u of the pencil (Σ, P). In a search, held-out rows that lie in the same subspace, as
// with a constant or a repeated column, would reward that until Σ is singular to rounding.
func (Rule) Collapses(u []float64, rank int) bool {
	const leastShare = 1e-4
	reference := 0.0 // the prior, unless that exceeds Σ in every direction
	if rank > 0 {
		reference = min(0, u[len(u)-1])
	}
	return rank < len(u) && !(u[0] > reference+math.Log(leastShare))
}

// Coercive reports whether the rule outgrows every likelihood, so that a minimiser exists for all data.
func (r Rule) Coercive() bool { return r.Ball || (r.gauge != nil && r.power > 1 && r.Level > 0) }

func (r Rule) distance(u []float64) float64 {
	if r.paired {
		u = linalg.Halved(u)
	}
	if r.gauge != nil {
		return r.gauge.Value(u)
	}
	return math.Sqrt(spectral.SDiv(u))
}

// Value returns what the rule adds to the objective at a feasible point.
func (r Rule) Value(u []float64) float64 {
	if r.Ball || r.Level == 0 {
		return 0
	}
	if r.linear {
		sum := 0.0
		for _, v := range u {
			sum += math.Expm1(-v) + v
		}
		return r.Level / 2 * sum
	}
	return float64(r.parts()) * r.Level * math.Pow(r.distance(u), r.power)
}

// Retract pulls u along its geodesic to the prior until it lies in the ball, and reports whether it moved.
func (r Rule) Retract(u []float64) bool {
	distance := r.distance(u)
	if !r.Ball || !(distance > r.Level) {
		return false
	}
	factor := r.Level / distance
	if r.gauge == nil && factor > 0 {
		nearer := make([]float64, len(u))
		factor = root.Rise(func(f float64) float64 { return r.distance(floats.ScaleTo(nearer, f, u)) - r.Level }, factor, 1-factor, 0, 1, 0)
	}
	floats.Scale(factor, u)
	return true
}

// Recenter adds to u the number that brings it nearest to the prior.
func (r Rule) Recenter(t *par.Team, u []float64) {
	if r.paired {
		half := linalg.Halved(u)
		r.single().Recenter(t, half)
		linalg.Doubled(u, half)
		return
	}
	defer t.Release(t.Mark())
	slopes := t.Raw(len(u))
	slope := func(shift float64) float64 {
		copy(slopes, u)
		floats.AddConst(shift, slopes)
		if r.gauge != nil {
			r.gauge.Subgradient(slopes, slopes)
			return floats.Sum(slopes) / floats.Norm(slopes, 1)
		}
		for i, v := range slopes {
			slopes[i] = 2 * spectral.SDivSlope(v)
		}
		return floats.Sum(slopes) / float64(len(u))
	}
	low, high := floats.Min(u), floats.Max(u)
	shift := -(low + high) / 2
	if low < high && !math.IsInf(r.p, 1) {
		shift = root.Rise(slope, min(max(0, -high), -low), (high-low)/16, -high, -low, 1e-16)
	}
	floats.AddConst(shift, u)
}

// leastBeta returns the β that must be exceeded for samples of less than full rank, and a
// likelihood with q·w(q) → low at zero. The likelihood falls by 1 for each unit that the
// logarithm of a null eigenvalue falls, and by low/rank − 1 for each that another rises;
// the penalty must rise faster, which makes this a dual norm.
func (r Rule) leastBeta(rank int, low float64) float64 {
	slopes := make([]float64, r.dim)
	for i := range slopes {
		slopes[i] = 1
		if i < rank {
			slopes[i] = max(0, low/float64(rank)-1)
		}
	}
	switch {
	case r.linear || (r.gauge != nil && r.power > 1):
		return 0
	case r.gauge == nil: // far out, the S-divergence is half the ℓ₁ norm
		return 2 * floats.Max(slopes)
	}
	return r.gauge.Dual().Value(slopes)
}

// Admits reports whether a minimiser exists for samples of the given rank; if not, β must exceed least.
func (r Rule) Admits(rank int, low float64) (least float64, ok bool) {
	rank, low = rank/r.parts(), low/float64(r.parts())
	if rank == r.dim || r.Coercive() {
		return 0, true
	}
	least = r.leastBeta(rank, low)
	return least, r.Level > least
}

// TooLoose says that the minimiser cannot be held in float64.
func (r Rule) TooLoose() string {
	if r.Ball {
		return "gives an estimate that exists, but is singular to rounding; choose a smaller radius, or a prior nearer the data"
	}
	return "gives an estimate that is singular to rounding; choose a larger beta, or a prior nearer the data"
}

// Slopes returns the penalty's gradient in u, or nil for a ball and for a gauge penalty with kinks.
func (r Rule) Slopes(t *par.Team, u []float64) []float64 {
	if r.paired {
		return linalg.Doubled(t.Raw(len(u)), r.single().Slopes(t, linalg.Halved(u)))
	}
	if r.Ball || r.power < 2 || r.p < 2 || math.IsInf(r.p, 1) {
		return nil
	}
	slopes := t.Raw(len(u))
	size := r.gauge.Subgradient(slopes, u)
	floats.Scale(r.Level*r.power*math.Pow(size, r.power-1), slopes)
	return slopes
}
