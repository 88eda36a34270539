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
	*medianSpace
}

// Medians fills dst with the medians of dst.Count equal runs of mats.
func (m *Metric) Medians(t *par.Team, dst, mats spd.Stack, weights []float64, s *solve.Settings) (solve.Info, error) {
	if err := m.Offers("median"); err != nil {
		return solve.Info{}, err
	}
	return EachSet(t, dst, mats, weights, s, func(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
		definite := m.distance.Preparation
		if m.median.members != nil {
			definite = *m.median.members
		}
		definite.Domain = spd.AllDefinite // as an iterate may land on any member
		batch, err := spd.Prepare(t, "mats", set, m.mean.layout(set), definite)
		if err != nil {
			return solve.Result{}, err
		}
		z := &weiszfeld{Metric: m, Sample: NewSample(t, batch, weights), tol: s.Tol, centre: -1, around: t.Raw(set.Count)}
		if heaviest := floats.MaxIdx(weights); weights[heaviest] > 0.5+linalg.Epsilon { // by the triangle inequality
			x := batch.At(heaviest).Mat(t)
			return closedForm(t, s, x, z.objective(t, x))
		}
		problem := solve.Problem{Method: "weiszfeld", Dim: set.Dim, Start: z.start, Step: z.step, Valleys: m.median.valleys}
		result, err := solve.Run(t, s, problem)
		if err == nil && result.Info.Converged() && z.landing >= 0 {
			z.finishOnMember(t, &result)
		}
		return result, err
	})
}

// weiszfeld minimises ∑wᵢ·d(X, Aᵢ). Each distance is replaced by a square that touches it, but that to the
// nearest member, with the cluster around it, is kept. So an iterate can leave a member, or land on it exactly.
type weiszfeld struct {
	*Metric
	*Sample
	tol     float64
	landing int       // the member on which the last step ended, or -1
	centre  int       // the member that around is measured from, or -1
	around  []float64 // the distances between it and all members
}

// finishOnMember replaces a result that is within the tolerance of the member that its step ends on.
func (z *weiszfeld) finishOnMember(t *par.Team, result *solve.Result) {
	objective := floats.Dot(z.distancesFrom(t, z.landing), z.weights[:z.Count])
	if objective <= result.Info.Objective*(1+spd.QuickAccuracy)+z.noise(objective) {
		result.X, result.Info.Objective = z.At(z.landing).Mat(t), objective
	}
}

// distancesFrom returns the distances from member i, which are valid until the next call.
func (z *weiszfeld) distancesFrom(t *par.Team, i int) []float64 {
	if i != z.centre {
		defer t.Release(t.Mark())
		distances, err := z.distances(t, z.At(i).Mat(t))
		if err != nil {
			t.Abort(err)
		}
		z.centre = i
		copy(z.around, distances)
	}
	return z.around
}

func (z *weiszfeld) distances(t *par.Team, x linalg.Mat) ([]float64, error) {
	out := t.Raw(z.Count)
	defer t.Release(t.Mark())
	from, err := spd.Prepare(t, "the median", spd.Alone(x), z.Layout, z.distance.Preparation)
	if err == nil {
		z.distance.eachPair(t, out, spd.Pairing{Blocks: 1, A: 1, B: z.Count}, from, z.Batch, false)
	}
	return out, err
}

func (z *weiszfeld) objective(t *par.Team, x linalg.Mat) float64 {
	defer t.Release(t.Mark())
	distances, err := z.distances(t, x)
	if err != nil {
		return math.Inf(1)
	}
	return floats.Dot(distances, z.weights[:z.Count])
}

// start returns a mean, or a member near it that is clearly better.
func (z *weiszfeld) start(t *par.Team) (best linalg.Mat, err error) {
	best = z.median.centre(t, z.set())
	distances, err := z.distances(t, best)
	if err != nil {
		return best, err
	}
	least := (1 - 1e-9) * floats.Dot(distances, z.weights[:z.Count])
	for i, w := range z.weights[:z.Count] {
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
		if objective := floats.Dot(z.distancesFrom(t, i), z.weights[:z.Count]); objective < least {
			best, least = z.At(i).Mat(t), objective
		}
	}
	return best, nil
}

