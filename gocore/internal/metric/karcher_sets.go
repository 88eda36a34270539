package metric

import (
	"slices"
	"time"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// smallSetFloats is the size of a set up to which the iteration's own work outweighs the sums.
	smallSetFloats = 2048
	// maxLaneSteps ends the gradient steps where Newton's method would be quicker.
	maxLaneSteps = 16
	// curvedSteps is how many steps measure the curvature, which then barely changes.
	curvedSteps = 2
)

// karcherAcrossSets tries many small sets at once, one in each lane. It fills dst and the reports
// for those that converge quickly. Any other set, such as a faulty one, gets no report.
func karcherAcrossSets(t *par.Team, all sets, settings *solve.Settings) []*solve.Info {
	const width = linalg.MaxWidth
	count, d := all.dst.Count, all.mats.Dim
	plain := settings.Accelerate && settings.Start == nil && settings.Callback == nil
	if !plain || count < width || all.size*d*d > smallSetFloats || linalg.ChooseVectorLayout(d, width).Width() != width {
		return nil
	}
	reports := make([]*solve.Info, count)
	t.For((count+width-1)/width, float64(4*width*all.size)*spd.EigenFlops(d), func(t *par.Team, g int) {
		z := laneSolver{sets: all, first: g * width, reports: reports[g*width : min(count, (g+1)*width)]}
		if z.load(t) {
			z.solve(t, settings)
		}
	})
	return reports
}

// laneSolver holds up to eight sets. Group j of its batch has member j of each.
type laneSolver struct {
	sets
	first   int
	reports []*solve.Info
	batch   *spd.Batch
	weights []float64 // like the batch
	active  [linalg.MaxWidth]bool
}

// load reports whether all members passed their checks.
func (z *laneSolver) load(t *par.Team) bool {
	const width = linalg.MaxWidth
	d := z.mats.Dim
	members := spd.Stack{Data: t.Raw(z.size * width * d * d), Count: z.size * width, Dim: d, Stride: d, Epsilon: z.mats.Epsilon}
	identity, layout := linalg.Identity(t, d), linalg.ChooseVectorLayout(d, width)
	z.weights = t.Floats(members.Count)
	for lane := range width {
		var weights []float64
		if lane < len(z.reports) {
			weights, _ = z.weightsOf(t, z.first+lane)
		}
		z.active[lane] = weights != nil && slices.Max(weights) < 1 // a sole member is returned exactly
		for j := range z.size {
			member, stride := identity.Data, d
			if z.active[lane] && weights[j] > 0 {
				stride, z.weights[j*width+lane] = z.mats.Stride, weights[j]
				member = z.mats.Data[((z.first+lane)*z.size+j)*d*stride:]
			}
			kernel.CopyRows(members.Data[(j*width+lane)*d*d:], member, d, d, d, stride)
		}
	}
	var err error
	z.batch, err = spd.Prepare(t, "mats", members, layout, inversesOnly)
	return err == nil
}

func (z *laneSolver) solve(t *par.Team, settings *solve.Settings) {
	const width = linalg.MaxWidth
	d, began := z.mats.Dim, time.Now()
	iterates := spd.NewStack(t, width, d)
	next := linalg.ZeroSquares(t, z.mats.Dim, width)
	for j := range z.size {
		kernel.Combine(next.Data, 1, scaleLanes(t, z.batch.Group(j).Matrices(t), z.weights[j*width:][:width]).Data, 1, next.Data)
	}
	reports := slices.Repeat([]solve.Report{solve.NewReport(settings, "rgd")}, width)
	before, curvatures := t.Raw(width), t.Raw(width)
	for iteration := 0; iteration <= maxLaneSteps && slices.Contains(z.active[:], true); iteration++ {
		for lane, active := range z.active {
			if !active {
				next.SetLane(t, lane, linalg.Identity(t, d))
			}
		}
		spd.Store(t, iterates, 0, width, next)
		bases, err := spd.Prepare(t, "mats", iterates, z.batch.Layout, bothFactors)
		if err != nil {
			return
		}
		var newCurvatures []float64
		if iteration < curvedSteps {
			newCurvatures = curvatures
		}
		gradients, objectives := z.sums(t, bases.Group(0), newCurvatures)
		residuals, seconds := t.Raw(width), time.Since(began).Seconds()
		linalg.LaneNorms(t, residuals, gradients.Data, width)
		for lane, residual := range residuals {
			if !z.active[lane] {
				continue
			}
			report := &reports[lane]
			if iteration == 0 {
				report.History = make([]solve.Record, 0, maxLaneSteps/2)
			} else {
				report.Record(residual, objectives[lane], seconds)
			}
			ends := report.Ends(solve.Step{Residual: residual, Objective: objectives[lane]})
			if ends && report.Converged() {
				linalg.Copy(t, spd.Raw(z.dst, z.first+lane), spd.Raw(iterates, lane))
				z.reports[lane] = &report.Info
			}
			z.active[lane] = !ends && (iteration == 0 || residual < before[lane]/2)
			before[lane] = residual
		}
		next = follow(t, bases.Group(0).Factors(t), scaledSteps(t, gradients, curvatures))
	}
}

// sums is whitenedLogarithms with a point for each lane. It sets the mean curvatures unless they are nil.
func (z *laneSolver) sums(t *par.Team, bases spd.Members, curvatures []float64) (gradients linalg.Squares, objectives []float64) {
	const width = linalg.MaxWidth
	gradients, objectives = linalg.ZeroSquares(t, z.mats.Dim, width), t.Floats(width)
	clear(curvatures)
	squares := t.Raw(width)
	for j := range z.size {
		mark, weights := t.Mark(), z.weights[j*width:][:width]
		logs := spd.NewPencilGroup(t, bases, z.batch.Group(j), spd.ForSums).SpectrumGroup
		linalg.LaneDot(squares, logs.Values, logs.Values)
		for lane, weight := range weights {
			objectives[lane] += weight * squares[lane]
		}
		if curvatures != nil {
			_, variances := logMoments(t, logs)
			for lane, weight := range weights {
				curvatures[lane] += weight * meanCurvature(variances[lane])
			}
		}
		kernel.LaneScaleRows(logs.Values, weights, z.mats.Dim)
		kernel.Combine(gradients.Data, 1, logs.Matrices(t).Data, 1, gradients.Data)
		t.Release(mark)
	}
	return gradients, objectives
}

// scaledSteps is karcherSolver.scaledGradient in each lane.
func scaledSteps(t *par.Team, gradients linalg.Squares, curvatures []float64) linalg.Squares {
	d, width, shares := gradients.Dim, gradients.Width, t.Raw(gradients.Width)
	for lane, curvature := range curvatures {
		shares[lane] = 1 / max(curvature, 1)
	}
	steps := scaleLanes(t, gradients, shares)
	for lane, share := range shares {
		trace := 0.0
		for i := range d {
			trace += gradients.Data[i*(d+1)*width+lane]
		}
		for i := range d {
			steps.Data[i*(d+1)*width+lane] += (1 - share) * trace / float64(d)
		}
	}
	return steps
}
