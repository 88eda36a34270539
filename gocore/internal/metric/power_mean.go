package metric

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// The power mean of Lim and Pálfia solves ∑wᵢ·Mᵢᵖ = I, for Mᵢ = L⁻¹AᵢL⁻ᵀ and X = L·Lᵀ. It therefore
// minimises the sum of 2·(exp(pu) − 1 − pu)/p² over the logarithms u of the Mᵢ's eigenvalues. That
// is geodesically convex, and tends to the Karcher mean's ∑u² as p tends to 0.

// PowerMeans fills dst with the power means of dst.Count equal runs of mats.
func PowerMeans(t *par.Team, dst, mats spd.Stack, weights []float64, p float64, s *solve.Settings) (solve.Info, error) {
	if !(math.Abs(p) <= 1) {
		return solve.Info{}, fault.New(fault.Input, "p", "is %g; give a power from -1 to 1", p)
	}
	rule := *riemann.mean
	if math.Abs(p) > negligiblePower {
		rule.solve = func(t *par.Team, set Set, settings *solve.Settings) (solve.Result, error) {
			return solvePowerMean(t, set, p, settings)
		}
	}
	return EachSet(t, dst, mats, weights, s, rule.ofStack)
}

const (
	// negligiblePower moves no mean from the Karcher mean by more than rounding.
	negligiblePower = 1e-24
	// newtonRange is the factor, as a logarithm, by which ∑wᵢ·Mᵢᵖ may miss I for a Newton step.
	newtonRange = 0.5
)

type powerSolver struct {
	Set
	p       float64
	karcher *karcherSolver // whose start serves here too
	steps   *damped
	hessian *spd.Hessian
}

func solvePowerMean(t *par.Team, set Set, p float64, settings *solve.Settings) (solve.Result, error) {
	z := &powerSolver{Set: set, p: p, karcher: &karcherSolver{Set: set, settings: settings}, steps: newDamped(t, set.Dim, settings.Tol)}
	problem := solve.Problem{Method: "fixed_point", Dim: set.Dim, Start: z.start, Step: z.step, Stateful: true}
	if sample, inMemory := set.Source.(*Sample); inMemory && settings.Accelerate {
		problem.Method, z.hessian = "newton", sample.newHessian(t)
	}
	return solve.Run(t, settings, problem)
}

// start goes the share |p| from a rough Karcher mean to the arithmetic or the harmonic one, which is exact at ±1.
func (z *powerSolver) start(t *par.Team) (linalg.Mat, error) {
	end := evaluate(t, z.Set, &plainSum{}).Sum
	if z.p < 0 {
		end, _, _ = linalg.Inverse(t, evaluate(t, z.Set, &parts{Below: -math.MaxFloat64, From: -math.MaxFloat64}).Sums.Precision)
	}
	to, ok := spd.NewPoint(t, end)
	if ok && math.Abs(z.p) == 1 {
		return end, nil
	}
	rough, err := z.karcher.roughLogdetMean(t)
	from, okRough := spd.NewPoint(t, rough)
	if err != nil || !ok || !okRough {
		return rough, err
	}
	return spd.NewPencil(t, from, to).Geodesic(t, math.Abs(z.p)), nil
}

func (z *powerSolver) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	sums := evaluate(t, z.Set, &whitenedPowers{X: x.Point, P: z.p, hessian: z.hessian}).Sums
	step := solve.Step{Residual: linalg.Norm(sums.Gradient), Objective: sums.Objective, Noise: sums.Noise, Blur: sums.Blur}
	return z.steps.next(t, x.Point, step, func() linalg.Mat {
		// If the matrices commute, log(∑wᵢ·Mᵢᵖ)/p leads straight to the mean.
		logs := spd.SpectrumOf(t, sums.Gradient)
		for k, slope := range logs.Values {
			logs.Values[k] = math.Log1p(max(z.p*slope, 4*linalg.Epsilon-1)) / z.p
		}
		if z.hessian != nil && math.Abs(z.p)*max(-logs.Values[0], logs.Largest()) < newtonRange {
			direction, _ := solveNewton(t, z.hessian, sums.Gradient, linalg.Within(z.solveTolerance(step.Residual)))
			return direction
		}
		// Else only the scale follows that in full. The share |p| is the contraction of Lim and Pálfia.
		direction, share := linalg.Recompose(t, logs.Values, logs.Vectors), max(math.Abs(z.p), 1/sums.LargestCurvature)
		scale := linalg.Trace(direction) / float64(z.Dim)
		linalg.Scale(direction, share)
		if rescaled := (1 - share) * scale; rescaled*linalg.Trace(sums.Gradient) > 0 {
			linalg.AddDiagonal(direction, rescaled)
		}
		return direction
	}), nil
}

