// Package shrink ties a covariance to a prior. It holds the penalties, the Gaussian estimate under
// each, and the priors that have names.
package shrink

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Options say how covariances are shrunk. gocore.ShrinkOptions describes them.
type Options struct {
	Penalty
	Levels    []float64
	Priors    spd.Stack
	PriorName string
}

// shrinker shrinks a stack, a group of matrices at a time.
type shrinker struct {
	Options
	dst, covs spd.Stack
	rule      Rule
	steps     int // levels for each matrix
	shared    spd.Conditioned
}

// Stack fills dst with the Gaussian estimates for positive semidefinite covariances.
func Stack(t *par.Team, dst, covs spd.Stack, o Options) error {
	z := &shrinker{Options: o, dst: dst, covs: covs}
	if err := z.prepare(t); err != nil {
		return err
	}
	d, width := float64(covs.Dim), linalg.EigenWidth(covs.Dim)
	flops := float64(width) * (d*d*(d+30)*float64(20+2*z.steps) + 1e4)
	return t.Try((covs.Count+width-1)/width, flops, func(t *par.Team, g int) error {
		return z.group(t, g*width, min((g+1)*width, covs.Count))
	})
}

func (z *shrinker) prepare(t *par.Team) (err error) {
	if err := spd.CheckShape("S", z.covs); err != nil {
		return err
	}
	z.rule, err = NewRule(z.Penalty, z.covs.Dim)
	if err != nil {
		return err
	}
	if z.Levels == nil {
		z.Levels = []float64{z.rule.Level}
	}
	count := z.covs.Count
	z.steps = z.dst.Count / max(count, 1)
	if err := cmp.Or(spd.CheckSized("dst", z.dst, z.steps*count, z.covs.Dim), z.rule.AtEach(z.Levels)); err != nil {
		return err
	}
	switch {
	case z.dst.Count > 0 && len(z.Levels) != z.steps && len(z.Levels) != z.dst.Count:
		return fault.New(fault.Input, z.rule.levelName(), "has %d values for %d results from %d matrices; give one path for all, or one for each", len(z.Levels), z.dst.Count, count)
	case z.Priors.Data == nil:
		z.PriorName = cmp.Or(z.PriorName, DefaultPrior)
		return CheckPriorName(z.PriorName, false)
	case z.Priors.Count != 1:
		return spd.CheckSized("prior", z.Priors, count, z.covs.Dim)
	}
	if err := spd.CheckSized("prior", z.Priors, 1, z.covs.Dim); err != nil {
		return err
	}
	z.shared.Point, err = spd.Definite(t, "prior", z.Priors, 0)
	if err == nil {
		z.shared.Cond = z.shared.Condition(t)
	}
	return err
}

// loadGroup returns matrices [lo, hi) with their ranks. Most groups pass the quick screen together.
func loadGroup(t *par.Team, covs spd.Stack, lo, hi int) (mats []linalg.Mat, ranks []int, err error) {
	mats, ranks = make([]linalg.Mat, hi-lo), make([]int, hi-lo)
	if len(mats) > 1 {
		if set, err := spd.Check(t, "S", spd.Part(covs, lo, hi)); err == nil {
			for k := range mats {
				mats[k], ranks[k] = set.At(k).Mat(t), covs.Dim
			}
			return mats, ranks, nil
		}
	}
	for k := 0; k < len(mats) && err == nil; k++ {
		mats[k], ranks[k], err = spd.Semidefinite(t, "S", covs, lo+k)
	}
	return mats, ranks, err
}

// prior returns that of matrix i. A named one may set channels of cov aside, which adds to its rank.
func (z *shrinker) prior(t *par.Team, i int, cov linalg.Mat) (_ spd.Conditioned, addedRank int, err error) {
	if z.shared.Dim() > 0 {
		return z.shared, 0, nil
	}
	var p spd.Point
	if z.Priors.Data != nil {
		p, err = spd.Definite(t, "prior", z.Priors, i)
	} else {
		p, err = Recipe{Name: z.PriorName, Paired: z.Paired}.Build(t, cov, Blaming("S", z.covs, i))
	}
	if err != nil {
		return spd.Conditioned{}, 0, err
	}
	if z.Priors.Data == nil {
		constant := SetAside(z.PriorName, cov, p.X)
		z.warnOfConstant(t, i, constant)
		addedRank = len(constant)
	}
	return p.Conditioned(t), addedRank, nil
}

func (z *shrinker) warnOfConstant(t *par.Team, i int, constant []int) {
	var columns fault.Columns
	for k := 0; k < len(constant); k += z.rule.parts() {
		columns = append(columns, constant[k]/z.rule.parts())
	}
	if columns != nil {
		t.Warn("S", i, "has no variance in %v, so the variance there is set to a negligible one", columns)
	}
}

func (z *shrinker) group(t *par.Team, lo, hi int) error {
	mats, ranks, err := loadGroup(t, z.covs, lo, hi)
	if err != nil {
		return err
	}
	priors := make([]spd.Conditioned, len(mats))
	for k, cov := range mats {
		prior, addedRank, err := z.prior(t, lo+k, cov)
		if err != nil {
			return err
		}
		priors[k] = prior
		ranks[k] += addedRank
		if z.Linear {
			z.blend(lo+k, cov, priors[k].X)
		}
	}
	if z.Linear {
		return nil
	}
	for k, p := range spd.SemidefinitePencils(t, priors, mats, ranks) {
		if !InRange(p) {
			return spd.ErrRange("prior")
		}
		if err := z.path(t, lo+k, mats[k], p, ranks[k], priors[k].Cond); err != nil {
			return err
		}
	}
	return nil
}

func (z *shrinker) level(i, j int) float64 { return z.Levels[(i*z.steps+j)%len(z.Levels)] }

func (z *shrinker) blend(i int, cov, prior linalg.Mat) {
	for j := range z.steps {
		beta := z.level(i, j)
		linalg.Combine(spd.Raw(z.dst, i*z.steps+j), 2/(beta+2), cov, beta/(beta+2), prior)
	}
}

func (z *shrinker) path(t *par.Team, i int, cov linalg.Mat, p spd.Pencil, rank int, condition float64) error {
	return t.Try(z.steps, 2*math.Pow(float64(z.covs.Dim), 3), func(t *par.Team, j int) error {
		rule := z.rule
		rule.Level = z.level(i, j)
		if least, ok := rule.Admits(rank, 0); !ok {
			return spd.Blame(fault.NoSolution, "S", z.covs, i, "has rank %d of %d; beta must exceed %.6g", rank/rule.parts(), rule.dim, least)
		}
		x, u := rule.Apply(t, cov, p)
		if !Sound(t, x, u, condition) {
			return spd.Blame(fault.NoSolution, "S", z.covs, i, "%s", rule.TooLoose())
		}
		linalg.Copy(t, spd.Raw(z.dst, i*z.steps+j), x)
		return nil
	})
}
