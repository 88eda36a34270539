package sqrt

import (
	"math"
	"slices"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/solve"
	"spdreg/gocore/internal/spd"
)

const (
	// smallShare is the least weight in the residual of the relative misfit, which judges small
	// channels and directions. Below a condition number of 1/smallShare it never decides.
	smallShare = 1e-3
	// mostFloor is the highest residual that passes for the rounding of a well-conditioned A.
	mostFloor = 1e-9
	// mostRatio bounds the ratio of the largest root to the least, so that its square stays in range.
	mostRatio = 1e150
)

var preparation = spd.Preparation{Domain: spd.AllSemidefinite, Parts: spd.WithInverses}

// group holds a matrix A in each lane, in units that suit its iteration.
type group struct {
	a linalg.Squares
	// lifted is a, raised by a few roundings where that is singular, so that it has a definite root.
	lifted linalg.Squares
	// whitener takes a to the identity, or if that is singular to unit diagonal.
	whitener linalg.Squares
	// For each lane: the root is x times unit, and floor is the highest residual that rounding explains.
	units, floors []float64
	ratio         float64               // bounds that of the largest root of an eigenvalue to the least, in all lanes
	norms         []float64             // of a
	zero          [linalg.MaxWidth]bool // the identity stands in for such a matrix
	watched       bool                  // whether a history or a callback sees each iterate
	lanes         int
	share         float64 // of the relative misfit in the residual
}

// newGroup scales each matrix so that its eigenvalues are at most 1, unless the iteration is to be the printed one.
func newGroup(t *par.Team, m spd.Members, s *solve.Settings) *group {
	g := par.New[group](t)
	g.a, g.whitener, g.lanes = m.Matrices(t), m.Inverses(t), m.Lanes
	g.share, g.ratio, g.floors = min(max(math.Sqrt(s.Tol), smallShare), 1), mostRatio, t.Raw(m.Width)
	g.watched = s.Callback != nil || !s.NoHistory
	g.lifted = spd.CloneSquares(t, g.a)
	inverses := spd.CloneSquares(t, g.whitener) // of the factors of lifted
	for lane, condition := range m.Conditions(t)[:m.Lanes] {
		g.floors[lane] = max(mostFloor, s.Tol)
		if linalg.IsFinite(condition) {
			g.floors[lane] = max(g.floors[lane], linalg.Epsilon*condition)
		} else {
			g.lift(t, m.Lane(lane), lane, inverses)
		}
	}
	if s.Accelerate {
		units := linalg.Roots(t, largestEigenvalues(t, g.lifted))
		inverses.ScaleLanes(t, units)
		if square := slices.Max(largestEigenvalues(t, linalg.SymMulSquares(t, inverses.T(), inverses))[:m.Lanes]); square < mostRatio*mostRatio {
			g.ratio = math.Sqrt(square)
		}
		g.whitener.ScaleLanes(t, units)
		reciprocals := linalg.Reciprocals(t, units)
		for range 2 { // the square of a unit may be out of range
			g.a.ScaleLanes(t, reciprocals)
			g.lifted.ScaleLanes(t, reciprocals)
		}
		g.units = units
	} else {
		g.units = linalg.Filled(t, m.Width, 1)
	}
	g.norms = laneNorms(t, g.a)
	return g
}

// lift sets up a lane whose matrix is singular. It raises each variance by the least share that makes the
// matrix safely definite. If a channel of mere rounding noise defeats that, it raises all by one amount.
func (g *group) lift(t *par.Team, m spd.Member, lane int, inverses linalg.Squares) {
	const margin = 4
	defer t.Release(t.Mark())
	a := m.Semidefinite(t)
	variances := linalg.Diagonal(t, a)
	least, most := math.Inf(1), 0.0
	for _, v := range variances {
		if v > 0 {
			least, most = min(least, v), max(most, v)
		}
	}
	if most == 0 {
		a, variances, least = linalg.Identity(t, m.Dim), t.Floats(m.Dim), 1
		g.zero[lane] = true
	}
	raised := func(share float64) linalg.Mat {
		b := linalg.Clone(t, a)
		for j, v := range variances {
			b.Set(j, j, b.At(j, j)+share*max(v, least))
		}
		return b
	}
	share := spd.RankTolerance(m.Dim, linalg.Epsilon)
	for mark := t.Mark(); ; t.Release(mark) {
		if _, ok := linalg.Cholesky(t, raised(share)); ok {
			break
		}
		share *= margin
		if share > mostFloor && least < most {
			share, least = spd.RankTolerance(m.Dim, linalg.Epsilon), most
		}
	}
	lifted, _ := spd.NewPoint(t, raised(margin*share))
	whitener := linalg.New(t, m.Dim, m.Dim)
	for j, v := range variances {
		whitener.Set(j, j, 1/math.Sqrt(max(v, least)))
	}
	g.a.SetLane(t, lane, a)
	g.lifted.SetLane(t, lane, lifted.X)
	g.whitener.SetLane(t, lane, whitener)
	inverses.SetLane(t, lane, lifted.W.As(linalg.General))
}

// largestEigenvalues returns ‖A²‖^½ in each lane. That exceeds the largest eigenvalue by a factor of d^¼ at most.
func largestEigenvalues(t *par.Team, a linalg.Squares) []float64 {
	variances := linalg.Filled(t, (a.Dim+1)*a.Width, 0x1p-1022) // and a last one, which has a reciprocal
	kernel.CopyRows(variances, a.Data, a.Dim, a.Width, a.Width, (a.Dim+1)*a.Width)
	_, bounds := linalg.LaneRange(t, variances, a.Width)
	defer t.Release(t.Mark())
	scaled := spd.CloneSquares(t, a)
	scaled.ScaleLanes(t, linalg.Reciprocals(t, bounds))
	for lane, norm := range laneNorms(t, linalg.SymMulSquares(t, scaled, scaled)) {
		bounds[lane] = min(bounds[lane]*math.Sqrt(norm), math.MaxFloat64)
	}
	return bounds
}

