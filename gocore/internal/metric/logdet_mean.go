package metric

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// Between distant matrices D is nearly linear in the log-eigenvalues, and a small gradient says little:
// the error of the mean is about the gradient over the curvature. Curvatures here are 1 at best.
const (
	plateau       = 0.05 // the curvature below which the tolerance shrinks with it
	plateauSpread = 3    // of the log-scales, from which a plateau is possible
	plateauSdiv   = 2    // the D from which it is possible along some direction
	// plateauExcess is by how much tr(X⁻¹·balancedMean) must exceed 2d for some direction to be flat.
	plateauExcess = 50
	// hiddenCurvature is the one below which the rounding of even a well-conditioned gradient hides the mean.
	hiddenCurvature = 1e-9
	// plateauSlack is how many times tol the error may be before the result must be verified.
	plateauSlack = 1e3
	// closedFormAccuracy is that of the midpoint, for matrices in opposite units too.
	closedFormAccuracy = 1e-6
)

// logdetSolver minimises ∑wᵢ·D(X, Aᵢ) by CCCP: X ← [∑wᵢ·((X+Aᵢ)/2)⁻¹]⁻¹.
type logdetSolver struct {
	Set
	settings       *solve.Settings
	balanced       linalg.Mat // the balancedMean
	logDet, spread float64    // as balance gives them
}

func newLogdetSolver(t *par.Team, set Set, settings *solve.Settings) *logdetSolver {
	z := &logdetSolver{Set: set, settings: settings}
	z.balanced, z.logDet, z.spread = set.balance(t)
	return z
}

func (z *logdetSolver) problem() solve.Problem {
	return solve.Problem{Method: "cccp", Dim: z.Dim, Start: z.start, Step: z.step, Valleys: solve.GeodesicValleys}
}

func (z *logdetSolver) sumsAt(t *par.Team, x spd.Point) midpointSums {
	return evaluate(t, z.Set, &midpointPrecisions{X: x}).Sums
}

func solveLogdetMean(t *par.Team, set Set, settings *solve.Settings) (solve.Result, error) {
	z := newLogdetSolver(t, set, settings)
	result, err := solve.Run(t, settings, z.problem())
	if err == nil && (result.Info.Converged() || result.Info.Residual <= settings.Tol) {
		z.verify(t, &result)
	}
	return result, err
}

// start is balancedMean, or with acceleration on a plateau the midpoint, unless that is worse.
func (z *logdetSolver) start(t *par.Team) (linalg.Mat, error) {
	if !z.settings.Accelerate || z.spread < plateauSpread && z.Members > 2 {
		return z.balanced, nil
	}
	x, ok := spd.NewPoint(t, z.balanced)
	if !ok {
		return z.balanced, nil
	}
	usual := z.sumsAt(t, x)
	if usual.Objective < plateauSdiv {
		return z.balanced, nil
	}
	x, ok = z.midpoint(t, z.logDet)
	if ok && z.sumsAt(t, x).Objective <= usual.Objective+objectiveSlack(t, usual, x) {
		return x.X, nil
	}
	return z.balanced, nil
}

// objectiveSlack bounds the rounding error of the objective in a sum at x.
func objectiveSlack(t *par.Team, sum midpointSums, x spd.Point) float64 {
	return 16 * (sum.Noise + linalg.Epsilon*(sum.Objective+x.Condition(t)))
}

// gradient returns the sums at x, the change that CCCP makes to first order, and the gradient's norm.
func (z *logdetSolver) gradient(t *par.Team, x spd.Point) (sum midpointSums, change linalg.Mat, norm float64) {
	sum = z.sumsAt(t, x)
	change = precisionGap(t, x, sum.Precision, 1)
	return sum, change, linalg.Norm(change) / 2
}

func (z *logdetSolver) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	sum, change, residual := z.gradient(t, x.Point)
	next, _, ok := linalg.Inverse(t, sum.Precision)
	if !ok {
		sum.Objective = math.NaN()
	}
	step := solve.Step{Residual: residual, Objective: sum.Objective, Noise: sum.Noise, Blur: sum.Noise, Next: next, Change: change}
	if tol := z.settings.Tol; residual <= tol && residual > 4*sum.Noise {
		// ∑wᵢ·exp(−2Dᵢ/d) bounds the mean curvature from below, and costs nothing.
		step.Unsettled = z.settings.Accelerate && residual > tol*sum.Curvature/plateau ||
			residual > plateauSlack*tol*z.leastCurvature(t, x.Point, sum.Objective)
	}
	return step, nil
}

