package gradient

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// squaredDistance is q = ∑ p(vₖ), over the logarithms v of the estimate's eigenvalues y against the prior.
type squaredDistance struct {
	value func(v []float64) float64
	slope func(v float64) float64 // s = p′
	// bend is yⱼ·(sⱼ−sₖ)/(yⱼ−yₖ), from vⱼ and vₖ.
	bend func(vj, vk float64) float64
}

var squaredDistances = map[string]squaredDistance{
	"logdet": {spectral.SDiv, spectral.SDivSlope, func(vj, vk float64) float64 { return logistic(vj) * logistic(-vk) }},
	"riemann": {
		func(v []float64) float64 { return floats.Dot(v, v) },
		func(v float64) float64 { return 2 * v },
		func(vj, vk float64) float64 { return 2 * overExpm1(vk-vj) },
	},
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

type shrinkage struct {
	squaredDistance
	covs  spd.Stack
	rule  covariance.Rule
	power float64
}

// Shrink pulls back one estimate a covariance. o.Levels holds no value, one for all, or one for each.
// A named prior is a function of its covariance, whose gradient includes that path.
func Shrink(t *par.Team, covs Argument, priorGradient spd.Stack, o covariance.ShrinkOptions, cotangents spd.Stack) (err error) {
	if err := covs.check(); err != nil {
		return err
	}
	count, d := covs.Stack.Count, covs.Stack.Dim
	z := shrinkage{power: cmp.Or(o.Power, 2)}
	if z.rule, err = covariance.NewRule(o.Penalty, d); err != nil {
		return err
	}
	if z.squaredDistance, err = lookUp(squaredDistances, "metric", cmp.Or(string(o.Metric), "logdet"), "shrink"); err != nil {
		return err
	}
	levels := o.Levels
	if levels == nil {
		levels = []float64{z.rule.Level}
	}
	if len(levels) != 1 && len(levels) != count {
		return fault.New(fault.Input, "beta", "has %d values; give one, or one for each of the %d matrices", len(levels), count)
	}
	if err := cmp.Or(z.rule.AtEach(levels), checkCotangents(t, cotangents, count, d)); err != nil {
		return err
	}
	rule := pairRule{a: side{Preparation: spd.Preparation{Domain: spd.AllSemidefinite}}, b: factoredSide}
	if !o.Linear {
		rule.pencils = z.pencils
	}
	pull := func(covs, priors Argument) error {
		z.covs = covs.Stack
		pairs := Pairs{covs, priors, priors.Stack.Count}
		if pairs.Blocks != 1 {
			if err := spd.CheckSized("prior", priors.Stack, count, d); err != nil {
				return err
			}
		}
		if _, err := pairs.count(); err != nil {
			return err
		}
		return pairs.pull(t, count, rule, nil, func(t *par.Team, p pair) (a, b linalg.Mat) {
			level, g := levels[p.n%len(levels)], cotangentAt(t, cotangents, p.n)
			if o.Linear {
				return scaled(t, 2/(level+2), g), scaled(t, level/(level+2), g)
			}
			return z.terms(t, p, level, g)
		})
	}
	if o.Priors.Data != nil {
		return pull(covs, Argument{"prior", o.Priors, priorGradient})
	}
	return throughNamedPrior(t, covs, cmp.Or(o.PriorName, covariance.DefaultPrior), pull)
}

func (z *shrinkage) pencils(t *par.Team, pairs []pair) []spd.Pencil {
	priors, mats, ranks := make([]spd.Conditioned, len(pairs)), make([]linalg.Mat, len(pairs)), make([]int, len(pairs))
	for i, p := range pairs {
		priors[i], mats[i], ranks[i] = conditioned(t, p.b), p.a.Mat(t), z.covs.Dim
		if math.IsInf(p.a.Condition[p.a.Index], 1) {
			mats[i], ranks[i], _ = spd.Semidefinite(t, "S", z.covs, p.a.Index) // the batch has checked it
		}
	}
	return spd.SemidefinitePencils(t, priors, mats, ranks)
}

// terms differentiates xₖ/yₖ = 1 + μ·sₖ, which ties the eigenvalues x of S against the prior to those of the
// estimate. The multiplier μ is β for the squared distance. For other powers and for a ball it moves with q.
func (z *shrinkage) terms(t *par.Team, p pair, level float64, g linalg.Mat) (forS, forPrior linalg.Mat) {
	rule, d := z.rule, g.Rows
	rule.Level = level
	if rule.Absent() || (rule.Ball && level > 0 && z.value(p.pencil.Logs) <= level*level) {
		return g, linalg.New(t, d, d)
	}
	if !covariance.InRange(p.pencil) {
		t.Abort(covariance.ErrRange("prior"))
	}
	rank := floats.Count(isFinite, p.pencil.Logs)
	if least, ok := rule.Admits(rank, 0); !ok {
		t.Abort(p.a.Blame(fault.NoSolution, "has rank %d of %d; beta must exceed %.6g", rank, d, least))
	}
	v, ratios, slopes := t.Raw(d), t.Raw(d), t.Raw(d)
	rule.Solve(t, v, p.pencil.Eigenvalues(t))
	excess := 0.0 // ∑ sₖ·(xₖ/yₖ − 1)
	for k, u := range p.pencil.Logs {
		ratios[k], slopes[k] = math.Exp(u-v[k]), z.slope(v[k])
		excess += slopes[k] * math.Expm1(u-v[k])
	}
	q := z.value(v)
	if q == 0 && (rule.Ball || z.power < 2) { // the estimate sticks to the prior
		return linalg.New(t, d, d), g
	}
	// give is dq/dμ along the rule: 0 on a ball's surface, and infinite where μ is constant.
	multiplier, give := level*z.power/2*math.Pow(q, z.power/2-1), math.Inf(1)
	if rule.Ball {
		multiplier, give = excess/floats.Dot(slopes, slopes), 0
	} else if z.power != 2 && multiplier > 0 {
		give = q / (multiplier * (z.power/2 - 1))
	}

	difference := func(j, k int) float64 { return 1 / (ratios[k] + multiplier*z.bend(v[j], v[k])) } // (yⱼ−yₖ)/(xⱼ−xₖ)
	inner := linalg.Congruence(t, p.pencil.Basis(t), g)
	forS = weighed(t, inner, difference)
	forPrior = weighed(t, forS, func(j, k int) float64 { return multiplier * math.Exp(v[k]) * z.bend(v[j], v[k]) })
	var pull, stiffness float64
	for k, s := range slopes {
		pull += s * math.Exp(v[k]) * forS.At(k, k)
		stiffness += s * s * difference(k, k)
	}
	for k, s := range slopes {
		shift := s * difference(k, k) * pull / (give + stiffness)
		forS.Set(k, k, forS.At(k, k)-shift*math.Exp(-v[k]))
		forPrior.Set(k, k, forPrior.At(k, k)+shift*ratios[k])
	}
	dual := p.pencil.Dual(t)
	return linalg.Congruence(t, dual.T(), forS), linalg.Congruence(t, dual.T(), forPrior)
}
