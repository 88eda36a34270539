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
	// thinExcess is how much worse conditioned than its matrices an iterate may be before geodesics are distrusted.
	thinExcess = 1e2
	// Newton's method reaches a mean well inside the cone in fewer than crawlingSteps.
	crawlingSteps = 40
)

var errContradictory = fault.New(fault.NoSolution, "mats",
	"has blocks that contradict each other or share a reference, so that the mean tends to a singular matrix; "+
		"drop a channel that is often missing, or add complete matrices")

// maskedKarcher is Newton's method for the Riemannian mean of matrices that lack channels. It follows
// geodesics, and ends along straight lines, for the reason that missing_straight.go gives.
type maskedKarcher struct {
	*incomplete
	blocks         []block
	steps          *damped
	tol            float64
	accelerate     bool
	passes         int
	worstCondition float64 // of the members, and of the start
	straight       bool    // whether the end has begun
}

// block is the sample of one pattern, with what the last pass found. For a factor L that colours a step V as L·V·Lᵀ,
// frame = whitener·L[o,:] takes V to the whitened step frame·V·frameᵀ of the block. If X = L·Lᵀ, its rows are orthonormal.
type block struct {
	pattern
	sample                     *Sample
	hessian                    *spd.Hessian
	whitener, frame, logarithm linalg.Mat
}

func solveMaskedKarcherMean(t *par.Team, data *incomplete, s *solve.Settings) (solve.Result, error) {
	d := data.filled.Dim
	z := &maskedKarcher{incomplete: data, steps: newDamped(t, d, 0), tol: s.Tol, accelerate: s.Accelerate}
	for _, p := range data.patterns {
		n := len(p.channels)
		mats := spd.Stack{Data: t.Raw(len(p.members) * n * n), Count: len(p.members), Dim: n, Stride: n, Epsilon: data.filled.Epsilon}
		weights := t.Raw(len(p.members))
		for k, i := range p.members {
			linalg.Submatrix(t, spd.Raw(mats, k), spd.Raw(data.filled, i), p.channels)
			weights[k] = data.weights[i]
		}
		batch, err := spd.Prepare(t, "mats", mats, linalg.ChooseVectorLayout(n, mats.Count), inversesOnly)
		if err != nil {
			return solve.Result{}, err
		}
		sample := NewSample(t, batch, weights)
		z.worstCondition = max(z.worstCondition, slices.Max(batch.Condition[:batch.Count]))
		z.blocks = append(z.blocks, block{p, sample, sample.newHessian(t), linalg.Raw(t, n, n), linalg.Raw(t, n, d), linalg.Raw(t, n, n)})
	}
	problem := solve.Problem{Method: "rgd", Dim: d, Start: z.start, Step: z.step, Stateful: true, Degenerate: errContradictory}
	if s.Accelerate {
		problem.Method = "newton"
	}
	result, err := solve.Run(t, s, problem)
	result.Info.Flags |= solve.StationaryOnly
	return result, err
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

// pass evaluates the blocks of a symmetric matrix, if they are definite. It returns the objective with its
// noise, the blur of the gradient, and a bound on the curvature.
func (z *maskedKarcher) pass(t *par.Team, x linalg.Mat) (step solve.Step, curvature float64, ok bool) {
	for _, b := range z.blocks {
		mark, n := t.Mark(), len(b.channels)
		base, ok := spd.NewPoint(t, linalg.Submatrix(t, linalg.Raw(t, n, n), x, b.channels))
		if !ok {
			return step, 0, false
		}
		sums := evaluate(t, b.sample.set(), &whitenedLogarithms{X: base, hessian: b.hessian}).Sums
		linalg.Copy(t, b.whitener, base.W)
		linalg.Copy(t, b.logarithm, sums.Logarithm)
		step.Objective, step.Noise, step.Blur = step.Objective+sums.Objective, step.Noise+sums.Noise, step.Blur+noiseMargin*sums.Blur
		curvature += sums.LargestCurvature
		t.Release(mark)
	}
	return step, curvature, true
}

// gradient sets the blocks' frames for a factor, and returns minus the gradient of half the last pass's objective in them.
func (z *maskedKarcher) gradient(t *par.Team, factor linalg.Mat) linalg.Mat {
	d := factor.Rows
	gradient := linalg.New(t, d, d)
	defer t.Release(t.Mark())
	factor = linalg.Clone(t, factor)
	for _, b := range z.blocks {
		mark := t.Mark()
		linalg.Gemm(t, b.frame, 1, b.whitener.As(linalg.Lower), linalg.SelectRows(t, factor, b.channels), 0)
		linalg.Combine(gradient, 1, gradient, 1, linalg.Congruence(t, b.frame.T(), b.logarithm))
		t.Release(mark)
	}
	return gradient
}

func (z *maskedKarcher) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	step, curvature, ok := z.pass(t, x.X)
	if !ok {
		return step, errContradictory
	}
	gradient := z.gradient(t, x.L)
	step.Residual = linalg.Norm(gradient)
	z.passes++
	if z.passes == 1 {
		z.worstCondition = max(z.worstCondition, x.Condition(t))
	}
	crawls := x.Condition(t) > thinExcess*z.worstCondition || z.accelerate && z.passes > crawlingSteps
	z.straight = z.straight || crawls || step.Residual <= max(z.tol, step.Blur)
	if z.straight {
		if straight, inside := z.straightStep(t, x.Point, step); inside {
			return straight, nil
		}
		// The blocks' minimum is outside the cone. Only entries that no matrix has could bring it back, and geodesics move those.
		if !slices.Contains(z.together.Data, 0) || step.Residual <= step.Blur || z.passes > 4*crawlingSteps {
			t.Abort(solve.WithIterate(t, errContradictory, x.X))
		}
		z.pass(t, x.X)
		z.gradient(t, x.L)
	}
	step = z.steps.next(t, x.Point, step, func() linalg.Mat {
		if z.accelerate {
			return z.newtonDirection(t, gradient, z.tol/4, true)
		}
		return linalg.Scaled(t, 1/curvature, gradient)
	})
	step.Residual = max(step.Residual, 2*z.tol) // only a straight step may end the solve
	return step, nil
}

