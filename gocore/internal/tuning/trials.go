package tuning

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/estimate"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// scoredTrials is the most trials that one fold scores.
const scoredTrials = 32

// trial is a table of samples, with the folds of its times.
type trial struct {
	data.Table
	times crossval.Folds
}

// Trials chooses the level under which a part of each trial best predicts its other times. They lie one below another in x.
func (p Problem) Trials(t *par.Team, x mat.Matrix, lengths []int) (crossval.Choice, error) {
	trials, count, err := p.splitTimes(t, x, lengths)
	if err != nil {
		return crossval.Choice{}, err
	}
	d, pooled := trials[0].Cols, p.Prior == nil && cmp.Or(p.PriorName, "pooled") == "pooled"
	if pooled {
		p.PriorName, p.ScalePrior = "", true
	}
	p.Weights, *p.Level() = nil, 0
	traits, err := estimate.Check(t, d, p.Likelihood, p.Options)
	if err != nil {
		return crossval.Choice{}, err
	}
	p.LocationName = cmp.Or(p.LocationName, traits.Location)
	everyone := linalg.Indices(len(trials))
	rounds := crossval.Given(slices.Repeat([]crossval.Fold{{Train: everyone, Test: everyone}}, count))
	if p.Plan.Groups != nil {
		rounds, err = p.Plan.Split(t, crossval.Distinct(t, len(trials)), nil)
	}
	if err := cmp.Or(err, p.Plan.CheckPriors(rounds.Count, d)); err != nil {
		return crossval.Choice{}, err
	}

	levels := crossval.Levels(p.Ball, step(traits))
	scores, err := rounds.Mean(t, len(levels), func(k int, sums []float64) (_ float64, err error) {
		round, own := rounds.At(k), p.inFold(k)
		if round.Empty() || count == 0 {
			return 0, nil
		}
		if pooled {
			own.Prior, err = p.pooledPrior(t, trials, round.Train, k%count)
		}
		if err != nil {
			return 0, err
		}
		return own.addRound(t, sums, trials, round.Test, k%count, levels)
	})
	return crossval.Choose(levels, scores), err
}

// splitTimes checks the trials, and returns them with the count of folds that all have.
func (p Problem) splitTimes(t *par.Team, x mat.Matrix, lengths []int) (trials []trial, count int, err error) {
	table, err := data.TableOf("X", x)
	if err != nil {
		return nil, 0, err
	}
	first, count := 0, math.MaxInt
	for i, n := range lengths {
		if n < 1 || n > table.Rows-first {
			break
		}
		one, plan := trial{Table: data.NewTable(table.Mat(t).Slice(first, first+n, 0, table.Cols))}, p.Plan
		one.Epsilon = table.Epsilon
		if plan.Groups != nil {
			plan = crossval.Plan{}
		} else if each := len(plan.Given) / len(lengths); each > 0 {
			plan.Given = plan.Given[i*each:][:each]
		}
		one.times, err = plan.Split(t, crossval.Distinct(t, n), nil)
		if err != nil {
			return nil, 0, err
		}
		trials, first, count = append(trials, one), first+n, min(count, one.times.Count)
	}
	if len(trials) < len(lengths) || first < table.Rows {
		return nil, 0, fault.New(fault.Input, "lengths", "must be positive, and add up to the %d rows of X", table.Rows)
	}
	return trials, count, nil
}

// pooledPrior pools the covariances of the times that a fold fits in some trials.
func (p Problem) pooledPrior(t *par.Team, trials []trial, members []int, fold int) (mat.Matrix, error) {
	d := trials[0].Cols
	covs := spd.Stack{Data: t.Raw(len(members) * d * d), Count: len(members), Dim: d, Stride: d}
	err := t.Try(covs.Count, float64(trials[0].Rows*d*(d+64)), func(t *par.Team, i int) error {
		one := trials[members[i]]
		rows, err := p.load(t, one.Table, one.times.At(fold).Train, nil)
		if err != nil {
			return fault.Within(err, "X", members[i])
		}
		location := p.Location
		if location == nil && p.LocationName == "median" {
			location = rows.Median(t, nil)
		}
		m, err := moments.Of(t, rows.Table(), location)
		if err == nil {
			linalg.Copy(t, spd.Raw(covs, i), m.Cov)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	prior, err := shrink.PriorOfPool(t, covs, "pooled")
	if err != nil {
		return nil, err
	}
	return prior.X.Dense(), nil
}

// addRound adds the log densities of the times that a fold holds out of evenly spaced members, and returns their count.
//
// A loud trial loses so much at the prior's end that it would choose the level for all. So a trial's
// weight falls with the square of that loss, beyond d and four times the median one.
func (p Problem) addRound(t *par.Team, scores []float64, trials []trial, members []int, fold int, levels []float64) (float64, error) {
	stride := (len(members) + scoredTrials - 1) / scoredTrials
	k, d := (len(members)+stride-1)/stride, trials[0].Cols
	means, weights, losses := make([][]float64, k), t.Raw(k), t.Raw(k)
	err := t.Try(k, spd.EigenFlops(d)+float64(100*len(levels)*trials[0].Rows), func(t *par.Team, i int) (err error) {
		one := trials[members[i*stride]]
		times := one.times.At(fold)
		means[i], err = p.score(t, one.Table, times, nil, levels)
		if err != nil {
			return fault.Within(err, "X", members[i*stride])
		}
		rising := means[i][:floats.MaxIdx(means[i])+1]
		weights[i], losses[i] = float64(len(times.Test)), max(floats.Max(rising), -1e100)-max(floats.Min(rising), -1e100)
		return nil
	})
	if err != nil {
		return 0, err
	}
	count, limit := floats.Sum(weights), max(4*linalg.Median(t, slices.Clone(losses)), float64(d))
	for i, loss := range losses {
		weights[i] *= math.Pow(limit/max(loss, limit), 2)
	}
	for i, weight := range weights {
		floats.AddScaled(scores, count*weight/floats.Sum(weights), means[i])
	}
	return count, nil
}
