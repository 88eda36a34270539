package spd

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Raw returns matrix i as it lies in the caller's memory, unchecked.
func Raw(s Stack, i int) linalg.Mat { return linalg.View(s.span(i, i+1), s.Dim, s.Dim, s.Stride) }

// Blame returns an error about matrix i of the stack with the given argument name.
func Blame(kind fault.Kind, name string, s Stack, i int, format string, values ...any) error {
	if s.single {
		return fault.New(kind, name, format, values...)
	}
	return fault.At(kind, name, s.first+i, format, values...)
}

// skewTolerance bounds |a[i,j]−a[j,i]|/√(a[i,i]·a[j,j]). It is loose enough for a
// computed inverse, whose asymmetry grows with its condition number.
func (s Stack) skewTolerance() float64 { return math.Sqrt(max(s.Epsilon, linalg.Epsilon)) }

// RankTolerance is the size up to which an eigenvalue of a matrix of order d,
// scaled to unit diagonal, counts as zero.
func RankTolerance(d int, epsilon float64) float64 {
	return min(4*float64(d)*max(epsilon, linalg.Epsilon), 0.1)
}

// Symmetric returns a symmetrised copy of matrix i, if it is finite and symmetric.
// It suits tangent vectors: asymmetry is measured against the largest entry.
func Symmetric(t *par.Team, name string, s Stack, i int) (linalg.Mat, error) {
	return symmetric(t, name, s, i, false)
}

func symmetric(t *par.Team, name string, s Stack, i int, perChannel bool) (linalg.Mat, error) {
	a := Raw(s, i)
	out := linalg.Clone(t, a.T())
	defer t.Release(t.Mark())
	largest := 0.0
	for r := range s.Dim {
		for c, x := range a.Row(r) {
			if x-x != 0 {
				return out, Blame(fault.Input, name, s, i,
					"is not finite: non-finite value%s, %g at row %d, column %v; remove or repair it", fault.InMatrix, x, r, fault.Column(c))
			}
			if math.Abs(x) > largest {
				largest = math.Abs(x)
			}
		}
		t.Spend(64 * float64(s.Dim))
	}
	units, tolerance := t.Raw(s.Dim), s.skewTolerance()
	for r := range s.Dim {
		if units[r] = math.Sqrt(a.At(r, r)); !perChannel || !(units[r] > 0) {
			units[r] = math.Sqrt(largest)
		}
		row, limit := out.Row(r), tolerance*units[r]
		for c, x := range a.Row(r)[:r] {
			gap := row[c] - x
			if math.Abs(gap) > limit*units[c] {
				return out, Blame(fault.Input, name, s, i,
					"is not symmetric: entry (%d, %d) is %.9g but (%d, %d) is %.9g; if that is rounding, average it with its transpose",
					r, c, x, c, r, row[c])
			}
			row[c] = x + gap/2
		}
		t.Spend(64 * float64(r))
	}
	linalg.Mirror(t, out)
	return out, nil
}

// Definite returns matrix i, symmetrised and factored, if it is positive definite.
func Definite(t *par.Team, name string, s Stack, i int) (Point, error) {
	a, err := symmetric(t, name, s, i, true)
	if err != nil {
		return Point{}, err
	}
	p, ok := NewPoint(t, a)
	if ok && clearlyDefinite(p.Condition(t), s) {
		return p, nil
	}
	inertia := InertiaOf(t, a, s.Epsilon)
	if ok && inertia.Rank == s.Dim && !inertia.Indefinite {
		return p, nil
	}
	return p, inertia.refusal(t, name, s, i, a)
}

// clearlyDefinite is the quick screen: 1/condition bounds the least scaled eigenvalue.
func clearlyDefinite(condition float64, s Stack) bool {
	return 2*condition*RankTolerance(s.Dim, s.Epsilon) < 1
}

