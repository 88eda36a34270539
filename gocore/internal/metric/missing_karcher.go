package metric

import (
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// maxMaskedConjugateSteps allows for the small curvatures of channels that few matrices have.
	maxMaskedConjugateSteps = 200
	// degenerateExcess is how much worse conditioned than its matrices a mean may be. The whitened
	// gradient vanishes toward the boundary of the cone too, so a small one does not rule that out.
	degenerateExcess = 1e5
	// Newton's method reaches a mean inside the cone in a few steps, and crawls toward
	// the boundary. After crawlingSteps, a smaller excess tells as much.
	crawlingSteps, crawlingExcess = 40, 1e2
)

var errContradictory = fault.New(fault.NoSolution, "mats",
	"has blocks that contradict each other, so that the mean tends to a singular matrix; drop a channel that is often missing, or add complete matrices")

// maskedKarcher is Newton's method for the Riemannian mean of matrices that lack channels.
type maskedKarcher struct {
	*incomplete
	blocks         []block
	steps          *damped
	accelerate     bool
	passes         int
	worstCondition float64 // of the members, and of the start
}

// block is the sample of one pattern, with what the last pass found. For X = L·Lᵀ and X[o,o] = Lₒ·Lₒᵀ, the rows
// of frame = Lₒ⁻¹·L[o,:] are orthonormal, and take a whitened step V to frame·V·frameᵀ in the block.
type block struct {
	pattern
	sample           *Sample
	hessian          *KarcherHessian
	frame, logarithm linalg.Mat
}

func solveMaskedKarcherMean(t *par.Team, data *incomplete, s *solve.Settings) (solve.Result, error) {
	d := data.filled.Dim
	z := &maskedKarcher{incomplete: data, steps: newDamped(t, d, s.Tol), accelerate: s.Accelerate}
	for _, p := range data.patterns {
		n := len(p.channels)
		mats := spd.Stack{Data: t.Raw(len(p.members) * n * n), Count: len(p.members), Dim: n, Stride: n, Epsilon: data.filled.Epsilon}
		weights := t.Raw(len(p.members))
		for k, i := range p.members {
			p.restrict(spd.Raw(mats, k), spd.Raw(data.filled, i))
			weights[k] = data.weights[i]
			t.Spend(passFlops(float64(n)))
		}
		batch, err := spd.Prepare(t, "mats", mats, riemannMean.layout(mats), riemannMean.Preparation)
		if err != nil {
			return solve.Result{}, err
		}
		sample := NewSample(t, batch, weights)
		z.worstCondition = max(z.worstCondition, slices.Max(batch.Condition[:batch.Count]))
		z.blocks = append(z.blocks, block{p, sample, NewKarcherHessian(t, sample), linalg.Raw(t, n, d), linalg.Raw(t, n, n)})
	}
	problem := solve.Problem{Method: "rgd", Dim: d, Start: z.start, Step: z.step, Stateful: true, Degenerate: errContradictory}
	if s.Accelerate {
		problem.Method = "newton"
	}
	result, err := solve.Run(t, s, problem)
	result.Info.Flags |= solve.StationaryOnly
	return result, err
}

// restrict sets dst to the pattern's rows and columns of a.
func (p pattern) restrict(dst, a linalg.Mat) {
	for k, r := range p.channels {
		into, from := dst.Row(k), a.Row(r)
		for l, c := range p.channels {
			into[l] = from[c]
		}
	}
}

// start has the geometric mean of each channel's variances, and the mean correlations with 0 for a missing one.
func (z *maskedKarcher) start(t *par.Team) (linalg.Mat, error) {
	d := z.filled.Dim
	correlations, logUnits, inverseUnits := linalg.New(t, d, d), t.Floats(d), t.Raw(d)
	for _, p := range z.patterns {
		for _, i := range p.members {
			mark, a := t.Mark(), spd.Raw(z.filled, i)
			for r := range d {
				inverseUnits[r] = 1 / math.Sqrt(a.At(r, r))
				logUnits[r] -= z.weights[i] / z.together.At(r, r) * math.Log(inverseUnits[r]) // 0 for a missing channel
			}
			linalg.Combine(correlations, z.weights[i], linalg.Rescaled(t, a, inverseUnits), 1, correlations)
			t.Release(mark)
			t.Spend(passFlops(float64(d)))
		}
	}
	units := t.Raw(d)
	for r := range units {
		units[r] = math.Exp(logUnits[r]) / math.Sqrt(correlations.At(r, r))
	}
	return linalg.Rescaled(t, linalg.Symmetrized(t, correlations), units), nil
}