// newtonDirection solves with the Hessian by conjugate gradients, to no less than a given misfit. Where the exact Hessian
// curves downward, that of Gauss and Newton stands in. A damping that fades with the gradient holds still the entries that the data do not determine.
func (z *maskedKarcher) newtonDirection(t *par.Team, gradient linalg.Mat, misfit float64, exact bool) linalg.Mat {
	const dampingShare = 0.01
	residual := linalg.Norm(gradient)
	x := linalg.New(t, gradient.Rows, gradient.Rows)
	steps, solved := linalg.System{
		Apply: func(t *par.Team, v linalg.Mat) linalg.Mat {
			return linalg.Sum(t, 1, z.hessianProduct(t, gradient, v, exact), dampingShare*min(residual, 1), v)
		},
		MaxSteps: maxMaskedConjugateSteps,
		Done:     linalg.Within(max(min(coarsestSolve, residual)*residual, min(misfit, residual/4))),
	}.Solve(t, x, linalg.Clone(t, gradient))
	if exact && !solved && steps < maxMaskedConjugateSteps {
		return z.newtonDirection(t, gradient, misfit, false)
	}
	return x
}

// hessianProduct applies the Hessian of half the objective. A geodesic of X is none for its blocks: with
// R their frames, Z = R·V·Rᵀ and S their sums of logarithms, the product is ∑Rᵀ(H[Z] + S·Z)R − G·V, symmetrised.
// Unless it is to be exact, it is that of Gauss and Newton, which has no terms in S or G, and no negative curvature.
func (z *maskedKarcher) hessianProduct(t *par.Team, gradient, v linalg.Mat, exact bool) linalg.Mat {
	d := v.Rows
	product := linalg.Raw(t, d, d)
	t.Sum(product.Data, len(z.blocks), spd.EigenFlops(d), func(t *par.Team, lo, hi int, part []float64) {
		for _, b := range z.blocks[lo:hi] {
			mark := t.Mark()
			own := linalg.Congruence(t, b.frame, v)
			inner := b.hessian.Apply(t, own)
			if exact {
				linalg.Gemm(t, inner, 1, b.logarithm, own, 1)
			}
			linalg.Gemm(t, linalg.View(part, d, d, d), 1, b.frame.T(), linalg.Mul(t, inner, b.frame), 1)
			t.Release(mark)
		}
	})
	if exact {
		linalg.Gemm(t, product, -1, gradient, v, 1)
	}
	return linalg.Symmetrized(t, product)
}
