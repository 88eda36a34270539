package metric

import (
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// displacement is rotatedGap for two members, and exactly zero for equal ones.
func displacement(t *par.Team, a, b spd.Member) linalg.Mat {
	if a.Near(t, b, 0) {
		return linalg.New(t, a.Dim, a.Dim)
	}
	return rotatedGap(t, a.Derived(t), b.Derived(t))
}

// polarSpread is the ratio of the eigenvalues of C·Cᵀ up to which bestRotations errs no more than an SVD of C.
const polarSpread = 1e9

// bestRotations returns Cᵀ·(C·Cᵀ)^(−½) for the overlaps C, given C·Cᵀ = Vᵀ·diag(σ²)·V. That is Nᵀ·V for
// N = diag(1/σ)·V·C, whose rows miss orthogonality by ε times the spread of σ². One step squares that error:
// it takes (3/2·I − G)·V for V, where G[j,k] = (N·Nᵀ)[j,k]·σⱼ/(σⱼ+σₖ).
func bestRotations(t *par.Team, overlaps linalg.Squares, grams spd.SpectrumGroup) linalg.Squares {
	roots, inverses := t.Raw(len(grams.Values)), t.Raw(len(grams.Values))
	kernel.Sqrt(roots, grams.Values)
	kernel.Divide(inverses, roots, grams.Values)
	n := linalg.MulSquares(t, grams.Vectors, overlaps)
	n.ScaleRows(inverses)
	g := linalg.SymMulSquares(t, n, n.T())
	divideBySums(t, g, roots)
	g.ScaleRows(roots)
	return linalg.MulSquares(t, n.T(), spd.SumSquares(t, 1.5, grams.Vectors, -1, linalg.MulSquares(t, g, grams.Vectors)))
}

// divideBySums divides entry (j, k) of each symmetric matrix by the sum of its lane's values j and k.
func divideBySums(t *par.Team, s linalg.Squares, values []float64) {
	sums := t.Raw(len(values))
	for j := range s.Dim {
		row := s.Data[j*len(sums):][:len(sums)]
		linalg.Repeat(sums, values[j*s.Width:][:s.Width]...)
		kernel.Combine(sums, 1, sums, 1, values)
		kernel.Divide(row, row, sums)
		t.Spend(32 * float64(len(row)))
	}
}

// displacements is displacement for a group. It spares the SVD in the lanes whose overlap is well conditioned.
func displacements(t *par.Team, a, b spd.Members) linalg.Squares {
	left, right := a.Derived(t), b.Derived(t)
	overlaps := linalg.MulSquares(t, left.T(), right)
	grams := spd.DecomposeGroup(t, linalg.SymMulSquares(t, overlaps, overlaps.T()))
	least, most := grams.Range(t)
	rotations := bestRotations(t, overlaps, grams)
	moves := spd.SumSquares(t, 1, linalg.MulSquares(t, right, rotations), -1, left)
	for lane := range a.Lanes {
		from, to := a.Lane(lane), b.Lane(lane)
		if least[lane] > leastRoot*leastRoot && most[lane]/least[lane] <= polarSpread && !from.Near(t, to, 0) {
			continue
		}
		mark := t.Mark()
		moves.SetLane(t, lane, displacement(t, from, to))
		t.Release(mark)
	}
	return moves
}

// wassersteinLog is X − base − D·Dᵀ for the displacement D, in which nothing cancels near the base.
func wassersteinLog(t *par.Team, bases, points spd.Members, _ bool) linalg.Squares {
	moves := displacements(t, bases, points)
	gaps := spd.SumSquares(t, 1, points.Matrices(t), -1, bases.Matrices(t))
	return spd.SumSquares(t, 1, gaps, -1, linalg.SymMulSquares(t, moves, moves.T()))
}

// wassersteinExp is base + V + S·base·S, where S·base + base·S = V. In the basis
// of the base's eigenvectors, S is V with entry (j, k) divided by λⱼ+λₖ.
func wassersteinExp(t *par.Team, bases, vectors spd.Members, _ bool) linalg.Squares {
	v, spectra := vectors.Matrices(t), bases.Spectra(t)
	s := spd.CongruenceSquares(t, spectra.Vectors, v)
	divideBySums(t, s, spectra.Values)
	roots := t.Raw(len(spectra.Values))
	kernel.Sqrt(roots, spectra.Values)
	s.ScaleRows(roots)
	moves := linalg.MulSquares(t, s, spectra.Vectors)
	return spd.SumSquares(t, 1, spd.SumSquares(t, 1, bases.Matrices(t), 1, v), 1, linalg.SymMulSquares(t, moves.T(), moves))
}

func wassersteinGeodesic(t *par.Team, from, to spd.Members) path {
	starts, moves := from.Derived(t), eachLane(displacement)(t, from, to, false)
	return func(t *par.Team, shares []float64) linalg.Squares {
		factors := spd.SumSquares(t, 1, starts, 1, scaleLanes(t, moves, shares))
		return linalg.SymMulSquares(t, factors, factors.T())
	}
}
