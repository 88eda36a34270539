package spd

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const zeroHasNoFloor = "is zero, so it has no scale to take a floor from; %s"

func checkFloor(rtol float64, d int) error {
	if least := 4 * RankTolerance(d, 0); !(rtol >= least && rtol <= 1) {
		return fault.New(fault.Input, "rtol", "is %g; give a number from %.2g, below which a matrix counts as singular, to 1", rtol, least)
	}
	return nil
}

// Repair fills dst with the matrices of s, made positive definite. One that is so already is copied. One whose
// variances are all positive keeps them, and has the eigenvalues of its correlation matrix raised to rtol
// times the largest. So does one with channels that are zero throughout, which get the variance that [Nearest]
// would give them. Any other gets [Nearest].
func Repair(t *par.Team, dst Stack, name string, s Stack, rtol float64) error {
	if err := cmp.Or(CheckShape(name, s), checkFloor(rtol, s.Dim), CheckSized("dst", dst, s.Count, s.Dim)); err != nil {
		return err
	}
	const blockFloats = 1 << 12
	block := max(blockFloats/(s.Dim*s.Dim), linalg.MaxWidth)
	return t.Try((s.Count+block-1)/block, float64(block)*EigenFlops(s.Dim), func(t *par.Team, k int) error {
		lo, hi := k*block, min((k+1)*block, s.Count)
		return repairBlock(t, dst.Slice(lo, hi), name, Part(s, lo, hi), rtol)
	})
}

// repairBlock projects its invalid matrices together, each as its correlation matrix if it has one.
func repairBlock(t *par.Team, dst Stack, name string, s Stack, rtol float64) error {
	type member struct {
		index int
		units []float64 // nil if it is projected as it is
	}
	d, valid := s.Dim, make([]bool, s.Count)
	AreDefinite(t, valid, s)
	var invalid []member
	given := Stack{Data: t.Raw(s.Count * d * d), Dim: d, Stride: d}
	for i := range s.Count {
		a, err := symmetric(t, name, s, i, true)
		switch {
		case err != nil:
			return err
		case valid[i]:
			linalg.Copy(t, Raw(dst, i), a)
			continue
		case linalg.MaxAbs(a) == 0:
			return Blame(fault.Input, name, s, i, zeroHasNoFloor, leaveOut)
		}
		scaled, units := unitDiagonal(t, a)
		if !hasCorrelations(a, units) || !linalg.Finite(scaled) {
			scaled, units = a, nil
		}
		linalg.Copy(t, Raw(given, given.Count), scaled)
		invalid = append(invalid, member{i, units})
		given.Count++
	}
	floored := given
	floored.Data = t.Raw(given.Count * d * d)
	if Nearest(t, floored, name, given, rtol) != nil { // only overflow is left to fail, and its index must be the caller's
		return cmp.Or(Nearest(t, dst, name, s, rtol), Blame(fault.Input, name, s, invalid[0].index, "has correlations that overflow; drop the matrix"))
	}
	for k, m := range invalid {
		repaired := Raw(floored, k)
		if m.units != nil {
			repaired = withVariances(t, repaired, m.units, Raw(s, m.index), rtol)
		}
		linalg.Copy(t, Raw(dst, m.index), repaired)
	}
	return nil
}

// Nearest fills dst with the matrices of s, their eigenvalues raised to at least rtol
// times the largest in magnitude. A matrix that needs no change is copied.
func Nearest(t *par.Team, dst Stack, name string, s Stack, rtol float64) error {
	if err := checkFloor(rtol, s.Dim); err != nil {
		return err
	}
	rounding := RankTolerance(s.Dim, 0)
	return Transform(t, &dst, name, &s, Preparation{Domain: AllSymmetric, Parts: WithSpectra}, GroupFunc(func(t *par.Team, _ int, m Members) (linalg.Squares, error) {
		spectra := m.Spectra(t)
		least, most := spectra.Range(t)
		raised := SpectrumGroup{t.Raw(len(spectra.Values)), spectra.Vectors}
		for k, value := range spectra.Values {
			raised.Values[k] = max(value, rtol*max(-least[k%m.Width], most[k%m.Width]))
		}
		out := raised.Matrices(t)
		for lane := range m.Lanes {
			switch norm := max(-least[lane], most[lane]); {
			case norm == 0:
				return out, m.Lane(lane).Blame(fault.Input, zeroHasNoFloor, leaveOut)
			case least[lane] >= (rtol-rounding)*norm:
				out.SetLane(t, lane, m.Lane(lane).Mat(t))
			}
		}
		return out, nil
	}))
}

// hasCorrelations reports whether each channel has a unit, or else is zero throughout.
func hasCorrelations(a linalg.Mat, units []float64) bool {
	for i, unit := range units {
		if unit == 0 && linalg.MaxAbs(linalg.RowVector(a.Row(i))) > 0 {
			return false
		}
	}
	return true
}

// withVariances rescales a definite matrix to the diagonal of a, with rtol·‖a‖₂ in place of its zeros.
// It overwrites units, the roots of that diagonal.
func withVariances(t *par.Team, floored linalg.Mat, units []float64, a linalg.Mat, rtol float64) linalg.Mat {
	variances, floor := linalg.Diagonal(t, a), 0.0
	if slices.Contains(units, 0) {
		floor = rtol * linalg.MaxAbs(linalg.RowVector(linalg.Eigenvalues(t, linalg.Symmetrized(t, a))))
	}
	for i, unit := range units {
		if unit == 0 {
			variances[i] = floor
		}
		units[i] /= math.Sqrt(floored.At(i, i))
	}
	repaired := linalg.Rescaled(t, floored, units)
	linalg.SetDiagonal(repaired, variances)
	return repaired
}
