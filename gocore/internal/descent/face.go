package descent

import (
	"math"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// The Riemannian gradient vanishes at every singular matrix, and so does that in a factor, even where the objective
// would have a direction grow. This file looks along straight lines, on which that shows.

const (
	// A point is toward the edge of the cone if its eigenvalues differ from the typical ones by about this factor.
	edgeRatio = 1e3
	// A direction that regrows starts at faceGrowth times its present size, or where the gain is faceNoise times the noise.
	// It grows by faceStride for as long as the gain is within a factor of faceTrust of what the slope foretells.
	faceGrowth, faceNoise, faceStride, faceTrust = 100, 400, 10, 4.0
)

// Exceeds reports whether a is far larger than b along some direction.
func Exceeds(t *par.Team, a, b spd.Point) bool {
	defer t.Release(t.Mark())
	return linalg.MaxAbs(linalg.Mul(t, b.W, a.L)) > math.Sqrt(edgeRatio)
}

// LeaveEdge looks for a point on a straight line in X, or in X⁻¹, that is lower than x by more than the tolerance.
func LeaveEdge(t *par.Team, job Job, x spd.Point, f Objective) (next linalg.Mat, lower bool) {
	leave := func(f Objective, x, base spd.Point) (linalg.Mat, bool) {
		v := f(t, x)
		if !v.Finite() {
			return linalg.Mat{}, false
		}
		next, _, gain := leaveFace(t, f, x, v, base)
		return next, v.residual(gain) > job.Settings.Tol
	}
	if Exceeds(t, job.Typical, x) {
		next, lower = leave(f, x, job.Typical)
	}
	if lower || !Exceeds(t, x, job.Typical) {
		return next, lower
	}
	z, ok := spd.NewPoint(t, x.Inverse(t))
	base, baseOK := spd.NewPoint(t, job.Typical.Inverse(t))
	if ok && baseOK {
		next, lower = leave(ofInverse(f), z, base)
	}
	if lower {
		next, _, lower = linalg.Inverse(t, next)
	}
	return next, lower
}

// ofInverse returns f as a function of Z = X⁻¹, whose gradient is −X·∇f·X.
func ofInverse(f Objective) Objective {
	return func(t *par.Team, z spd.Point) Value {
		x, ok := spd.NewPoint(t, z.Inverse(t))
		if !ok {
			return Value{F: math.NaN()}
		}
		v := f(t, x)
		v.Gradient = linalg.Congruence(t, x.X, v.Gradient)
		linalg.Scale(v.Gradient, -1)
		return v
	}
}

// leaveFace follows the line X + s·D, where D is the negative part of the gradient in the units of base. It
// returns the last point that is as low as the slope foretells, which keeps to the basin of x, and its gain. slope is
// that of a step as long as x or base. Both are 0 unless the line leads down for far longer than x extends along it.
func leaveFace(t *par.Team, f Objective, x spd.Point, v Value, base spd.Point) (next linalg.Mat, slope, gain float64) {
	values, vectors := linalg.Eigen(t, base.WhitenGradient(t, v.Gradient))
	steepest, rate := -values[0], 0.0
	if !(steepest > 0) {
		return next, 0, 0
	}
	for i, value := range values {
		values[i] = max(-value, 0) / steepest
		rate -= values[i] * value
	}
	way, r := linalg.Recompose(t, values, linalg.Mul(t, vectors, base.L.T())), linalg.Mul(t, base.W, x.L)
	present, reach := linalg.Mul(t, vectors.Slice(0, 1, 0, x.Dim()), r), max(linalg.Dot(r, r), 1)
	along := func(s float64) linalg.Mat { return factorChart{base}.load(linalg.Sum(t, 1, x.X, s, way)) }
	fall := func(s float64) float64 {
		defer t.Release(t.Mark())
		point, ok := spd.NewPoint(t, along(s))
		if !ok {
			return math.NaN()
		}
		return v.F - f(t, point).F
	}
	length := 0.0
	for s := max(faceGrowth*linalg.Dot(present, present), faceNoise*v.Noise/rate, loadingShare*reach); ; s *= faceStride {
		found := fall(s)
		if share := found / (rate * s); !(share > 1/faceTrust && share < faceTrust) {
			break
		}
		length, gain = s, found
	}
	if length == 0 {
		return next, 0, 0
	}
	return along(length), steepest * max(reach, length), gain
}