// leastCurvature bounds the curvature at x from below, or returns 1 where no direction can be flat.
// For that, about half of the weight must lie far above x along it, and so does their arithmetic mean.
func (z *logdetSolver) leastCurvature(t *par.Team, x spd.Point, objective float64) float64 {
	defer t.Release(t.Mark())
	if objective < plateauSdiv {
		return 1
	}
	if z.spread < plateauSpread && linalg.Trace(x.Whiten(t, z.balanced)) < float64(2*z.Dim+plateauExcess) {
		return 1
	}
	return max(linalg.Eigenvalues(t, evaluate(t, z.Set, &midpointCurvatures{X: x}).Sum)[0], 0)
}

// verify examines a result whose gradient is small. On a plateau that may leave it far from the mean. It is
// then replaced by the closed form if that applies, and else is not called converged.
func (z *logdetSolver) verify(t *par.Team, result *solve.Result) {
	defer t.Release(t.Mark())
	info := &result.Info
	x, _ := spd.NewPoint(t, result.X)
	curvature := z.leastCurvature(t, x, info.Objective)
	if curvature > 1/plateauSlack {
		return
	}
	sum, _, residual := z.gradient(t, x)
	allowed := plateauSlack * max(z.settings.Tol, linalg.Epsilon)
	if residual+sum.Noise <= allowed*curvature {
		return
	}
	if closed, ok := z.midpoint(t, x.LogDet()); ok {
		there, _, norm := z.gradient(t, closed)
		applies := (z.Members == 2 || there.Curvature < 1/plateauSlack) && norm <= max(closedFormAccuracy, 4*there.Noise) &&
			there.Objective <= sum.Objective+objectiveSlack(t, sum, x)
		switch {
		case applies && norm <= max(residual, 4*there.Noise) && z.settings.Accelerate:
			linalg.Copy(t, result.X, closed.X)
			info.Residual, info.Objective = min(norm, residual), there.Objective
			return
		case applies && spd.Near(closed.X, x.X, closedFormAccuracy):
			return
		case applies && z.settings.Accelerate && curvature*closedFormAccuracy < sum.Noise && z.Members == 2:
			linalg.Copy(t, result.X, closed.X)
			info.Residual, info.Objective = norm, there.Objective
			solve.Review(info, solve.Step{Floor: true})
			return
		}
	}
	hidden := curvature+sum.Noise < hiddenCurvature
	solve.Review(info, solve.Step{Floor: residual > allowed*curvature, NoGain: hidden})
	if !info.Converged() {
		info.Residual = min((residual+sum.Noise)/curvature, 1)
	}
	if hidden {
		t.Warn("mats", -1, "lie so far apart along some direction that rounding hides their S-divergence mean; "+
			`take the mean with metric "riemann"`)
	}
}

// midpointCurvatures sums 4·Lᵀ(X+Aᵢ)⁻¹·Aᵢ·(X+Aᵢ)⁻¹L, which has the eigenvalues 1/cosh²(u/2) for the
// log-eigenvalues u of Aᵢ as seen from X. Its least eigenvalue bounds that of four times the Hessian.
type midpointCurvatures struct {
	X   spd.Point
	Sum linalg.Mat `data:"sum"`
}

func (c *midpointCurvatures) Reserve(t *par.Team, d int) { c.Sum = linalg.New(t, d, d) }

func (c *midpointCurvatures) Over(t *par.Team, s *Sample) error {
	sumMembers(t, s, &c.Sum, spd.EigenFlops(s.Dim)/2, func(t *par.Team, m spd.Member, weight float64, part *linalg.Mat) {
		a := m.Mat(t)
		precision, _, _ := linalg.Inverse(t, linalg.Sum(t, 0.5, c.X.X, 0.5, a))
		factor, _ := linalg.Cholesky(t, a)
		half := linalg.Mul(t, c.X.L.T(), linalg.Mul(t, precision, factor))
		linalg.Gemm(t, part.As(linalg.Lower), weight, half, half.T(), 1)
	})
	linalg.Mirror(t, c.Sum)
	return nil
}
