package spd

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// These thresholds apply to a matrix scaled to unit diagonal.
const (
	// impossibleCorrelation is an entry that proves a matrix indefinite, and may have overflowed.
	impossibleCorrelation = 2
	// summationEpsilons is the noise in an eigenvalue from summing a covariance in its own number type.
	summationEpsilons = 64
	// noiseSpread is how much larger than the negative eigenvalues of rounding the positive ones may be.
	noiseSpread = 4
)

// storageTolerance is how negative an eigenvalue of a singular matrix can come back from a file
// of single precision or six decimals. Errors of 5e-7 in the entries have a norm below 1e-6·√d.
func storageTolerance(d int) float64 { return min(max(1e-5, 1e-6*math.Sqrt(float64(d))), 5e-5) }

// zeroTolerance is the size up to which an eigenvalue of a matrix of unit diagonal counts as
// zero. Rounding its entries to a coarse type moves one by at most half an epsilon times the
// Frobenius norm, which for a large matrix is far below RankTolerance.
func zeroTolerance(scaled linalg.Mat, epsilon float64) float64 {
	coarse := (summationEpsilons + linalg.Norm(scaled)/2) * epsilon
	return max(RankTolerance(scaled.Rows, 0), min(coarse, RankTolerance(scaled.Rows, epsilon)))
}

// Inertia classes the eigenvalues of a matrix scaled to unit diagonal.
type Inertia struct {
	Rank       int  // the count of those that are positive beyond rounding
	Indefinite bool // whether one is negative beyond the rounding of the number type
	Flat       int  // the first channel whose diagonal entry is not positive, or -1

	dim      int
	negative float64 // the magnitude of the most negative one, 0 if none is, or +Inf if the entries tell
}

// storedSingular reports whether an indefinite matrix is a singular one that went through a file.
func (n Inertia) storedSingular() bool { return n.Indefinite && n.negative <= storageTolerance(n.dim) }

// noise returns the size of the eigenvalues that the negative ones show to be rounding.
func (n Inertia) noise() float64 {
	if n.Indefinite && !n.storedSingular() {
		return 0
	}
	return noiseSpread * n.negative
}

// unitDiagonal returns a[i,j]/(units[i]·units[j]) for the roots of the diagonal. A channel
// whose variance is not positive gets the unit 0, and zeros.
func unitDiagonal(t *par.Team, a linalg.Mat) (scaled linalg.Mat, units []float64) {
	units, inverses := t.Floats(a.Rows), t.Floats(a.Rows)
	for i := range units {
		if variance := a.At(i, i); variance > 0 {
			units[i] = math.Sqrt(variance)
			inverses[i] = 1 / units[i]
		}
	}
	return linalg.Rescaled(t, a, inverses), units
}

// InertiaOf examines a finite symmetric matrix whose numbers were rounded to epsilon.
// A clearly definite one costs two triangular factors, and no eigenvalues.
func InertiaOf(t *par.Team, a linalg.Mat, epsilon float64) Inertia {
	defer t.Release(t.Mark())
	d := a.Rows
	inertia := Inertia{Flat: -1, dim: d}
	if p, ok := NewPoint(t, a); ok && clearlyDefinite(p.Condition(t), Stack{Dim: d, Epsilon: epsilon}) {
		inertia.Rank = d
		return inertia
	}
	scaled, units := unitDiagonal(t, a)
	for i := d - 1; i >= 0; i-- {
		if units[i] > 0 {
			continue
		}
		inertia.Flat = i
		if linalg.MaxAbs(a.Slice(i, i+1, 0, d)) > 0 {
			inertia.negative = math.Inf(1)
		}
	}
	if !(linalg.MaxAbs(scaled) <= impossibleCorrelation) {
		inertia.Indefinite, inertia.negative = true, math.Inf(1)
		return inertia
	}
	values, tolerance := linalg.Eigenvalues(t, scaled), zeroTolerance(scaled, epsilon)
	inertia.negative = max(inertia.negative, -values[0])
	inertia.Indefinite = inertia.negative > tolerance
	if inertia.Indefinite {
		tolerance = max(tolerance, inertia.noise())
	}
	inertia.Rank = countAbove(values, tolerance)
	return inertia
}

func countAbove(values []float64, limit float64) int {
	return floats.Count(func(value float64) bool { return value > limit }, values)
}

// leaveOut is the remedy for a matrix that holds nothing worth repairing.
var leaveOut = "leave it out" + fault.Needs("mask", ", or mask it") +
	fault.Needs("sample_weight", ", or give it a sample_weight of 0")

// refusal says why a, which is matrix i, is not positive definite, and what helps.
func (n Inertia) refusal(t *par.Team, name string, s Stack, i int, a linalg.Mat) error {
	refuse := func(format string, values ...any) error {
		return Blame(fault.NotPositiveDefinite, name, s, i, format, values...)
	}
	switch indefinite := n.Indefinite && !n.storedSingular(); {
	case linalg.MaxAbs(a) == 0:
		return refuse("is zero throughout, like the background of an image; %s", leaveOut)
	case indefinite && n.Flat >= 0:
		return refuse("is indefinite: it has eigenvalue %.3g, and channel %v has variance %.3g; %s",
			linalg.Eigenvalues(t, a)[0], fault.Column(s.Own(n.Flat)), a.At(n.Flat, n.Flat), leaveOut)
	case indefinite:
		cause := fmt.Sprintf("it has eigenvalue %.3g", linalg.Eigenvalues(t, a)[0])
		if graded(a) && !math.IsInf(n.negative, 1) { // that eigenvalue may be the rounding of a large channel
			cause = fmt.Sprintf("its correlation matrix has eigenvalue %.3g", -n.negative)
		}
		return refuse("is indefinite: %s; from a mean or a field, %s, as a repair is nearly singular; "+
			"elsewhere repair it with nearest_spd", cause, leaveOut)
	case n.Flat >= 0:
		return refuse("has rank %d of %d, as channel %v has no variance; drop that channel from every matrix",
			s.Own(n.Rank), s.Own(s.Dim), fault.Column(s.Own(n.Flat)))
	}
	rank, cause := min(n.Rank, s.Dim-1), ""
	if n.Indefinite {
		cause = ", up to the rounding of a file"
	}
	return refuse("has rank %d of %d%s; %s", s.Own(rank), s.Own(s.Dim), cause, rankRemedy(t, s, rank))
}

// rankRemedy returns what helps a matrix of s that has the given rank. A projection helps only
// if the other matrices of its argument lack the same directions; a few of them tell.
func rankRemedy(t *par.Team, s Stack, rank int) string {
	const witnesses = 16
	if s.Paired {
		return "shrink it, or drop channels that depend on the others"
	}
	all := s.argument()
	if all.Count == 1 {
		return "shrink it, or if all your matrices lack the same directions, project them with SignalSubspace"
	}
	defer t.Release(t.Mark())
	sum := linalg.New(t, s.Dim, s.Dim)
	for i := 0; i < all.Count; i += (all.Count + witnesses - 1) / witnesses {
		if a := Raw(all, i); linalg.Finite(a) {
			addTempered(t, sum, a, witnesses)
		}
	}
	scaled, _ := unitDiagonal(t, linalg.Symmetrized(t, sum))
	values := linalg.Eigenvalues(t, scaled)
	if signalRank(scaled, values, s.Epsilon, 0) > rank {
		return "other matrices have the directions that it lacks, so shrink it"
	}
	return "project onto the signal subspace with SignalSubspace, or shrink it"
}
