package spd

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spectral"
)

// Raw returns matrix i as it lies in the caller's memory, unchecked.
func Raw(s Stack, i int) linalg.Mat { return linalg.View(s.span(i, i+1), s.Dim, s.Dim, s.Stride) }

// Blame returns an error about matrix i of the stack with the given argument name.
func Blame(kind fault.Kind, name string, s Stack, i int, format string, values ...any) error {
	if s.Single {
		return fault.New(kind, name, format, values...)
	}
	return fault.At(kind, name, s.first+i, format, values...)
}

// skewTolerance bounds |a[i,j]−a[j,i]|/√(a[i,i]·a[j,j]). It is loose enough for a
// computed inverse, whose asymmetry grows with its condition number.
func (s *Stack) skewTolerance() float64 { return math.Sqrt(max(s.Epsilon, linalg.Epsilon)) }

// RankTolerance bounds the size up to which an eigenvalue of a matrix of order d,
// scaled to unit diagonal, counts as zero.
func RankTolerance(d int, epsilon float64) float64 {
	return min(4*float64(d)*max(epsilon, linalg.Epsilon), 0.1)
}

// Differences returns s for matrices that are differences of ones with entries up to scale.
// They carry the rounding of those, however small they are, so that much asymmetry passes.
func Differences(s Stack, scale float64) Stack {
	const (
		float64Rounding = 1e-11 // after a product of ill-conditioned factors
		coarseRounding  = 64    // epsilons
	)
	s.negligible = max(float64Rounding, coarseRounding*s.Epsilon) * scale
	return s
}

// Tangents is Differences for tangent vectors at the matrices of bases. Both have a valid shape.
func Tangents(vectors, bases Stack) Stack {
	largest := 0.0
	for i := range bases.Count {
		diagonal := bases.span(i, i+1)
		for k := 0; k < len(diagonal); k += bases.Stride + 1 {
			if diagonal[k] > largest {
				largest = diagonal[k]
			}
		}
	}
	return Differences(vectors, largest)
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
			if !linalg.IsFinite(x) {
				return out, Blame(fault.Input, name, s, i,
					"is not finite: non-finite value%s, %g at row %d, column %v; remove or repair it%s",
					fault.InMatrix, x, s.Own(r), fault.Column(s.Own(c)), missingChannelRemedy(a, c))
			}
			if math.Abs(x) > largest {
				largest = math.Abs(x)
			}
		}
		t.Spend(64 * float64(s.Dim))
	}
	units, tolerance := t.Raw(s.Dim), s.skewTolerance()
	for r := range s.Dim {
		units[r] = math.Sqrt(a.At(r, r))
		if !perChannel || !(units[r] > 0) {
			units[r] = math.Sqrt(largest)
		}
		row, limit := out.Row(r), tolerance*units[r]
		for c, x := range a.Row(r)[:r] {
			gap := row[c] - x
			if math.Abs(gap) > limit*units[c] && math.Abs(gap) > s.negligible {
				return out, asymmetry(name, s, i, r, c)
			}
			row[c] = x + gap/2
		}
		t.Spend(64 * float64(r))
	}
	linalg.Mirror(t, out)
	return out, nil
}

// missingChannelRemedy returns a further remedy if channel c of a is NaN throughout, and another is there.
func missingChannelRemedy(a linalg.Mat, c int) string {
	others := false
	for r, x := range a.Row(c) {
		if !math.IsNaN(x) {
			return ""
		}
		others = others || a.At(r, r) > 0
	}
	if !others {
		return ""
	}
	return fault.Needs("nan_policy", `, or if it lacks channels, average it with nan_policy="omit"`)
}

// asymmetry refuses matrix i for its entries (r, c) and (c, r).
func asymmetry(name string, s Stack, i, r, c int) error {
	a := Raw(s, i)
	if !s.Paired {
		return Blame(fault.Input, name, s, i,
			"is not symmetric: entry (%d, %d) is %.9g but (%d, %d) is %.9g; if that is rounding, average it with its transpose",
			r, c, a.At(r, c), c, r, a.At(c, r))
	}
	entry := func(r, c int) complex128 { return complex(a.At(2*r, 2*c), a.At(2*r, 2*c+1)) }
	const remedy = "if that is rounding, average it with its conjugate transpose"
	r, c = r/2, c/2
	if r == c {
		return Blame(fault.Input, name, s, i, "is not Hermitian: entry (%d, %d) is %.9g, which is not real; %s", r, r, entry(r, r), remedy)
	}
	return Blame(fault.Input, name, s, i, "is not Hermitian: entry (%d, %d) is %.9g but (%d, %d) is %.9g; %s",
		r, c, entry(r, c), c, r, entry(c, r), remedy)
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

// Semidefinite returns a symmetrised copy of matrix i, and its rank, if no eigenvalue is
// negative beyond the rounding of a file. The copy has such eigenvalues raised to zero.
func Semidefinite(t *par.Team, name string, s Stack, i int) (a linalg.Mat, rank int, err error) {
	a, inertia, err := semidefinite(t, name, s, i)
	if err == nil && inertia.storedSingular() {
		RaiseNegative(t, a)
	}
	return a, inertia.Rank, err
}

// semidefinite is Semidefinite without the repair.
func semidefinite(t *par.Team, name string, s Stack, i int) (linalg.Mat, Inertia, error) {
	a, err := symmetric(t, name, s, i, true)
	if err != nil {
		return a, Inertia{}, err
	}
	inertia := InertiaOf(t, a, s.Epsilon)
	if inertia.Indefinite && !inertia.storedSingular() {
		// A channel of mere rounding noise, as a projection leaves it, looks
		// indefinite in its own units, and is zero in those of the whole matrix.
		defer t.Release(t.Mark())
		values := linalg.Eigenvalues(t, a)
		if values[0] < -RankTolerance(s.Dim, s.Epsilon)*values[s.Dim-1] {
			return a, inertia, inertia.refusal(t, name, s, i, a)
		}
	}
	return a, inertia, nil
}

// RaiseNegative raises the negative eigenvalues of a, scaled to unit diagonal, to zero.
func RaiseNegative(t *par.Team, a linalg.Mat) {
	defer t.Release(t.Mark())
	scaled, units := unitDiagonal(t, a)
	lift := SpectrumOf(t, linalg.Scaled(t, -1, scaled)).Function(t, spectral.Floor(0))
	linalg.Combine(a, 1, a, 1, linalg.Rescaled(t, lift, units))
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
