package spd

import (
	"math"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// LaneSet has a bit for each lane of a group.
type LaneSet uint8

// Has reports whether a lane is in the set.
func (s LaneSet) Has(lane int) bool { return s>>lane&1 != 0 }

// Add puts a lane in the set.
func (s *LaneSet) Add(lane int) { *s |= 1 << lane }

// GramSpectra are the spectra of definite matrices, with the extremes of each lane.
type GramSpectra struct {
	SpectrumGroup
	Least, Most []float64
	// Centres holds the m of each lane that was balanced, and zero for the others.
	Centres [linalg.MaxWidth]float64
}

// DecomposeGrams overwrites definite matrices G. Without the vectors, the values ascend.
//
// An eigensolver errs by ε times the largest eigenvalue, which swamps the small ones of a wide spectrum.
// So the balanced lanes decompose G/m − m·G⁻¹, for an m near the geometric mean of the extremes. That has
// the same vectors, and the values 2·sinh log(λ/m), so log λ errs by ε times only the root of the spread.
// The inverses are read in those lanes alone, and must come from the inverses of G's factors.
func DecomposeGrams(t *par.Team, grams, inverses linalg.Squares, balanced LaneSet, withVectors bool) (s GramSpectra) {
	width := grams.Width
	for lane := range width {
		if balanced.Has(lane) {
			s.Centres[lane] = balance(t, grams, inverses, lane)
		}
	}
	if withVectors {
		s.SpectrumGroup = DecomposeGroup(t, grams)
	} else {
		s.Values = linalg.EigenvaluesSquares(t, grams)
	}
	for lane := range width {
		if !balanced.Has(lane) {
			continue
		}
		for k := lane; k < len(s.Values); k += width {
			half := s.Values[k] / 2
			ratio := math.Abs(half) + math.Sqrt(half*half+1)
			if half < 0 {
				ratio = 1 / ratio
			}
			s.Values[k] = ratio * s.Centres[lane]
		}
	}
	s.Least, s.Most = linalg.LaneRange(t, s.Values, width)
	return s
}

// balancedSpectrum is DecomposeGrams for one matrix, whose values ascend.
func balancedSpectrum(t *par.Team, gram, inverse linalg.Mat, withVectors bool) (s Spectrum, magnification float64) {
	balanced := DecomposeGrams(t, linalg.SquaresOf(t, gram, 1), linalg.SquaresOf(t, inverse, 1), 1, withVectors)
	s.Values = balanced.Values
	if withVectors {
		s.Vectors = balanced.Vectors.Lane(t, 0)
	}
	return s, balanced.Magnification(0)
}

// balance replaces one lane's G by G/m − m·G⁻¹, and returns the m that gives both terms the same trace.
func balance(t *par.Team, grams, inverses linalg.Squares, lane int) (centre float64) {
	g, inverse, width := grams.Data, inverses.Data, grams.Width
	var trace, inverseTrace float64
	for e := lane; e < len(g); e += (grams.Dim + 1) * width {
		trace += g[e]
		inverseTrace += inverse[e]
	}
	centre = math.Sqrt(trace) / math.Sqrt(inverseTrace)
	reciprocal := 1 / centre
	if width == 1 {
		kernel.Combine(g, reciprocal, g, -centre, inverse)
		return centre
	}
	for e := lane; e < len(g); e += width {
		g[e] = reciprocal*g[e] - centre*inverse[e]
	}
	t.Spend(8 * float64(grams.Dim*grams.Dim))
	return centre
}

// Magnification returns the relative error of a lane's eigenvalues, in units of ε.
// It is +Inf if they are not positive, or if overflow or underflow may have touched them.
func (s *GramSpectra) Magnification(lane int) float64 {
	least, most, centre := s.Least[lane], s.Most[lane], s.Centres[lane]
	switch {
	case !(least > 1/safeRange && most < safeRange):
		return math.Inf(1)
	case centre == 0:
		return most / least
	}
	return max(most/centre, centre/least) / 2 // the norm of 2·sinh, over its least slope
}

// inherentMagnification is that up to which a balanced spectrum errs about as much as rounding
// the matrices does. cond is the sum of their Conditions.
func inherentMagnification(cond float64) float64 { return 16 * cond }

// balancedSpread is the ratio of eigenvalues up to which balancing can keep a given Magnification.
func balancedSpread(magnification float64) float64 { return 4 * magnification * magnification }