func laneNorms(t *par.Team, a linalg.Squares) []float64 {
	norms := t.Raw(a.Width)
	linalg.LaneNorms(t, norms, a.Data, a.Width)
	return norms
}

// start returns the settings' first iterate in each lane's unit, or else I.
func (g *group) start(t *par.Team, s *solve.Settings) (linalg.Squares, error) {
	x := linalg.ZeroSquares(t, g.a.Dim, g.a.Width)
	if s.Start == nil {
		x.AddDiagonal(1)
		return x, nil
	}
	given, err := spd.DefiniteOf(t, "x0", s.Start, x.Dim)
	if err == nil {
		copy(x.Data, linalg.SquaresOf(t, given.X, x.Width).Data)
		x.ScaleLanes(t, linalg.Reciprocals(t, g.units))
	}
	return x, err
}

// inUnits returns a copy of the iterates in the caller's units.
func (g *group) inUnits(t *par.Team, x linalg.Squares) linalg.Squares {
	roots, units := spd.CloneSquares(t, x), t.Floats(x.Width)
	for lane, unit := range g.units {
		if !g.zero[lane] {
			units[lane] = unit
		}
	}
	roots.ScaleLanes(t, units)
	return roots
}

// measure returns the worst residual and the sum of the objectives. After the last step, it also says why no other would help.
func (g *group) measure(t *par.Team, x linalg.Squares, last bool) solve.Step {
	defer t.Release(t.Mark())
	at, objectives := solve.Step{Floor: last}, g.objectives(t, x, last && !g.watched)
	for lane, residual := range g.residuals(t, x)[:g.lanes] {
		at.Residual, at.Objective = max(at.Residual, residual), at.Objective+objectives[lane]
		at.NoGain = at.NoGain || last && !(residual <= g.floors[lane])
	}
	return at
}

// step replaces X by X + 2cI − Q·(X + A/2c + cI/2)⁻¹·Q with Q = X + cI, which is 2(P⁻¹ + Q⁻¹)⁻¹ − X with P = X + A/c:
// the paper's step for the mean of A/c and cI, reflected. For each eigenvalue a it multiplies
// (x − √a)/(x + √a) by ((√a − c)/(√a + c))². In this form its rounding is that of a change of A by ε.
func (g *group) step(t *par.Team, x *linalg.Squares, c float64) {
	switch {
	case x.Dim == 2 && x.Width > 1:
		stepOfOrder2((*[4 * linalg.MaxWidth]float64)(x.Data), (*[4 * linalg.MaxWidth]float64)(g.lifted.Data), c)
	case x.Dim == 3 && x.Width > 1:
		stepOfOrder3((*[9 * linalg.MaxWidth]float64)(x.Data), (*[9 * linalg.MaxWidth]float64)(g.lifted.Data), c)
	default:
		g.stepByProducts(t, *x, c)
	}
}

func (g *group) stepByProducts(t *par.Team, x linalg.Squares, c float64) {
	defer t.Release(t.Mark())
	sum, q := spd.SumSquares(t, 1, x, 1/(2*c), g.lifted), spd.CloneSquares(t, x)
	sum.AddDiagonal(c / 2)
	q.AddDiagonal(c)
	half := linalg.WhitenSquares(t, sum, q)
	kernel.Combine(x.Data, 1, x.Data, -1, linalg.SymMulSquares(t, half.T(), half).Data)
	x.AddDiagonal(2 * c)
}

// residuals returns, for each lane, the larger of ‖X² − A‖/‖A‖ and a share of the misfit relative to A itself.
func (g *group) residuals(t *par.Team, x linalg.Squares) []float64 {
	residuals := t.Raw(x.Width)
	defer t.Release(t.Mark())
	misfit := linalg.SymMulSquares(t, x, x)
	kernel.Combine(misfit.Data, 1, misfit.Data, -1, g.a.Data)
	kernel.Divide(residuals, laneNorms(t, misfit), g.norms)
	if g.share*g.ratio*g.ratio <= 1 { // the share cannot be the larger
		return residuals
	}
	for lane, relative := range laneNorms(t, spd.CongruenceSquares(t, g.whitener, misfit)) {
		residuals[lane] = max(residuals[lane], g.share*relative/math.Sqrt(float64(x.Dim)))
	}
	return residuals
}

// objectives returns logdet((X+A)/2) + logdet((X+I)/2) − logdet X, the sum of the S-divergences of X
// from A and from I without its constant term. At the root X + A is X·(X+I), which spares two
// factorisations, and errs as much as X does.
func (g *group) objectives(t *par.Team, x linalg.Squares, atRoot bool) []float64 {
	objectives := t.Raw(x.Width)
	defer t.Release(t.Mark())
	shifted := spd.CloneSquares(t, x)
	shifted.AddDiagonal(1)
	withI := linalg.LogDetSquares(t, shifted)
	withA := withI // less logdet X
	if !atRoot {
		withA = linalg.LogDetSquares(t, spd.SumSquares(t, 1, x, 1, g.lifted))
		kernel.Combine(withA, 1, withA, -1, linalg.LogDetSquares(t, x))
	}
	for lane := range objectives {
		objectives[lane] = withA[lane] + withI[lane] - 2*float64(x.Dim)*math.Ln2
	}
	return objectives
}
