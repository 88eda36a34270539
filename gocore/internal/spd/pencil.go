package spd

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Conditioned is a point with its Point.Condition.
type Conditioned struct {
	Point
	Cond float64
}

// Conditioned returns the point with its condition number.
func (p Point) Conditioned(t *par.Team) Conditioned { return Conditioned{p, p.Condition(t)} }

// InherentSpread is the ratio of a pencil's eigenvalues up to which an eigensolver errs
// about as much as rounding the two matrices does. cond is the sum of their Conditions.
func InherentSpread(d int, cond float64) float64 { return min(float64(d)/2, 16) * cond }

// Pencils returns log(base.Whiten(other)) for up to linalg.MaxWidth pairs: the Values are the
// logarithms of the pencil's eigenvalues. It reads X and L of the others. If their X
// is set, the logarithms are accurate for nearly equal matrices too, and 0 for equal ones.
func Pencils(t *par.Team, bases, others []Conditioned) []Spectrum {
	var (
		quotients [linalg.MaxWidth]linalg.Mat
		units     [linalg.MaxWidth]float64 // 0 where the difference is whitened
	)
	grams := make([]linalg.Mat, linalg.MaxWidth)[:len(bases)]
	for i := range bases {
		base, other := &bases[i], &others[i]
		quotients[i] = linalg.Mul(t, base.W, other.L)
		grams[i], units[i] = Gram(t, quotients[i])
		if m := grams[i]; other.X.Data != nil && units[i] == 1 && linalg.Dot(m, m)-2*linalg.Trace(m)+float64(m.Rows) < 0.1 {
			grams[i], units[i] = base.Whiten(t, linalg.Sum(t, 1, other.X, -1, base.X)), 0
		}
	}
	spectra := Spectra(t, grams)
	for i := range spectra {
		s := &spectra[i]
		limit := max(plainSpread, InherentSpread(len(s.Values), bases[i].Cond+others[i].Cond))
		switch {
		case units[i] == 0:
			for k, excess := range s.Values {
				s.Values[k] = math.Log1p(excess)
			}
		case units[i] == 1 && s.within(limit):
			kernel.Log(s.Values, s.Values)
		default:
			s.takeRoot(t, quotients[i], units[i], limit)
			kernel.Log(s.Values, s.Values)
			kernel.Combine(s.Values, 2, s.Values, 0, s.Values)
		}
	}
	return spectra
}

// Log is Pencils for one pair.
func (p Point) Log(t *par.Team, other Point) Spectrum {
	return Pencils(t, []Conditioned{p.Conditioned(t)}, []Conditioned{other.Conditioned(t)})[0]
}

// Exp returns L·exp(share·s)·Lᵀ. For s = p.Log(q) that is the geodesic from p to q.
func (p Point) Exp(t *par.Team, s Spectrum, share float64) linalg.Mat {
	roots := t.Raw(len(s.Values))
	kernel.Combine(roots, share/2, s.Values, 0, s.Values)
	kernel.Exp(roots, roots)
	half := linalg.Mul(t, s.Vectors, p.L.T())
	linalg.ScaleRows(half, roots)
	return linalg.SymMul(t, half.T(), half)
}

// Balanced returns the point with the factors L = X^½ and W = X^(−½), which are not triangular.
func (p Point) Balanced(t *par.Team) Point {
	if s := SpectrumOf(t, p.X); s.within(plainSpread) {
		return Point{p.X, s.Apply(t, math.Sqrt), s.Apply(t, func(x float64) float64 { return 1 / math.Sqrt(x) })}
	}
	// Rotating the triangles keeps each channel accurate in its own units.
	_, left, right := linalg.SVD(t, p.L)
	polar := linalg.Mul(t, left.T(), right)
	return Point{p.X, linalg.Mul(t, p.L, polar.T()), linalg.Mul(t, polar, p.W)}
}
