package metric

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type meanPullback struct {
	spd.Preparation
	pull func(t *par.Team, s *pulledSet) error
}

// pulledSet is one mean, with its members.
type pulledSet struct {
	gradient.Argument // its own part
	*Sample
	mean      spd.Point
	cotangent linalg.Mat
	tolerance float64 // of the linear solve
}

// preparedMean returns the mean, which has been checked, with some parts.
func (s *pulledSet) preparedMean(t *par.Team, parts spd.Parts) spd.Member {
	batch, _ := spd.Prepare(t, "mean", spd.Alone(s.mean.X), linalg.ChooseVectorLayout(s.Dim, 1), spd.Preparation{Parts: parts})
	return batch.At(0)
}

// MeanVJP pulls back the means of equal runs of matrices, with weights as for Means.
// It differentiates the equation that defines a mean, and so takes the given ones as exact.
// The tolerance is the relative misfit of its linear solve.
func (m *Metric) MeanVJP(t *par.Team, mats gradient.Argument, weights []float64, means, cotangents spd.Stack, tolerance float64) error {
	if !(tolerance >= 0) {
		return fault.New(fault.Input, "tol", "is %g; give a number of at least 0", tolerance)
	}
	d, rule := mats.Stack.Dim, m.pullbacks.mean
	all, err := newSets(means, mats.Stack, weights)
	if err := cmp.Or(
		m.requirePullback("mean", func(m *Metric) bool { return m.pullbacks.mean.pull != nil }),
		mats.Check(), spd.CheckSized("gradient", mats.Gradient, mats.Stack.Count, d), spd.CheckSized("mean", means, means.Count, d),
		err, gradient.CheckCotangents(t, cotangents, means.Count, d),
	); err != nil {
		return err
	}
	return t.Try(means.Count, 4*float64(all.size)*spd.EigenFlops(d), func(t *par.Team, i int) error {
		members, weights, err := all.at(t, i)
		if err != nil {
			return err
		}
		batch, err := spd.Prepare(t, mats.Name, members, linalg.ChooseVectorLayout(d, all.size), rule.Preparation)
		if err != nil {
			return err
		}
		mean, err := spd.Definite(t, "mean", means, i)
		if err != nil {
			return err
		}
		own := gradient.Argument{Name: mats.Name, Stack: members, Gradient: mats.Gradient.Slice(i*all.size, (i+1)*all.size)}
		return rule.pull(t, &pulledSet{own, NewSample(t, batch, weights), mean, gradient.CotangentAt(t, cotangents, i), tolerance})
	})
}

// implicitMean is a mean X = L·Lᵀ that solves an equation. Differentiated and whitened by L, that reads
//
//	∑wᵢ·Uᵢᵀ(Kᵢ∘Uᵢ·dX·Uᵢᵀ)Uᵢ = ∑wᵢ·Uᵢᵀ(Fᵢ∘Zᵢ·dAᵢ·Zᵢᵀ)Uᵢ,
//
// where Uᵢ and Zᵢ are the Vectors and the Dual of member i's pencil. The left side is a
// positive definite Hessian, so one solve with it serves all members.
type implicitMean struct {
	frame func(t *par.Team, s *pulledSet) frame
	// entries returns K[j,k] and F[j,k], from the roots r >= s of two eigenvalues of a pencil, and gap = log r²/s².
	entries func(r, s, gap float64) (curvature, force float64)
	// keepsIdentity says that the Hessian maps the identity to itself.
	keepsIdentity bool
}

// frame is a choice of L.
type frame struct {
	whitener spd.Point
	diagonal []float64 // nil, or a guess at what the Hessian multiplies each entry by
	// pencils returns the logarithms and the duals of a group.
	pencils func(t *par.Team, m spd.Members) (spd.SpectrumGroup, linalg.Squares)
}

func choleskyFrame(t *par.Team, s *pulledSet) frame {
	base := spd.Repeated(t, s.Layout, s.mean)
	return frame{s.mean, nil, func(t *par.Team, m spd.Members) (spd.SpectrumGroup, linalg.Squares) {
		pencils := spd.NewPencilGroup(t, base, m, spd.ForSums)
		return pencils.SpectrumGroup, pencils.Duals(t)
	}}
}

