package metric

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// medianRule is what Weiszfeld's method needs of a metric.
type medianRule struct {
	// pull returns minus the gradient of ½∑wᵢ·d²(X, Aᵢ), and a curvature to divide it by.
	pull     func(t *par.Team, s *Sample, x spd.Point) (linalg.Mat, float64)
	flatness float64 // that curvature at a member of unit weight
	tries    int     // how many members near the mean are tried as the start
	curved   bool    // whether steps are whitened and follow Riemannian geodesics
}

// sameMember is the relative difference up to which two matrices count as one.
const sameMember = 64 * linalg.Epsilon

// Medians fills dst with the medians of dst.Count equal runs of mats.
func (m *Metric) Medians(t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error) {
	if err := m.require("median", func(m *Metric) bool { return m.median != nil }); err != nil {
		return solve.Info{}, err
	}
	return eachSet(t, dst, mats, weights, s, func(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
		data, err := m.distance.open(t, "mats", set)
		if err != nil {
			return solve.Result{}, err
		}
		z := &weiszfeld{Metric: m, Sample: weighted(t, data, weights)}
		if heaviest := floats.MaxIdx(weights); weights[heaviest] > 0.5+linalg.Epsilon { // by the triangle inequality
			x := data.matrix(t, heaviest)
			return closedForm(t, s, x, z.objective(t, x))
		}
		problem := solve.Problem{Method: "weiszfeld", Dim: set.Dim, Start: z.start, Step: z.step, Valleys: solve.StraightValleys}
		if m.median.curved {
			problem.Valleys = solve.GeodesicValleys
		}
		result, err := solve.Run(t, s, problem)
		if err == nil && result.Info.Converged() && z.landing >= 0 {
			result.X = data.matrix(t, z.landing)
			result.Info.Objective = z.objective(t, result.X)
		}
		return result, err
	})
}

// weiszfeld minimises ∑wᵢ·d(X, Aᵢ). Each distance is replaced by a square that touches it, but that
// to the nearest member is kept. So an iterate can leave a member, or land on it exactly.
type weiszfeld struct {
	*Metric
	*Sample
	landing int // the member on which the last step ended, or -1
}

func (z *weiszfeld) distances(t *par.Team, x linalg.Mat) ([]float64, error) {
	out := t.Raw(z.count)
	defer t.Release(t.Mark())
	from, err := z.distance.open(t, "the median", spd.Alone(x))
	if err == nil {
		z.distance.eachPair(t, out, pairing{1, 1, z.count}, *from, *z.side, false)
	}
	return out, err
}

func (z *weiszfeld) objective(t *par.Team, x linalg.Mat) float64 {
	defer t.Release(t.Mark())
	distances, err := z.distances(t, x)
	if err != nil {
		return math.Inf(1)
	}
	return floats.Dot(distances, z.weights[:z.count])
}

// start returns a mean, or a member near it that is clearly better.
func (z *weiszfeld) start(t *par.Team) (best linalg.Mat, err error) {
	data := averager{source: z.Sample, dim: z.dim, weight: 1}
	if !z.median.curved {
		best = data.of(t, "matrix").matrix
	} else if best, err = data.balancedMean(t); err != nil {
		return best, err
	}
	if data.members = floats.Count(func(w float64) bool { return w > 0 }, z.weights); z.median.curved && data.members == 2 {
		if x, ok := data.midpoint(t, 0); ok { // all of their geodesic may be as good, and this favours neither
			best = x.X
		}
	}
	distances, err := z.distances(t, best)
	if err != nil {
		return best, err
	}
	least := (1 - 1e-9) * floats.Dot(distances, z.weights[:z.count])
	for i, w := range z.weights[:z.count] {
		if w == 0 {
			distances[i] = math.Inf(1)
		}
	}
	for range z.median.tries {
		i := floats.MinIdx(distances)
		if math.IsInf(distances[i], 1) {
			break
		}
		distances[i] = math.Inf(1)
		member := z.matrix(t, i)
		if objective := z.objective(t, member); objective < least {
			best, least = member, objective
		}
	}
	return best, nil
}

func (z *weiszfeld) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	distances, err := z.distances(t, x.X)
	if err != nil {
		return solve.Step{}, err
	}
	nearest := floats.MaxIdx(z.weights)
	for i, distance := range distances {
		if z.weights[i] > 0 && distance < distances[nearest] {
			nearest = i
		}
	}
	member, gap := z.matrix(t, nearest), distances[nearest]
	others, memberWeight := z.reweighted(t, distances, member, gap)

	// The model of a step s is stiffness·‖s − free‖²/2 + grip·‖s − target‖.
	free, stiffness := z.median.pull(t, others, x.Point)
	target, grip := linalg.New(t, z.dim, z.dim), memberWeight*math.Sqrt(z.median.flatness)
	if gap > 0 {
		alone := weighted(t, z.side, nil)
		alone.weights[nearest] = 1
		var curvature float64
		if target, curvature = z.median.pull(t, alone, x.Point); gap > 1e-6 && z.median.curved {
			slope := linalg.Norm(target) / gap
			linalg.Scale(target, 1/(slope*slope))
			grip, stiffness = memberWeight*slope, stiffness+memberWeight*(curvature-z.median.flatness)/gap
		} else {
			linalg.Scale(target, 1/z.median.flatness)
		}
	}
	// away is stiffness·(free − target), and the step ends on the member unless that beats the grip.
	away, change := linalg.Sum(t, 1, free, -stiffness, target), target
	step := solve.Step{Objective: floats.Dot(distances, z.weights[:z.count]), Next: member}
	step.Noise, z.landing = z.noise(step.Objective), nearest
	step.Blur = z.noise(0)
	if force := linalg.Norm(away); force > grip {
		change, z.landing = linalg.Sum(t, 1, target, (1-grip/force)/stiffness, away), -1
		if z.median.curved {
			step.Next = x.Exp(t, finiteSpectra(t, []linalg.Mat{change})[0], 1)
		} else {
			step.Next = linalg.Sum(t, 1, x.X, 1, change)
		}
	}
	if !z.median.curved {
		change = x.Whiten(t, change)
	}
	step.Residual, step.Change = linalg.Norm(change), change
	return step, nil
}

// noise bounds the rounding error of the objective, beyond that of its last digits.
func (z *weiszfeld) noise(objective float64) float64 {
	if !z.median.curved {
		return 0
	}
	return quickAccuracy*objective + linalg.Epsilon*floats.Dot(z.weights[:z.count], z.set.Condition[:z.count])
}

// reweighted returns the sample with weights wᵢ/dᵢ but for the member and its copies, and their weight.
func (z *weiszfeld) reweighted(t *par.Team, distances []float64, member linalg.Mat, gap float64) (*Sample, float64) {
	others, memberWeight := weighted(t, z.side, nil), 0.0
	reach := 1e-6
	if !z.median.curved {
		reach *= linalg.Norm(member)
	}
	for i, distance := range distances {
		mark := t.Mark()
		switch w := z.weights[i]; {
		case w == 0:
		case distance == 0 || distance-gap <= reach && spd.Near(member, z.matrix(t, i), sameMember):
			memberWeight += w
		default:
			others.weights[i] = w / distance
		}
		t.Release(mark)
		t.Spend(passFlops(float64(z.dim)))
	}
	return others, memberWeight
}
