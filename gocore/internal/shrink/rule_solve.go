package shrink

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/root"
)

// ScalarFlops is the cost of one elementary function, in the units of par.
const ScalarFlops = 1000

// Solve sets u to the minimiser of ∑(sᵢ·exp(−uᵢ) + uᵢ) under the rule, for s >= 0. It
// reports whether that is log s itself. If there is no minimiser, u is not finite or
// beyond the range of exp.
func (r Rule) Solve(t *par.Team, u, s []float64) (free bool) {
	if r.paired {
		return r.solvePaired(t, u, s)
	}
	if r.DivergencePenalty() && r.Level > 0 {
		divergenceRoots(u, s, r.Level/2-1)
		return false
	}
	if r.gauge != nil && r.p == 0 { // a composed gauge may take long over one vector
		r.gauge = r.gauge.Watched(t.Spend)
	}
	defer t.Release(t.Mark())
	logS := t.Raw(len(s))
	kernel.Log(logS, s)
	switch {
	case r.Absent() || (r.Ball && r.distance(logS) <= r.Level):
		copy(u, logS)
		return true
	case r.linear:
		for i, v := range s {
			u[i] = math.Log((2*v + r.Level) / (2 + r.Level))
		}
	case r.Level == 0 || r.holdsPrior(t, s):
		clear(u)
	case r.gauge == nil:
		r.divergenceBall(t, u, s)
	case r.p == 1:
		r.solveL1(t, u, logS)
	case math.IsInf(r.p, 1):
		r.solveMax(t, u, logS)
	case r.p > 1:
		r.solveLp(t, u, logS)
	default:
		r.split(t, u, logS)
	}
	r.Retract(u) // from rounding
	return false
}

// holdsPrior reports whether the prior is optimal: at the data, or by the kink of a first power.
func (r Rule) holdsPrior(t *par.Team, s []float64) bool {
	slopes := t.Raw(len(s))
	copy(slopes, s)
	floats.AddConst(-1, slopes)
	if r.Ball || r.power > 1 {
		return floats.Norm(slopes, 1) == 0
	}
	return r.gauge.Dual().Value(slopes) <= r.Level
}

// divergenceRoots solves (2+e)x² − (s+e)x − s = 0 for u = log x, where e = β/2 − 1.
func divergenceRoots(u, s []float64, e float64) {
	for i, v := range s {
		half := (v + e) / 2
		radical := math.Sqrt(half*half + (2+e)*v)
		if !(radical > 1e-150 && radical < 1e150) {
			radical = math.Hypot(half, math.Sqrt(2+e)*math.Sqrt(v))
		}
		u[i] = (radical + half) / (2 + e)
		if half < 0 {
			u[i] = v / (radical - half)
		}
	}
	kernel.Log(u, u)
}

// divergenceBall finds the β whose solution lies on the sphere. It searches log|β/2 − 1|,
// since a large ball around singular data needs a β within rounding of 2.
func (r Rule) divergenceBall(t *par.Team, u, s []float64) {
	sign, most := 1.0, 700.0
	divergenceRoots(u, s, 0)
	if r.distance(u) < r.Level {
		sign, most = -1, 0
	}
	gap := func(logE float64) float64 {
		divergenceRoots(u, s, sign*math.Exp(logE))
		t.Spend(2 * ScalarFlops * float64(len(s)))
		return sign * math.Log(r.Level/r.distance(u))
	}
	gap(root.Rise(gap, 0, 1, -750, most, 4e-16))
}

// slack compares, for the gauge c·ℓp, a solution of ℓp norm size with the one sought. force is
// the dual norm of the likelihood's gradient there. Slack rises as the solution nears the prior.
func (r Rule) slack(size, force float64) float64 {
	if r.Ball {
		return math.Log(r.Level / (r.c * size))
	}
	slack := math.Log(force / (r.Level * r.power * r.c))
	if r.power > 1 {
		slack -= (r.power - 1) * math.Log(r.c*size)
	}
	return slack
}

// solveMax clips log s to a band.
func (r Rule) solveMax(t *par.Team, u, logS []float64) {
	clip := func(band float64) (force float64) {
		for i, v := range logS {
			u[i] = min(max(v, -band), band)
			force += pull(v, u[i])
		}
		t.Spend(ScalarFlops * float64(len(u)))
		return force
	}
	if r.Ball {
		clip(r.Level / r.c)
		return
	}
	gap := func(band float64) float64 { return -r.slack(band, clip(band)) }
	clip(root.Rise(gap, 1, 1, 0, logRange, 4e-16))
}

// solveL1 is soft thresholding with the force λ: by log(1+λ) from above, and by
// −log(1−λ) from below. That second threshold is searched by itself, as it runs to infinity.
func (r Rule) solveL1(t *par.Team, u, logS []float64) {
	threshold := func(force, below float64) float64 {
		above := math.Log1p(force)
		for i, v := range logS {
			u[i] = max(v-above, 0) + min(max(v, -logRange)+below, 0)
		}
		t.Spend(ScalarFlops * float64(len(u)))
		return r.slack(floats.Norm(u, 1), force)
	}
	if threshold(1, logRange) < 0 {
		gap := func(logForce float64) float64 { return threshold(math.Exp(logForce), logRange) }
		gap(root.Rise(gap, 0, 1, 0, 709, 4e-16))
		return
	}
	gap := func(below float64) float64 { return threshold(-math.Expm1(-below), below) }
	gap(root.Rise(gap, 1, 1, 0, logRange, 4e-16))
}

// solveLp searches the λ in pull(log sᵢ, uᵢ) = λ|uᵢ|^(p−1).
func (r Rule) solveLp(t *par.Team, u, logS []float64) {
	gap := func(logLambda float64) float64 {
		lambda := math.Exp(logLambda)
		for i, v := range logS {
			switch {
			case i > 0 && v == logS[i-1]:
				u[i] = u[i-1]
			case r.p == 2:
				u[i] = omega(v, lambda)
			default:
				u[i] = balance(v, logLambda, r.p-1)
			}
		}
		t.Spend(20 * ScalarFlops * float64(len(u)))
		size := r.gauge.Value(u) / r.c
		if size == 0 {
			return math.Inf(1)
		}
		return r.slack(size, math.Exp(logLambda+(r.p-1)*math.Log(size)))
	}
	if r.p == 2 && r.power == 2 && !r.Ball {
		gap(math.Log(2 * r.Level * r.c * r.c))
		return
	}
	reach := 700.0
	if r.p > 2 { // λ scales like a power of the size
		reach *= r.p
	}
	gap(root.Rise(gap, 0, 1, -reach, reach, 4e-16))
}

// balance returns the u between 0 and logS with pull(logS, u) = λ|u|^exponent.
func balance(logS, logLambda, exponent float64) float64 {
	start := pull(logS, 0)
	far := min(math.Abs(logS), math.Exp((math.Log(start)-logLambda)/exponent), logRange)
	gap := func(size float64) float64 {
		return pull(logS, math.Copysign(size, logS)) - math.Exp(logLambda+exponent*math.Log(size))
	}
	if end := gap(far); end < 0 {
		far = root.Find(gap, 0, far, start, end, 0)
	}
	return math.Copysign(far, logS)
}

// GaussValue returns ∑(sᵢ·exp(−uᵢ) + uᵢ) and the rule's value.
func (r Rule) GaussValue(u, s []float64) float64 {
	sum := r.Value(u) + floats.Sum(u)
	for i, v := range s {
		if v > 0 {
			sum += v * math.Exp(-u[i])
		}
	}
	return sum
}