func (m implicitMean) pullback() meanPullback { return meanPullback{bothFactors, m.pull} }

func (m implicitMean) pull(t *par.Team, s *pulledSet) error {
	b, f := s.Batch, m.frame(t, s)
	h, duals, forces := s.newHessian(t), spd.NewGroups(t, b), spd.NewGroups(t, b)
	flops := float64(b.Width) * spd.EigenFlops(b.Dim)
	t.For(b.Groups(), flops, func(t *par.Team, g int) {
		logs, dual := f.pencils(t, b.Group(g))
		copy(h.Vectors.At(g).Data, logs.Vectors.Data)
		copy(duals.At(g).Data, dual.Data)
		m.tabulate(t, h.Curvatures.At(g), forces.At(g), logs.Values, s.weights[g*b.Width:][:b.Width])
	})

	multiplier, rest := linalg.New(t, b.Dim, b.Dim), f.whitener.WhitenGradient(t, s.cotangent)
	if m.keepsIdentity {
		multiplier, rest = spd.SplitScale(t, rest)
	}
	if !solveImplicit(t, h, multiplier, rest, f.diagonal, s.tolerance) {
		return fault.New(fault.Input, s.Name, "spreads so widely that rounding decides the mean's gradient; shrink the matrices, or scale them toward 1")
	}

	multipliers := linalg.SquaresOf(t, multiplier, b.Width)
	return t.Try(b.Groups(), flops/3, func(t *par.Team, g int) error {
		members, inner := b.Group(g), spd.CongruenceSquares(t, h.Vectors.At(g), multipliers)
		kernel.Multiply(inner.Data, inner.Data, forces.At(g).Data)
		if lane := spd.Store(t, s.Gradient, g*b.Width, members.Lanes, spd.CongruenceSquares(t, duals.At(g).T(), inner)); lane >= 0 {
			return members.Lane(lane).Blame(fault.Input, gradient.Overflows)
		}
		return nil
	})
}

// solveImplicit adds to x the matrix whose product is b, which it overwrites. The relative
// misfit must meet the tolerance with and without the scaling by the diagonal.
func solveImplicit(t *par.Team, h *spd.Hessian, x, b linalg.Mat, diagonal []float64, tolerance float64) bool {
	const (
		leastTolerance = 1e-14 // below which rounding decides
		maxSteps       = 2000  // enough for a condition number of 10⁴; typical sets take under ten
	)
	size, first := linalg.Norm(b), 0.0
	if size == 0 {
		return true
	}
	for e := range b.Data {
		b.Data[e] /= size // so that no square overflows
	}
	tolerance = max(tolerance, leastTolerance)
	step := linalg.New(t, b.Rows, b.Rows)
	_, solved := linalg.System{Apply: h.Apply, Diagonal: diagonal, MaxSteps: maxSteps, Done: func(misfit, scaled float64) bool {
		first = cmp.Or(first, scaled)
		return misfit < tolerance && scaled/first < tolerance
	}}.Solve(t, step, b)
	linalg.Combine(x, 1, x, size, step)
	return solved
}

// tabulate fills a group's K, and its F times the weights. A lane of weight zero gets zeros.
func (m implicitMean) tabulate(t *par.Team, curvatures, forces linalg.Squares, logs, weights []float64) {
	d, width, roots := curvatures.Dim, curvatures.Width, linalg.Exponentials(t, 0.5, logs)
	for j := range d {
		curvatureRow, forceRow := curvatures.Data[j*d*width:][:(j+1)*width], forces.Data[j*d*width:][:(j+1)*width]
		for lane, weight := range weights {
			u, root := logs[j*width+lane], roots[j*width+lane]
			for e := lane; e < len(curvatureRow); e += width {
				var curvature, force float64
				if weight > 0 {
					curvature, force = m.entries(max(root, roots[e]), min(root, roots[e]), math.Abs(u-logs[e]))
				}
				curvatureRow[e], forceRow[e] = curvature, weight*force
			}
		}
		t.Spend(300 * float64(len(curvatureRow)))
	}
	curvatures.Mirror(t)
	forces.Mirror(t)
}
