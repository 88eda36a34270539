package metric

import (
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

// balance finds the X at which ∑wᵢ·Log_{X[oᵢ,oᵢ]}(Aᵢ[oᵢ,oᵢ]) vanishes, with each tangent vector in the rows and columns oᵢ
// that its matrix has. That sum is no gradient, so this X lies only near the minimiser of missing_karcher.go.
//
// Both matrices of a pair get the identity's entries in the missing channels, where their tangent vector is then zero.
// So all pairs have one order, and share lanes whatever they lack.
type balance struct {
	*incomplete
	members *spd.Batch // in the units of the start
	shares  []float64  // the members' weights
	missing [][]int    // the channels that each member lacks
}

// Balance is a SetSolver for matrices in which a row and column of NaN is a missing channel.
func Balance(t *par.Team, set spd.Stack, weights []float64, s *solve.Settings) (solve.Result, error) {
	if !hasMissingChannel(t, set) {
		return riemann.mean.ofStack(t, set, weights, s)
	}
	data, err := newIncomplete(t, set, weights)
	if err != nil {
		return solve.Result{}, err
	}
	if slices.Contains(data.together.Data, 0) {
		return solve.Result{}, fault.New(fault.Input, "mats", "has two channels that no matrix has together; drop one of them")
	}
	start, err := (&maskedKarcher{incomplete: data}).start(t)
	if err != nil {
		return solve.Result{}, err
	}
	d, z := set.Dim, &balance{incomplete: data}
	units := linalg.Roots(t, linalg.Diagonal(t, start))
	scales, scaled := linalg.Reciprocals(t, units), spd.NewStack(t, set.Count, d)
	for _, p := range data.patterns {
		missing := slices.DeleteFunc(linalg.Indices(d), func(r int) bool { return slices.Contains(p.channels, r) })
		for _, i := range p.members {
			mark := t.Mark()
			pad(t, spd.Raw(scaled, len(z.shares)), linalg.Rescaled(t, spd.Raw(data.filled, i), scales), missing)
			z.shares, z.missing = append(z.shares, weights[i]), append(z.missing, missing)
			t.Release(mark)
		}
	}
	scaled.Count, scaled.Epsilon = len(z.shares), set.Epsilon
	z.members, err = spd.Prepare(t, "mats", scaled, linalg.ChooseVectorLayout(d, scaled.Count), inversesOnly)
	if err != nil {
		return solve.Result{}, err
	}
	z.shares = append(z.shares, make([]float64, linalg.MaxWidth)...) // for the empty lanes
	return solve.Run(t, s, solve.Problem{
		Method: "fixed_point", Dim: d, Units: units, Step: z.step, Degenerate: errContradictory,
		Start: func(t *par.Team) (linalg.Mat, error) { return linalg.Rescaled(t, start, scales), nil },
	})
}

// pad copies m, with the identity's entries in some channels.
func pad(t *par.Team, dst, m linalg.Mat, channels []int) {
	linalg.Copy(t, dst, m)
	spd.FillChannels(dst, channels, 0)
	for _, r := range channels {
		dst.Set(r, r, 1)
	}
}

// step follows the geodesic along the mean tangent vector, each entry of which is a mean over the matrices that have it.
func (z *balance) step(t *par.Team, x solve.Iterate) (solve.Step, error) {
	d, width := x.Dim(), z.members.Width
	sums := t.Raw(d*d + 1) // the tangent vectors, and the curvature
	t.Sum(sums, z.members.Groups(), float64(width)*spd.EigenFlops(d), func(t *par.Team, lo, hi int, part []float64) {
		for g := lo; g < hi; g++ {
			mark := t.Mark()
			z.addGroup(t, part[:d*d], &part[d*d], x.X, g)
			t.Release(mark)
		}
	})
	tangent := linalg.View(sums[:d*d], d, d, d)
	kernel.Divide(tangent.Data, tangent.Data, z.together.Data)
	if !linalg.Finite(tangent) {
		return solve.Step{}, errContradictory
	}
	change := x.Whiten(t, tangent)
	residual := linalg.Norm(change)
	linalg.Scale(change, 1/sums[d*d])
	return solve.Step{Residual: residual, Objective: residual, Change: change, Next: x.Exp(t, narrowed(spd.SpectrumOf(t, change)), 1)}, nil
}

// addGroup adds the weighted tangent vectors of a group of members, and their curvatures.
func (z *balance) addGroup(t *par.Team, tangent []float64, curvature *float64, x linalg.Mat, g int) {
	members, first := z.members.Group(g), g*z.members.Width
	blocks := spd.NewStack(t, members.Lanes, x.Rows)
	for lane := range blocks.Count {
		pad(t, spd.Raw(blocks, lane), x, z.missing[first+lane])
	}
	bases, err := spd.Prepare(t, "mats", blocks, z.members.Layout, spd.Preparation{Parts: spd.WithFactors | spd.WithBounds})
	if err != nil {
		tangent[0] = math.NaN()
		return
	}
	pencils, shares := spd.NewPencilGroup(t, bases.Group(0), members, spd.ForSums), z.shares[first:][:members.Width]
	_, variances := logMoments(t, pencils.SpectrumGroup)
	for lane := range members.Lanes {
		*curvature += shares[lane] * meanCurvature(variances[lane])
	}
	linalg.LaneSum(tangent, spd.SpectrumGroup{Values: pencils.Values, Vectors: pencils.Bases(t)}.Matrices(t).Data, shares)
}
