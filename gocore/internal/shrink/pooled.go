package shrink

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// usualLoudness is how many times the median loudness a member of a pool may have at its full weight.
const usualLoudness = 4

// PriorOfPool returns the named prior of the pool of some covariances, or for "pooled" the pool itself. A channel
// without variance gets a negligible one, and a singular rest is shrunk toward its diagonal.
func PriorOfPool(t *par.Team, covs spd.Stack, name string) (spd.Point, error) {
	err := spd.CheckShape("S", covs)
	if err == nil && name != "pooled" {
		err = CheckPriorName(name, false)
	}
	if err != nil {
		return spd.Point{}, err
	}
	cov, err := pool(t, covs)
	if err != nil {
		return spd.Point{}, err
	}
	return Recipe{Name: name, Repair: true}.Build(t, cov, nil)
}

// pool returns a mean of semidefinite matrices that a few loud ones cannot move. A member's loudness is
// its largest variance, each in units of that channel's median. One that is r times louder than usual has
// its weight divided by r², so its part in the mean falls as 1/r. Without such members it is the arithmetic mean.
func pool(t *par.Team, covs spd.Stack) (linalg.Mat, error) {
	mean := linalg.New(t, covs.Dim, covs.Dim)
	if covs.Count == 0 {
		return mean, fault.New(fault.Input, "S", "is empty; give at least one matrix")
	}
	weights := linalg.Filled(t, covs.Count, 1/float64(covs.Count))
	weights = quietened(t, weights, logLoudness(t, covs, weights))
	for lo := 0; lo < covs.Count; lo += linalg.MaxWidth {
		mark := t.Mark()
		mats, _, err := loadGroup(t, covs, lo, min(lo+linalg.MaxWidth, covs.Count))
		if err != nil {
			return mean, err
		}
		for k, cov := range mats {
			linalg.Combine(mean, 1, mean, weights[lo+k], cov)
		}
		t.Release(mark)
	}
	return mean, nil
}

// logLoudness returns the logarithm of each member's loudness, which is −Inf if it has no variance.
func logLoudness(t *par.Team, covs spd.Stack, weights []float64) []float64 {
	loudness, logs := linalg.Filled(t, covs.Count, math.Inf(-1)), t.Raw(covs.Count)
	for j := range covs.Dim {
		for i := range logs {
			logs[i] = math.Log(spd.Raw(covs, i).At(j, j))
			t.Spend(64)
		}
		median := data.Median(t, logs, weights)
		for i, value := range logs {
			if linalg.IsFinite(value) {
				loudness[i] = max(loudness[i], value-median)
			}
		}
	}
	return loudness
}

// quietened returns the weights with those of the loud members lowered, scaled to sum to 1.
func quietened(t *par.Team, weights, logLoudness []float64) []float64 {
	limit, lowered := data.Median(t, logLoudness, weights)+math.Log(usualLoudness), t.Raw(len(weights))
	for i, weight := range weights {
		lowered[i] = weight * math.Exp(-2*max(logLoudness[i]-limit, 0))
		t.Spend(64)
	}
	floats.Scale(1/floats.Sum(lowered), lowered)
	return lowered
}
