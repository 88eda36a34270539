package metric

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

const (
	// The S-divergence mean costs no eigenvalues, and lies near the Karcher mean. As a start, a rough one does.
	startTol, startIterations = 2e-2, 2
	// A Newton step S leaves a gradient of about typicalBend·‖S‖², and of at most ‖S‖ times its spectral norm.
	typicalBend = 0.003
	// coarsestSolve is the share of the gradient that a Newton step's linear system may leave.
	coarsestSolve = 0.2
	// quadraticRange is the residual below which a Newton step that fails to halve it has met rounding.
	quadraticRange = 1e-4
	// widestStep bounds the range of a step's eigenvalues. A wider one would magnify the rounding of its vectors too much.
	widestStep = 16
	// riseLimit is how often the objective may rise before the steps turn cautious.
	riseLimit = 2
	// maxConjugateSteps is far more than the Hessian needs, whose condition number is at most the logarithms' range.
	maxConjugateSteps = 60
)

// karcherSolver minimises ∑wᵢ·δ²(X, Aᵢ) by steps X ← L·exp(H⁻¹·∑wᵢ·log(L⁻¹AᵢL⁻ᵀ))·Lᵀ.
//
// With the Hessian for H that is Newton's method. Its cost is in the members' eigenvectors, which serve all
// products with the Hessian in a step, and also bound the gradient at the end of the last step. Where they cannot be kept,
// H is a number: the Hessian's eigenvalues lie in [1, h], so h is safe, (1+h)/2 still contracts, and their mean is quickest.
type karcherSolver struct {
	Set
	settings   *solve.Settings
	hessian    *spd.Hessian // nil for chunks, and for the plain iteration
	least      float64      // the least objective so far
	rises      int
	newtonFrom float64 // the residual before the last step, if that was Newton's

	// foreseen is what the last eigenvectors tell of the iterate end, if that meets the tolerance.
	foreseen *solve.Step
	end      linalg.Mat
}

func solveKarcherMean(t *par.Team, set Set, settings *solve.Settings) (solve.Result, error) {
	z := &karcherSolver{Set: set, settings: settings, least: math.Inf(1), newtonFrom: math.Inf(1), end: linalg.Raw(t, set.Dim, set.Dim)}
	problem := solve.Problem{Method: "rgd", Dim: set.Dim, Start: set.balancedMean, Step: z.step}
	if sample, inMemory := set.Source.(*Sample); inMemory && settings.Accelerate {
		z.hessian, problem.Start = sample.newHessian(t), z.roughLogdetMean
	}
	return solve.Run(t, settings, problem)
}

func (z *karcherSolver) roughLogdetMean(t *par.Team) (linalg.Mat, error) {
	rough := &solve.Settings{Tol: startTol, MaxIter: startIterations, Accelerate: true}
	solver := newLogdetSolver(t, z.Set, rough)
	problem, start := solver.problem(), linalg.Clone(t, solver.balanced)
	problem.Step = func(t *par.Team, x solve.Iterate) (solve.Step, error) {
		step, err := solver.step(t, x)
		if err == nil && linalg.IsFinite(step.Objective) {
			linalg.Copy(t, start, step.Next) // the last pass already knows one more iterate
		}
		return step, err
	}
	if _, err := solve.Run(t, rough, problem); err != nil {
		return solver.balanced, nil
	}
	scaleToLogDet(t, start, solver.logDet)
	return start, nil
}

func (z *karcherSolver) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	if z.foreseen != nil && spd.Near(x.X, z.end, 0) {
		return *z.foreseen, nil
	}
	sums := evaluate(t, z.Set, &whitenedLogarithms{X: x.Point, hessian: z.hessian}).Sums
	step := solve.Step{Residual: linalg.Norm(sums.Logarithm), Objective: sums.Objective, Noise: sums.Noise}
	if !(step.Residual > z.settings.Tol) {
		return step, nil
	}
	if z.newtonFrom < quadraticRange && step.Residual > z.newtonFrom/2 && step.Residual < noiseMargin*sums.Blur {
		step.Floor = true
		return step, nil
	}
	z.least, z.newtonFrom = min(z.least, sums.Objective), math.Inf(1)
	if sums.Objective > z.least+sums.Noise {
		z.rises++
	}
	misfit := math.Inf(1)
	step.Direct = z.hessian != nil && z.rises < riseLimit
	if step.Direct {
		step.Change, misfit = z.newtonStep(t, sums, step.Residual)
	} else {
		step.Change = z.scaledGradient(t, sums)
	}
	spectrum := spd.SpectrumOf(t, step.Change)
	bound := misfit + max(-spectrum.Values[0], spectrum.Largest())*linalg.Norm(step.Change)
	step.Next = x.Exp(t, narrowed(spectrum), 1)
	if bound+sums.Blur <= z.settings.Tol {
		z.foreseen = &solve.Step{Residual: bound, Objective: sums.Objective - linalg.Dot(step.Change, sums.Logarithm)}
		linalg.Copy(t, z.end, step.Next)
	}
	return step, nil
}

