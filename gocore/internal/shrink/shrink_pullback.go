package shrink

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/metric"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type shrinkPullback struct {
	*metric.Separable // q, of the logarithms v of the estimate's eigenvalues y against the prior
	covs              spd.Stack
	rule              Rule
	power             float64
}

// VJP pulls back one estimate a covariance. o.Levels holds no value, one for all, or one for each.
// A named prior is a function of its covariance, whose gradient includes that path.
func VJP(t *par.Team, covs gradient.Argument, priorGradient spd.Stack, o Options, cotangents spd.Stack) (err error) {
	if err := covs.Check(); err != nil {
		return err
	}
	count, d := covs.Stack.Count, covs.Stack.Dim
	z := shrinkPullback{power: cmp.Or(o.Power, 2)}
	z.rule, err = NewRule(o.Penalty, d)
	if err != nil {
		return err
	}
	z.Separable, err = metric.ParseSeparable(cmp.Or(o.Metric, defaultMetric), "shrink")
	if err != nil {
		return err
	}
	levels := o.Levels
	if levels == nil {
		levels = []float64{z.rule.Level}
	}
	if len(levels) != 1 && len(levels) != count {
		return fault.New(fault.Input, "beta", "has %d values; give one, or one for each of the %d matrices", len(levels), count)
	}
	if err := cmp.Or(z.rule.AtEach(levels), gradient.CheckCotangents(t, cotangents, count, d)); err != nil {
		return err
	}
	rule := gradient.Rule{A: gradient.Side{Preparation: spd.Preparation{Domain: spd.AllSemidefinite}}, B: gradient.Factored}
	if !o.Linear {
		rule.Pencils = z.pencils
	}
	pull := func(covs, priors gradient.Argument) error {
		z.covs = covs.Stack
		if priors.Stack.Count != 1 {
			if err := spd.CheckSized("prior", priors.Stack, count, d); err != nil {
				return err
			}
		}
		pairs, err := gradient.NewPairs(covs, priors, priors.Stack.Count)
		if err != nil {
			return err
		}
		return pairs.Pull(t, rule, nil, func(t *par.Team, p gradient.Pair) (a, b linalg.Mat) {
			level, g := levels[p.N%len(levels)], gradient.CotangentAt(t, cotangents, p.N)
			if o.Linear {
				return linalg.Scaled(t, 2/(level+2), g), linalg.Scaled(t, level/(level+2), g)
			}
			return z.terms(t, p, level, g)
		})
	}
	if o.Priors.Data != nil {
		return pull(covs, gradient.Argument{Name: "prior", Stack: o.Priors, Gradient: priorGradient})
	}
	return throughNamedPrior(t, covs, cmp.Or(o.PriorName, DefaultPrior), pull)
}

func (z *shrinkPullback) pencils(t *par.Team, pairs []gradient.Pair) []spd.Pencil {
	priors, mats, ranks := make([]spd.Conditioned, len(pairs)), make([]linalg.Mat, len(pairs)), make([]int, len(pairs))
	for i, p := range pairs {
		priors[i], mats[i], ranks[i] = p.B.Conditioned(t), p.A.Mat(t), z.covs.Dim
		if math.IsInf(p.A.Condition[p.A.Index], 1) {
			mats[i], ranks[i], _ = spd.Semidefinite(t, "S", z.covs, p.A.Index) // the batch has checked it
		}
	}
	return spd.SemidefinitePencils(t, priors, mats, ranks)
}

// terms differentiates xₖ/yₖ = 1 + μ·sₖ, which ties the eigenvalues x of S against the prior to those of the
// estimate. The multiplier μ is β for the squared distance. For other powers and for a ball it moves with q.
func (z *shrinkPullback) terms(t *par.Team, p gradient.Pair, level float64, g linalg.Mat) (forS, forPrior linalg.Mat) {
	rule, d := z.rule, g.Rows
	rule.Level = level
	if rule.Absent() || (rule.Ball && level > 0 && z.Value(p.Pencil.Logs) <= level*level) {
		return g, linalg.New(t, d, d)
	}
	if !InRange(p.Pencil) {
		t.Abort(spd.ErrRange("prior"))
	}
	rank := floats.Count(linalg.IsFinite, p.Pencil.Logs)
	if least, ok := rule.Admits(rank, 0); !ok {
		t.Abort(p.A.Blame(fault.NoSolution, "has rank %d of %d; beta must exceed %.6g", rank, d, least))
	}
	v, ratios, slopes := t.Raw(d), t.Raw(d), t.Raw(d)
	rule.Solve(t, v, p.Pencil.Eigenvalues(t))
	excess := 0.0 // ∑ sₖ·(xₖ/yₖ − 1)
	for k, u := range p.Pencil.Logs {
		ratios[k], slopes[k] = math.Exp(u-v[k]), z.Slope(v[k])
		excess += slopes[k] * math.Expm1(u-v[k])
	}
	q := z.Value(v)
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

	difference := func(j, k int) float64 { return 1 / (ratios[k] + multiplier*z.Bend(v[j], v[k])) } // (yⱼ−yₖ)/(xⱼ−xₖ)
	inner := linalg.Congruence(t, p.Pencil.Basis(t), g)
	forS = gradient.Weighed(t, inner, difference)
	forPrior = gradient.Weighed(t, forS, func(j, k int) float64 { return multiplier * math.Exp(v[k]) * z.Bend(v[j], v[k]) })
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
	dual := p.Pencil.Dual(t)
	return linalg.Congruence(t, dual.T(), forS), linalg.Congruence(t, dual.T(), forPrior)
}