// solveTolerance aims at the tolerance if this step can be the last. Any other need only come near enough for the next to be.
func (z *powerSolver) solveTolerance(residual float64) float64 {
	tol := z.karcher.settings.Tol
	if residual*residual < tol/2 {
		return tol / 4
	}
	return min(max(typicalBend*residual*residual, math.Sqrt(tol)/4, linalg.Epsilon), coarsestSolve*residual)
}

// whitenedPowers sums over (Mᵢᵖ − I)/p.
type whitenedPowers struct {
	X    spd.Point
	P    float64
	Sums powerSums `data:"sum"`

	hessian *spd.Hessian // if set, it receives each member's part
}

type powerSums struct {
	Gradient         linalg.Mat // minus that of half the objective, whitened
	Objective, Noise float64
	Blur             float64 // the rounding error of Gradient
	LargestCurvature float64 // as for the Karcher mean
}

func (w *whitenedPowers) Reserve(t *par.Team, d int) {
	w.Sums = powerSums{Gradient: linalg.New(t, d, d)}
}

func (w *whitenedPowers) Over(t *par.Team, s *Sample) error {
	base := spd.Repeated(t, s.Layout, w.X)
	sumGroups(t, s, &w.Sums, spd.EigenFlops(s.Dim), func(t *par.Team, m spd.Members, weights []float64, part *powerSums) {
		pencils := spd.NewPencilGroup(t, base, m, spd.ForSums)
		least, most := pencils.Range(t)
		slopes := t.Floats(len(pencils.Values))
		for lane, weight := range weights {
			objective, largest := 0.0, 0.0
			for k := lane; k < len(slopes); k += s.Width {
				if weight == 0 { // a spare lane could overflow
					pencils.Values[k] = 0
				}
				slope, value := boxCox(pencils.Values[k], w.P)
				slopes[k], objective, largest = slope, objective+value, max(largest, math.Abs(slope))
			}
			if weight > 0 {
				blur := weight * noiseMargin * pencils.Errors[lane]
				part.Objective += weight * objective
				part.Noise += blur * largest
				part.Blur += blur * (1 + math.Abs(w.P)*largest)
				part.LargestCurvature += weight * largestCurvature(most[lane]-least[lane])
			}
		}
		linalg.LaneSum(part.Gradient.Data, spd.SpectrumGroup{Values: slopes, Vectors: pencils.Vectors}.Matrices(t).Data, weights)
		if w.hessian != nil {
			w.keep(t, m.Indices[0]/m.Width, pencils.SpectrumGroup, slopes)
		}
	})
	return nil
}

// boxCox returns (exp(pu) − 1)/p, and twice its integral from 0 to u.
func boxCox(u, p float64) (slope, value float64) {
	const seriesRange = 1e-2 // of pu, below which the integral would lose more digits than six terms of its series
	z := p * u
	slope = math.Expm1(z) / p
	if math.Abs(z) < seriesRange {
		return slope, u * u * (1 + z/3*(1+z/4*(1+z/5*(1+z/6*(1+z/7)))))
	}
	return slope, 2 * (slope - u) / p
}

// keep fills group g of the Hessian. Its curvatures are the Karcher mean's, times the divided differences of the slopes.
func (w *whitenedPowers) keep(t *par.Team, g int, logs spd.SpectrumGroup, slopes []float64) {
	const nearGap = 1e-4 // below which a divided difference is the derivative exp(pu)
	w.hessian.SetRiemannian(t, g, logs)
	curvatures, d, width := w.hessian.Curvatures.At(g), logs.Vectors.Dim, logs.Vectors.Width
	for j := range d {
		row := curvatures.Data[j*d*width:][:(j+1)*width]
		for e := range row {
			own := j*width + e&(width-1)
			if gap := logs.Values[own] - logs.Values[e]; math.Abs(gap) > nearGap {
				row[e] *= (slopes[own] - slopes[e]) / gap
			} else {
				row[e] *= 1 + w.P*(slopes[own]+slopes[e])/2
			}
		}
		t.Spend(100 * float64(len(row)))
	}
	curvatures.Mirror(t)
}
