package spd

import (
	"cmp"
	"math"
	"slices"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

func checkFloor(rtol float64, d int) error {
	if least := 4 * RankTolerance(d, 0); !(rtol >= least && rtol <= 1) {
		return fault.New(fault.Input, "rtol", "is %g; give a number from %.2g, below which a matrix counts as singular, to 1", rtol, least)
	}
	return nil
}

// Repair fills dst with the matrices of s, made positive definite. One that is so already is copied. One whose
// variances are all positive keeps them, and has the eigenvalues of its correlation matrix raised to rtol
// times the largest. Any other gets [Nearest].
func Repair(t *par.Team, dst Stack, name string, s Stack, rtol float64) error {
	if err := CheckShape(name, s); err != nil {
		return err
	}
	if err := cmp.Or(checkFloor(rtol, s.Dim), CheckSized("dst", dst, s.Count, s.Dim)); err != nil {
		return err
	}
	valid := make([]bool, s.Count)
	AreDefinite(t, valid, s)
	return t.Try(s.Count, EigenFlops(s.Dim), func(t *par.Team, i int) error {
		a, err := symmetric(t, name, s, i, true)
		if err != nil {
			return err
		}
		if !valid[i] {
			scaled, units := unitDiagonal(t, a)
			if slices.Contains(units, 0) || !Finite(scaled) {
				return Nearest(t, dst.Slice(i, i+1), name, Part(s, i, i+1), rtol)
			}
			a = flooredCorrelations(t, a, rtol)
		}
		linalg.Copy(t, Raw(dst, i), a)
		return nil
	})
}

// Nearest fills dst with the matrices of s, their eigenvalues raised to at least rtol
// times the largest in magnitude. A matrix that needs no change is copied.
func Nearest(t *par.Team, dst Stack, name string, s Stack, rtol float64) error {
	if err := checkFloor(rtol, s.Dim); err != nil {
		return err
	}
	rounding := RankTolerance(s.Dim, 0)
	return Transform(t, dst, name, s, Preparation{Domain: AllSymmetric, Parts: WithSpectra}, func(t *par.Team, m Members) (linalg.Squares, error) {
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
				return out, m.Lane(lane).Blame(fault.Input, "is zero, so it has no scale to take a floor from; %s", leaveOut)
			case least[lane] >= (rtol-rounding)*norm:
				out.SetLane(t, lane, m.Lane(lane).Mat(t))
			}
		}
		return out, nil
	})
}

// flooredCorrelations repairs a symmetric matrix of positive diagonal.
func flooredCorrelations(t *par.Team, a linalg.Mat, rtol float64) linalg.Mat {
	scaled, units := unitDiagonal(t, a)
	spectrum := SpectrumOf(t, scaled)
	floor := rtol * spectrum.Largest()
	floored := spectrum.Apply(t, func(value float64) float64 { return max(value, floor) })
	for i := range units {
		units[i] /= math.Sqrt(floored.At(i, i))
	}
	repaired := linalg.Rescaled(t, floored, units)
	for i := range units {
		repaired.Set(i, i, a.At(i, i))
	}
	return repaired
}