// step minimises the model stiffness·‖s‖²/2 − ⟨free, s⟩ + threshold·‖s − target‖ of the objective's change.
func (z *weiszfeld) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	distances, err := z.distances(t, x.X)
	if err != nil {
		return solve.Step{}, err
	}
	if z.median.factored != nil {
		x.Point = z.median.factored(t, x.Point)
	}
	weights := z.weights[:z.Count]
	unit, rounding := z.median.lengths(t, x.Point)
	nearest := nearestMember(distances, weights)
	near := clusterAround(t, weights, distances, z.distancesFrom(t, nearest), max(z.tol*unit, copyRoundings*rounding))
	free, stiffness := z.pull(t, near.outside, x.Point)
	term := z.termOf(t, near, nearest, distances[nearest], x.Point, unit)
	stiffness += term.stiffness

	step := solve.Step{Objective: floats.Dot(distances, weights), Next: z.At(nearest).Mat(t), Blur: z.noise(0)}
	step.Noise, z.landing = z.noise(step.Objective), nearest
	// The step ends on the member unless the force there exceeds the threshold.
	away, change := linalg.Sum(t, 1, free, -stiffness, term.target), term.target
	if force := linalg.Norm(away); force > term.threshold {
		change, z.landing = linalg.Sum(t, 1, term.target, (1-term.threshold/force)/stiffness, away), -1
		step.Next = z.median.move(t, x.Point, change)
	}
	change = z.median.whiten(t, x.Point, change)
	// A short step proves nothing beside a member, so the least subgradient must vanish too.
	subgradient := max(linalg.Norm(free)-term.threshold, 0)
	if !near.reached {
		subgradient = linalg.Norm(linalg.Sum(t, 1, free, 1, term.pull))
	}
	reach := min(1, majorityRadius(weights, distances)/unit)
	step.Residual, step.Change = max(linalg.Norm(change), reach*subgradient), change
	if !near.reached { // the direction of a member is as uncertain as the iterate
		step.Blur = max(step.Blur, reach*rounding*floats.Sum(near.inside))
	}
	return step, nil
}

func (z *weiszfeld) pull(t *par.Team, weights []float64, x spd.Point) (linalg.Mat, float64) {
	return z.median.pull(t, NewSample(t, z.Batch, weights), x)
}

// clusterTerm is a cluster's part in the model of a step.
type clusterTerm struct {
	target               linalg.Mat // the step to the cluster
	threshold, stiffness float64
	pull                 linalg.Mat // minus its gradient, unless the iterate has reached it
}

// termOf models a cluster whose nearest member lies gap from x. Away from it, the gradient is exact.
func (z *weiszfeld) termOf(t *par.Team, near cluster, nearest int, gap float64, x spd.Point, unit float64) clusterTerm {
	// Within this distance the metric is flat to rounding, and the length of a pull is noisy.
	const flatDistance = 1e-6
	flatness, slope := z.median.flatness, math.Sqrt(z.median.flatness)
	term := clusterTerm{target: linalg.New(t, z.Dim, z.Dim), threshold: near.weight * slope}
	if near.reached {
		if gap > 0 {
			alone := t.Floats(z.Count)
			alone[nearest] = 1 / flatness
			term.target, _ = z.pull(t, alone, x)
		}
		return term
	}
	var curvature float64
	term.pull, curvature = z.pull(t, near.inside, x)
	term.stiffness = slope * near.curvature
	length := near.weight / floats.Sum(near.inside) // the harmonic mean of the distances
	if strength := linalg.Norm(term.pull); gap > flatDistance*unit {
		term.threshold = strength
		term.stiffness += max(curvature-flatness*floats.Sum(near.inside), 0)
	} else {
		term.threshold = min(max(strength, term.threshold*near.alignment), term.threshold)
	}
	term.target = linalg.Scaled(t, length/term.threshold*(near.weight/term.threshold), term.pull)
	return term
}

// noise bounds the rounding error of the objective, beyond that of its last digits.
func (z *weiszfeld) noise(objective float64) float64 {
	noise := z.median.accuracy * objective
	if z.median.conditioned {
		noise += linalg.Epsilon * floats.Dot(z.weights[:z.Count], z.Condition[:z.Count])
	}
	return noise
}