// Semidefinite returns a symmetrised copy of matrix i, and its rank, if no
// eigenvalue is negative beyond rounding.
func Semidefinite(t *par.Team, name string, s Stack, i int) (a linalg.Mat, rank int, err error) {
	if a, err = symmetric(t, name, s, i, true); err != nil {
		return a, 0, err
	}
	inertia := InertiaOf(t, a, s.Epsilon)
	if inertia.Indefinite {
		// A channel of mere rounding noise, as a projection leaves it, looks
		// indefinite in its own units, and is zero in those of the whole matrix.
		defer t.Release(t.Mark())
		values := linalg.Eigenvalues(t, a)
		if values[0] < -RankTolerance(s.Dim, s.Epsilon)*values[s.Dim-1] {
			return a, 0, inertia.refusal(t, name, s, i, a)
		}
	}
	return a, inertia.Rank, nil
}

// Inertia classes the eigenvalues of a matrix scaled to unit diagonal.
type Inertia struct {
	Rank       int  // the count of positive ones
	Indefinite bool // whether one is negative beyond rounding
	Flat       int  // the first channel whose diagonal entry is not positive, or -1
}

// InertiaOf examines a finite symmetric matrix whose numbers were rounded to epsilon.
// A clearly definite one costs two triangular factors, and no eigenvalues.
func InertiaOf(t *par.Team, a linalg.Mat, epsilon float64) Inertia {
	defer t.Release(t.Mark())
	d := a.Rows
	if p, ok := NewPoint(t, a); ok && clearlyDefinite(p.Condition(t), Stack{Dim: d, Epsilon: epsilon}) {
		return Inertia{Rank: d, Flat: -1}
	}
	inertia, factors := Inertia{Flat: -1}, t.Floats(d)
	for i := d - 1; i >= 0; i-- {
		if a.At(i, i) > 0 {
			factors[i] = 1 / math.Sqrt(a.At(i, i))
			continue
		}
		inertia.Flat = i
		inertia.Indefinite = inertia.Indefinite || linalg.MaxAbs(a.Slice(i, i+1, 0, d)) > 0
	}
	scaled := linalg.Rescaled(t, a, factors)
	if linalg.MaxAbs(scaled) > 2 { // no correlation is, and this one may have overflowed
		inertia.Indefinite = true
		return inertia
	}
	tolerance := RankTolerance(d, epsilon)
	for _, value := range linalg.Eigenvalues(t, scaled) {
		if value > tolerance {
			inertia.Rank++
		}
		inertia.Indefinite = inertia.Indefinite || value < -tolerance
	}
	return inertia
}

func (n Inertia) refusal(t *par.Team, name string, s Stack, i int, a linalg.Mat) error {
	const kind = fault.NotPositiveDefinite
	switch {
	case n.Indefinite && n.Flat >= 0:
		return Blame(kind, name, s, i, "is indefinite: it has eigenvalue %.3g, and channel %d has variance %.3g; repair it with nearest_spd",
			linalg.Eigenvalues(t, a)[0], n.Flat, a.At(n.Flat, n.Flat))
	case n.Indefinite:
		return Blame(kind, name, s, i, "is indefinite: it has eigenvalue %.3g; repair it with nearest_spd", linalg.Eigenvalues(t, a)[0])
	case n.Flat >= 0:
		return Blame(kind, name, s, i, "has rank %d of %d, as channel %d has no variance; drop that channel or shrink it", n.Rank, s.Dim, n.Flat)
	}
	return Blame(kind, name, s, i, "has rank %d of %d; project onto the signal subspace or shrink it", min(n.Rank, s.Dim-1), s.Dim)
}

// DefiniteOf is Definite for a gonum matrix that must have order d.
func DefiniteOf(t *par.Team, name string, m mat.Matrix, d int) (Point, error) {
	s, err := Single(name, m)
	if err == nil {
		err = CheckSized(name, s, 1, d)
	}
	if err != nil {
		return Point{}, err
	}
	return Definite(t, name, s, 0)
}
