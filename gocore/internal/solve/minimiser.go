package solve

import (
	"errors"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// An objective that levels off toward a singular or infinite matrix meets any tolerance on the way there, so a small
// residual does not prove that a minimiser exists. Such a result is told from a minimiser by the way back toward home,
// a matrix of the size and shape that the data suggest: the objective is flat at first, and rises later.
// Lengths here are differences of the logarithms of eigenvalues against home.
const (
	stride    = 2.0 // over which a minimiser shows its curvature
	remoteLog = 6.9 // log 1000, from which eigenvalues may have run off
	// longWay is how far the way is searched for a lower value, and followed outward. Beyond it, rounding hides the objective's fall.
	longWay = 20.0
	// Over a stride, an objective is flat if it changes by less than flatSlopes times its gradient's norm,
	// or where that need not vanish, flatTolerances times the tolerance.
	flatSlopes, flatTolerances = 50, 100
	// A rise counts if it is visibleRatio times that change, and a fall if it is also visibleShare of the objective's size.
	visibleRatio, visibleShare = 10, 1e-6
)

// Edge says where an objective's infimum lies.
type Edge int

// The places of an infimum.
const (
	Inside   Edge = iota // at the result, as far as can be seen
	Singular             // at a singular matrix
	Infinite             // at an infinite one
	Plateau              // elsewhere: the objective is flat at the result, but lower on the way back
)

// Landscape is an objective around a result.
type Landscape struct {
	X                      spd.Point
	Objective, Size, Noise float64 // at X, with the size of its gradient's terms and its rounding error
	Value                  func(t *par.Team, x spd.Point) float64
	// Residual is the gradient's norm. If Kinked, that need not vanish, and it is the relative tolerance that X meets.
	Residual float64
	Kinked   bool
	// Convex says that a lower point anywhere refutes X. Isolated says that minimisers do not form
	// valleys, so that flatness refutes X even near home, or where rounding hides the later rise.
	Convex, Isolated bool
	// Excess, if there are constraints, is their largest relative violation.
	Excess func(t *par.Team, x spd.Point) float64
}

// Infimum says whether a result that has converged is a minimiser. The solve may have stopped
// short of one, so refine, unless it is nil, is asked for a more accurate result before that is denied.
func Infimum(t *par.Team, home spd.Point, result Landscape, refine func() (Landscape, error)) (Edge, error) {
	edge := result.levelsOff(t, home)
	if edge == Inside || edge == Plateau || refine == nil {
		return edge, nil
	}
	finer, err := refine()
	if errors.Is(err, fault.NoSolution) {
		return edge, nil
	}
	if err != nil {
		return Inside, err
	}
	return finer.levelsOff(t, home), nil
}

// levelsOff moves back the eigenvalues beyond the widest gap on either side of home's.
func (l Landscape) levelsOff(t *par.Team, home spd.Point) Edge {
	defer t.Release(t.Mark())
	pencil := spd.NewPencil(t, home, l.X)
	below := sort.SearchFloat64s(pencil.Logs, 0)
	logs := slices.Insert(slices.Clone(pencil.Logs), below, 0)
	for _, edge := range []Edge{Singular, Infinite} {
		cut, gap := widestGap(logs[:below+1])
		lo, hi, outward, distance := 0, cut, -1.0, -logs[max(cut-1, 0)]
		if edge == Infinite {
			cut, gap = widestGap(logs[below:])
			lo, hi, outward, distance = below+cut-1, len(pencil.Logs), 1, logs[below+cut]
		}
		if distance < stride || (distance < remoteLog && !l.Isolated) {
			continue
		}
		at := func(f func(*par.Team, spd.Point) float64, back float64) float64 {
			defer t.Release(t.Mark())
			if x, ok := spd.NewPoint(t, shifted(t, pencil, lo, hi, -outward*back)); ok {
				return f(t, x)
			}
			return math.NaN()
		}
		rise := func(back float64) float64 { return at(l.Value, back) - l.Objective }
		near, far := math.Abs(rise(stride)), rise(distance)
		flat := 2*l.Noise + flatSlopes*l.Residual
		if l.Kinked {
			flat = 2*l.Noise + flatTolerances*l.Residual*max(l.Size, far)
		}
		if !(near <= flat) {
			continue
		}
		visible := visibleRatio * max(near, l.Noise)
		for back := gap; l.Convex && back > max(gap-longWay, stride); back -= stride {
			if rise(back) < -max(visible, flat, visibleShare*l.Size) {
				return Plateau
			}
		}
		if !(far > visible) && !l.Isolated {
			continue
		}
		if l.Excess == nil || !(at(l.Excess, -longWay) > max(visibleRatio*l.Excess(t, l.X), visibleShare)) { // else a constraint ends the way
			return edge
		}
	}
	return Inside
}

// widestGap returns the widest gap in ascending logarithms, and the count below it. Both are 0 if there is none.
func widestGap(logs []float64) (cut int, gap float64) {
	for k := 1; k < len(logs); k++ {
		if width := logs[k] - logs[k-1]; width > gap {
			cut, gap = k, width
		}
	}
	return cut, gap
}

// shifted returns the pencil's matrix, with the logarithms from lo to hi moved by a length.
func shifted(t *par.Team, pencil spd.Pencil, lo, hi int, length float64) linalg.Mat {
	logs := slices.Clone(pencil.Logs)
	floats.AddConst(length, logs[lo:hi])
	return pencil.Matrix(t, logs)
}

const (
	// decisiveResidual is small enough for every proper minimum to show its curvature.
	decisiveResidual = 1e-10
	// After longRun iterations, a residual above leastStuck that has not fallen by the factor stuckRatio
	// over their second half is that of an iteration without a limit, if it has come far.
	longRun, leastStuck, stuckRatio = 200, 1e-6, 4
	// A solve that crawls is sent ahead by at least leastStrides, and after each is given settlingSteps to mend the rest.
	leastStrides, settlingSteps = 2, 20
)

// Diverges reports whether a result of Run lies on the way to an infimum at the edge of the cone. The problem
// must be smooth, with a gradient's norm for its residual, and its Start is home. epsilon is the data's precision.
func (p Problem) Diverges(t *par.Team, result Result, epsilon float64) bool {
	defer t.Release(t.Mark())
	info := result.Info
	ranLong := info.Status == MaxIter && info.Iterations >= longRun
	if !ranLong && !info.Converged() {
		return false
	}
	start, err := p.Start(t)
	if err != nil {
		return false
	}
	home, ok := spd.NewPoint(t, start)
	x, definite := spd.NewPoint(t, p.inUnits(t, result.X))
	if !ok || !definite {
		return false
	}
	if ranLong {
		stuck := info.Residual > max(leastStuck, info.History[info.Iterations/2].Residual/stuckRatio)
		return (stuck && OriginAt(home).Reach(x) >= Remote) || p.keepsFalling(t, home, result, Singular) || p.keepsFalling(t, home, result, Infinite)
	}
	// On the way to an infimum, the residual falls like the share that is left of a vanishing variance.
	least := max(epsilon, decisiveResidual)
	if math.Pow(OriginAt(home).Growth(x), 4)*max(info.Residual, least) <= 1 {
		return false
	}
	var refine func() (Landscape, error)
	if info.Residual > decisiveResidual && info.Status == Converged {
		refine = func() (Landscape, error) {
			finer, err := p.resume(t, *Defaults(), result.X, result.Extra)
			if err != nil {
				return Landscape{}, err
			}
			return p.landscape(t, finer, least), nil
		}
	}
	edge, err := Infimum(t, home, p.landscape(t, result, least), refine)
	return edge != Inside || err != nil
}

// landscape is that around a result, whose residual is known no better than to least.
func (p Problem) landscape(t *par.Team, result Result, least float64) Landscape {
	x, _ := spd.NewPoint(t, p.inUnits(t, result.X))
	here, _ := p.Step(t, Iterate{x, result.Extra})
	return Landscape{
		X: x, Objective: here.Objective, Noise: here.Noise + linalg.Epsilon*x.Condition(t), Residual: max(result.Info.Residual, least), Isolated: true,
		Value: func(t *par.Team, x spd.Point) float64 {
			if step, err := p.Step(t, Iterate{x, result.Extra}); err == nil && !math.IsNaN(step.Residual) {
				return step.Objective
			}
			return math.NaN()
		},
	}
}

// resume runs the problem from a matrix in the caller's units.
func (p Problem) resume(t *par.Team, s Settings, x linalg.Mat, extra []float64) (Result, error) {
	s.Start, p.StartExtra = x.Dense(), extra
	return Run(t, &s, p)
}

// keepsFalling is for a solve that has run out of iterations, as one does that nears its infimum only like 1/k. Again and again,
// it widens the widest gap toward an edge, and reports whether the objective never rises and the solve never turns back.
func (p Problem) keepsFalling(t *par.Team, home spd.Point, result Result, toward Edge) bool {
	defer t.Release(t.Mark())
	for strides, leastGap := 0, stride; ; strides++ {
		x, ok := spd.NewPoint(t, p.inUnits(t, result.X))
		if !ok {
			return false
		}
		pencil := spd.NewPencil(t, home, x)
		cut, gap := widestGap(pencil.Logs)
		if gap < leastGap || (gap > longWay && strides >= leastStrides) {
			return gap >= leastGap
		}
		ahead := shifted(t, pencil, 0, cut, -stride)
		if toward == Infinite {
			ahead = shifted(t, pencil, cut, p.Dim, stride)
		}
		further, err := p.resume(t, Settings{Tol: linalg.Epsilon, MaxIter: settlingSteps}, p.fromUnits(t, ahead), result.Extra)
		if err != nil {
			return strides >= leastStrides
		}
		noise := 2 * objectiveRoundings * linalg.Epsilon * (x.Condition(t) + math.Abs(result.Info.Objective))
		if further.Info.Objective > result.Info.Objective+noise {
			return false
		}
		result, leastGap = further, gap+stride/2
	}
}
