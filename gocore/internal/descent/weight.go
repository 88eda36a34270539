package descent

import (
	"errors"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// InnerShare is the part of the tolerance that a subproblem is solved to.
	InnerShare = 0.05
	// The search ends after mostWeights, or when the bracket of the weight's logarithm is closed.
	mostWeights, closedBracket = 100, 1e-13
	// It has failed if it then misses the radius by more than this share.
	acceptableMiss = 1e-6
	// largestMiss stands in for the infinite gap at the centre.
	largestMiss = 1e3
	// After pureSecants trials every other one bisects. None moves the logarithm by more than longestReach.
	pureSecants, longestReach = 12, 8
)

// weightSearch finds the weight of a penalty whose solution lies on a ball's edge.
// It works on s = log weight and gap = log(measure/radius), which falls with s.
type weightSearch struct {
	penalised func(t *par.Team, weight float64) Solver
	gap       func(t *par.Team, x spd.Point) float64
	low, high float64 // the bracket of s
	s, g      [2]float64
	tried     int
	inner     solve.Info
}

// WeightSearch minimises f in a ball by solving penalised problems. gap is the
// logarithm of the ratio of a point's distance to the radius.
func WeightSearch(f Objective, gap func(*par.Team, spd.Point) float64, penalised func(t *par.Team, weight float64) Solver) Solver {
	return func(t *par.Team, job Job) (solve.Result, error) {
		k := &weightSearch{penalised: penalised, gap: gap, low: math.Inf(-1), high: math.Inf(1)}
		x, _ := spd.NewPoint(t, job.Start)
		first := math.Log(max(f(t, x).Size, Tiny))
		var err error
		job.Start, err = k.solve(t, job, job.Start, first)
		if err != nil {
			return solve.Result{}, err
		}
		result, err := job.Run(t, "", true, func(t *par.Team, x spd.Point, w *Monitor) (solve.Step, error) {
			v, miss := f(t, x), math.Abs(k.g[1])
			if k.g[1] < 0 { // inside, only the penalty's pull is amiss
				miss = min(miss, v.residual(linalg.Norm(x.WhitenGradient(t, v.Gradient))))
			}
			step := solve.Step{Residual: max(min(miss, largestMiss), k.inner.Residual), Objective: v.F}
			step.Floor = k.high-k.low < closedBracket || miss <= k.inner.Residual || k.tried > mostWeights
			if step.Floor || w.done(step) {
				step.NoGain = miss > acceptableMiss || !k.inner.Converged()
				return step, nil
			}
			step.Next, err = k.solve(t, job, x.X, k.propose())
			return step, err
		})
		result.Info.Method = "cccp weight search, each weight by " + k.inner.Method
		return result, err
	}
}

// propose is the secant where that lies within the bracket and within reach.
func (k *weightSearch) propose() float64 {
	reach := min(math.Pow(2, float64(k.tried-1)), longestReach)
	low, high := k.low, k.high
	if math.IsInf(low, -1) {
		low = high - 2*reach
	} else if math.IsInf(high, 1) {
		high = low + 2*reach
	}
	secant := k.s[1] - k.g[1]*(k.s[1]-k.s[0])/(k.g[1]-k.g[0])
	if k.tried > 1 && secant > low && secant < high && (k.tried < pureSecants || k.tried%2 == 0) {
		return secant
	}
	return (low + high) / 2
}

// solve returns the solution for the weight eˢ, or for a larger one if there is none.
func (k *weightSearch) solve(t *par.Team, job Job, start linalg.Mat, s float64) (linalg.Mat, error) {
	for {
		k.tried++
		result, err := k.penalised(t, math.Exp(s))(t, job.Inner(start, job.Settings.Tol*InnerShare))
		if errors.Is(err, fault.NoSolution) && k.tried < mostWeights {
			k.low = s
			s = min(s+2, (s+k.high)/2)
			continue
		}
		if err != nil {
			return start, err
		}
		x, _ := spd.NewPoint(t, result.X)
		k.s, k.g, k.inner = [2]float64{k.s[1], s}, [2]float64{k.g[1], k.gap(t, x)}, result.Info
		if k.g[1] > 0 {
			k.low = s
		} else {
			k.high = s
		}
		return result.X, nil
	}
}
