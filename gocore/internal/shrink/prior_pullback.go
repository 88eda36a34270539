package shrink

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/moments"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// tiedGap is the distance up to which two eigenvalues of a correlation matrix count as equal.
const tiedGap = 1e-10

// priorPullbacks add to the gradient in S what a gradient g in the prior contributes.
var priorPullbacks = map[string]func(t *par.Team, sum, s, prior, g linalg.Mat){
	"diagonal": addDiagonal,
	"identity": func(_ *par.Team, sum, _, _, g linalg.Mat) {
		linalg.AddDiagonal(sum, linalg.Trace(g)/float64(g.Rows))
	},
	"constant_correlation": throughCorrelations(ofMeanCorrelation),
	"factor":               throughCorrelations(ofFactor),
}

// addDiagonal is for a prior that has the variances of S.
func addDiagonal(_ *par.Team, sum, _, _, g linalg.Mat) {
	for i := range g.Rows {
		sum.Set(i, i, sum.At(i, i)+g.At(i, i))
	}
}

// throughNamedPrior builds each covariance's prior, calls pull, and adds the path through those priors.
// A channel that is set aside has no derivative, and gets zeros.
func throughNamedPrior(t *par.Team, covs gradient.Argument, name string, pull func(covs, priors gradient.Argument) error) error {
	chain, known := priorPullbacks[name]
	if !known {
		return fault.New(fault.Input, "prior", "is %.60q, for which shrink has no gradient; give one of %q", name, slices.Sorted(maps.Keys(priorPullbacks)))
	}
	if !covs.Wanted() {
		return nil
	}
	count, d := covs.Stack.Count, covs.Stack.Dim
	filled, priors := covs, gradient.Argument{Name: "prior", Stack: spd.NewStack(t, count, d), Gradient: spd.NewStack(t, count, d)}
	filled.Stack = spd.NewStack(t, count, d)
	filled.Stack.Epsilon = covs.Stack.Epsilon
	flat := make([][]int, count)
	err := t.Try(count, spd.EigenFlops(d), func(t *par.Team, i int) error {
		cov, _, err := spd.Semidefinite(t, covs.Name, covs.Stack, i)
		if err != nil {
			return err
		}
		prior, err := Recipe{Name: name}.Build(t, cov, Blaming(covs.Name, covs.Stack, i))
		if err != nil {
			return err
		}
		flat[i] = SetAside(name, cov, prior.X)
		linalg.Copy(t, spd.Raw(filled.Stack, i), cov)
		linalg.Copy(t, spd.Raw(priors.Stack, i), prior.X)
		return nil
	})
	if err != nil {
		return err
	}
	if err := pull(filled, priors); err != nil {
		return err
	}
	return t.Try(count, spd.EigenFlops(d), func(t *par.Team, i int) error {
		sum, s := linalg.Clone(t, spd.Raw(covs.Gradient, i)), spd.Raw(filled.Stack, i)
		spd.FillChannels(s, flat[i], 0)
		chain(t, sum, s, spd.Raw(priors.Stack, i), spd.Raw(priors.Gradient, i))
		spd.FillChannels(sum, flat[i], 0)
		return covs.Store(t, i, sum)
	})
}

// throughCorrelations differentiates a prior that keeps the variances of S, and whose correlations R are a
// function of those of S, C. pull turns a gradient in R, with a diagonal of zeros, into one in C. Only varying
// channels count, of which there are at least two; the others are zeros in C.
func throughCorrelations(pull func(t *par.Team, c, inR linalg.Mat, varying float64) linalg.Mat) func(t *par.Team, sum, s, prior, g linalg.Mat) {
	return func(t *par.Team, sum, s, prior, g linalg.Mat) {
		d, variances := g.Rows, linalg.Diagonal(t, s)
		scales, varying := moments.Standardising(t, variances)
		addDiagonal(t, sum, s, prior, g)
		if varying < 2 {
			return
		}
		inR := linalg.Rescaled(t, g, linalg.Roots(t, variances))
		linalg.SetDiagonal(inR, t.Floats(d))
		inS := linalg.Rescaled(t, pull(t, linalg.Rescaled(t, s, scales), inR, varying), scales)
		for i := range d {
			inLogDeviation := 0.0 // half of it, as the row and the column add alike
			for j := range d {
				if j != i {
					entry := inS.At(max(i, j), min(i, j))
					sum.Set(i, j, sum.At(i, j)+entry)
					inLogDeviation += g.At(i, j)*prior.At(i, j) - entry*s.At(i, j)
				}
			}
			sum.Set(i, i, sum.At(i, i)+inLogDeviation*scales[i]*scales[i])
			t.Spend(200 * float64(d))
		}
	}
}

// ofMeanCorrelation is for Rᵢⱼ = the mean of C off its diagonal.
func ofMeanCorrelation(t *par.Team, c, inR linalg.Mat, varying float64) linalg.Mat {
	inC := linalg.New(t, c.Rows, c.Rows)
	floats.AddConst(floats.Sum(inR.Data)/(varying*(varying-1)), inC.Data)
	return inC
}

// ofFactor is for Rᵢⱼ = bᵢbⱼ, where b = √e·u up to clipping, (λ, u) is the leading eigenpair of C, and
// e = (λ−1)·d/(d−1). With h the gradient in b over √e, that in e is hᵀu/2, and that in u is e·h. As C changes
// by E, λ changes by uᵀEu, and u by ∑ₖ vₖ·(vₖᵀEu)/(λ−λₖ) over the other eigenpairs.
func ofFactor(t *par.Team, c, inR linalg.Mat, varying float64) linalg.Mat {
	d := c.Rows
	values, vectors := linalg.Eigen(t, c)
	top, u, growth := values[d-1], vectors.Row(d-1), varying/(varying-1)
	excess := max(top-1, 0) * growth
	reach := moments.MostLoading / math.Sqrt(excess) // of the entries of u that are not clipped
	clipped := linalg.Raw(t, 1, d)
	for j, entry := range u {
		clipped.Data[j] = min(max(entry, -reach), reach)
	}
	h := linalg.Mul(t, clipped, inR)
	for j, entry := range u {
		if math.Abs(entry) > reach {
			h.Data[j] = 0
		}
	}
	linalg.Scale(h, 2)
	along := linalg.Mul(t, h, vectors.T())
	for k, value := range values[:d-1] {
		switch {
		case top-value > tiedGap:
			along.Data[k] *= excess / (top - value)
		case top-1 > tiedGap: // among equal eigenvalues, the choice of u is held fixed
			along.Data[k] = 0
		default: // C is I, and a factor that appears has e = λ−λₖ
		}
	}
	along.Data[d-1] *= growth / 2
	return linalg.Symmetrized(t, linalg.Mul(t, linalg.Mul(t, along, vectors).T(), linalg.View(u, 1, d, d)))
}