// newtonStep aims at the tolerance if this step can be the last, and then returns its system's misfit.
// Any other step need only come near enough for the next to be the last.
func (z *karcherSolver) newtonStep(t *par.Team, sums logarithmSums, residual float64) (step linalg.Mat, misfit float64) {
	z.newtonFrom = residual
	// The spectral norm of a step is typically this share of its length.
	tol, length, share := z.settings.Tol, residual/sums.MeanCurvature, min(1, 2.5/math.Sqrt(float64(z.Dim)))
	if room := tol - 1.2*share*length*length; room > tol/10 {
		step, rest := solveNewton(t, z.hessian, sums.Logarithm, linalg.Within(max(room-sums.Blur, room/4)))
		return step, linalg.Norm(rest)
	}
	// Dividing the last misfit by the mean curvature gains about as much as the last product did.
	enough := max(typicalBend*residual*residual, sums.MeanCurvature*math.Sqrt(tol/share)/2, linalg.Epsilon)
	before := 0.0
	step, rest := solveNewton(t, z.hessian, sums.Logarithm, func(misfit, _ float64) bool {
		gain := misfit / cmp.Or(before, misfit)
		before = misfit
		return misfit*gain <= enough && misfit <= coarsestSolve*residual
	})
	linalg.Combine(step, 1, step, 1/sums.MeanCurvature, rest)
	return step, math.Inf(1)
}

// solveNewton returns the step for minus a gradient, and what its product with the Hessian lacks.
func solveNewton(t *par.Team, h *spd.Hessian, descent linalg.Mat, done func(misfit, _ float64) bool) (step, rest linalg.Mat) {
	step, rest = spd.SplitScale(t, descent)
	linalg.System{Apply: h.Apply, MaxSteps: maxConjugateSteps, Done: done}.Solve(t, step, rest)
	return step, rest
}

// scaledGradient returns the step for a number H. Along the overall scale the Hessian is exactly 1.
func (z *karcherSolver) scaledGradient(t *par.Team, sums logarithmSums) linalg.Mat {
	if !z.settings.Accelerate {
		return linalg.Scaled(t, 1/sums.LargestCurvature, sums.Logarithm)
	}
	share := 1 / sums.MeanCurvature
	if z.rises >= riseLimit {
		share = min(share, 2/(1+sums.LargestCurvature))
	}
	change := linalg.Scaled(t, share, sums.Logarithm)
	linalg.AddDiagonal(change, (1-share)*linalg.Trace(sums.Logarithm)/float64(z.Dim))
	return change
}

// narrowed shortens a step, but for its overall scale, to at most widestStep.
func narrowed(step spd.Spectrum) spd.Spectrum {
	if width := step.Largest() - step.Values[0]; width > widestStep {
		scale := floats.Sum(step.Values) / float64(len(step.Values))
		for k, u := range step.Values {
			step.Values[k] = scale + (u-scale)*widestStep/width
		}
	}
	return step
}

// whitenedLogarithms sums over log(L⁻¹AᵢL⁻ᵀ), for X = L·Lᵀ.
type whitenedLogarithms struct {
	X    spd.Point
	Sums logarithmSums `data:"sum"`

	hessian *spd.Hessian // if set, it receives each member's part
}

// The Hessian of ½δ²(X, A) has the eigenvalues h·coth h, for each h = (uⱼ−uₖ)/2 of the pencil's logarithms.
type logarithmSums struct {
	Logarithm                       linalg.Mat
	Objective, Noise                float64 // ‖u‖², and its rounding error
	Blur                            float64 // the rounding error of Logarithm
	LargestCurvature, MeanCurvature float64
}

func (w *whitenedLogarithms) Reserve(t *par.Team, d int) {
	w.Sums = logarithmSums{Logarithm: linalg.New(t, d, d)}
}

func (w *whitenedLogarithms) Over(t *par.Team, s *Sample) error {
	base := spd.Repeated(t, s.Layout, w.X)
	sumGroups(t, s, &w.Sums, spd.EigenFlops(s.Dim), func(t *par.Team, m spd.Members, weights []float64, part *logarithmSums) {
		pencils := spd.NewPencilGroup(t, base, m, spd.ForSums)
		linalg.LaneSum(part.Logarithm.Data, pencils.Matrices(t).Data, weights)
		least, most := pencils.Range(t)
		squares, variances := logMoments(t, pencils.SpectrumGroup)
		for lane, weight := range weights[:m.Lanes] {
			part.Objective += weight * squares[lane]
			part.Noise += weight * noiseMargin * pencils.Errors[lane] * math.Sqrt(squares[lane])
			part.Blur += weight * pencils.Errors[lane]
			part.LargestCurvature += weight * largestCurvature(most[lane]-least[lane])
			part.MeanCurvature += weight * meanCurvature(variances[lane])
		}
		if w.hessian != nil {
			w.hessian.SetRiemannian(t, m.Indices[0]/m.Width, pencils.SpectrumGroup)
		}
	})
	return nil
}

// noiseMargin turns an estimate of rounding into a bound.
const noiseMargin = 16

// largestCurvature is the largest h·coth h, for logarithms with a given range.
func largestCurvature(width float64) float64 { return spectral.Curvature(width/2, 1, math.Exp(-width)) }

// meanCurvature is about the mean of h·coth h, for logarithms with a given variance.
func meanCurvature(variance float64) float64 { return math.Sqrt(1 + variance/3) }

// logMoments returns ‖u‖² and the variance of u in each lane.
func logMoments(t *par.Team, logs spd.SpectrumGroup) (squares, variances []float64) {
	d, width := float64(logs.Vectors.Dim), logs.Vectors.Width
	squares, variances = t.Raw(width), t.Raw(width)
	linalg.LaneDot(squares, logs.Values, logs.Values)
	for lane := range variances {
		sum := 0.0
		for k := lane; k < len(logs.Values); k += width {
			sum += logs.Values[k]
		}
		variances[lane] = max(squares[lane]-sum*sum/d, 0) / d
	}
	return squares, variances
}