func (z *maskedKarcher) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	d := x.Dim()
	var step solve.Step
	gradient, curvature := linalg.New(t, d, d), 0.0
	for _, b := range z.blocks {
		mark, n := t.Mark(), len(b.channels)
		part, rows := linalg.Raw(t, n, n), linalg.Raw(t, n, d)
		b.restrict(part, x.X)
		base, ok := spd.NewPoint(t, part)
		if !ok {
			return step, errContradictory
		}
		for k, r := range b.channels {
			copy(rows.Row(k), x.L.Row(r))
		}
		linalg.Gemm(t, b.frame, 1, base.W, rows, 0)
		term := &whitenedLogarithms{X: base}
		if z.accelerate {
			term.hessian = b.hessian
		}
		sums := evaluate(t, b.sample.set(), term).Sums
		linalg.Copy(t, b.logarithm, sums.Logarithm)
		linalg.Combine(gradient, 1, gradient, 1, linalg.Congruence(t, b.frame.T(), sums.Logarithm))
		step.Objective, step.Noise, step.Blur = step.Objective+sums.Objective, step.Noise+sums.Noise, step.Blur+noiseMargin*sums.Blur
		curvature += sums.LargestCurvature
		t.Release(mark)
	}
	step.Residual = linalg.Norm(gradient)
	z.passes++
	if z.passes == 1 {
		z.worstCondition = max(z.worstCondition, x.Condition(t))
	}
	return z.steps.next(t, x.Point, step, func() linalg.Mat {
		excess := x.Condition(t) / z.worstCondition
		if excess > degenerateExcess || z.accelerate && z.passes > crawlingSteps && excess > crawlingExcess {
			t.Abort(solve.WithIterate(t, errContradictory, x.X))
		}
		if z.accelerate {
			return z.newtonDirection(t, gradient, step.Residual)
		}
		return linalg.Sum(t, 1/curvature, gradient, 0, gradient)
	}), nil
}

// newtonDirection solves with the Hessian by conjugate gradients, as far as that curves upward. A damping
// that fades with the residual holds still the entries that the data do not determine.
func (z *maskedKarcher) newtonDirection(t *par.Team, gradient linalg.Mat, residual float64) linalg.Mat {
	const dampingShare = 0.01
	tolerance := max(min(coarsestSolve, residual)*residual, z.steps.tol/4)
	x, rest, direction := linalg.New(t, gradient.Rows, gradient.Rows), linalg.Clone(t, gradient), linalg.Clone(t, gradient)
	for k, squares := 0, residual*residual; k < maxMaskedConjugateSteps && squares > tolerance*tolerance; k++ {
		mark := t.Mark()
		product := z.hessianProduct(t, gradient, direction)
		linalg.Combine(product, 1, product, dampingShare*min(residual, 1), direction)
		curvature := linalg.Dot(direction, product)
		if !(curvature > 0) {
			if k == 0 {
				return gradient
			}
			break
		}
		length, before := squares/curvature, squares
		linalg.Combine(x, 1, x, length, direction)
		linalg.Combine(rest, 1, rest, -length, product)
		squares = linalg.Dot(rest, rest)
		linalg.Combine(direction, 1, rest, squares/before, direction)
		t.Release(mark)
	}
	return x
}

// hessianProduct applies the Hessian of half the objective. A geodesic of X is none for its blocks: with
// R their frames, Z = R·V·Rᵀ and S their sums of logarithms, the product is ∑Rᵀ(H[Z] + S·Z)R − G·V, symmetrised.
func (z *maskedKarcher) hessianProduct(t *par.Team, gradient, v linalg.Mat) linalg.Mat {
	d := v.Rows
	product := linalg.Raw(t, d, d)
	t.Sum(product.Data, len(z.blocks), spd.EigenFlops(d), func(t *par.Team, lo, hi int, part []float64) {
		for _, b := range z.blocks[lo:hi] {
			mark := t.Mark()
			own := linalg.Congruence(t, b.frame, v)
			inner := b.hessian.Apply(t, own)
			linalg.Gemm(t, inner, 1, b.logarithm, own, 1)
			linalg.Gemm(t, linalg.View(part, d, d, d), 1, b.frame.T(), linalg.Mul(t, inner, b.frame), 1)
			t.Release(mark)
		}
	})
	linalg.Gemm(t, product, -1, gradient, v, 1)
	return linalg.Symmetrized(t, product)
}
