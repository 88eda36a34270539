package spd

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Domain is the set of matrices that a function takes.
type Domain int

// The domains, from narrow to wide.
const (
	AllDefinite Domain = iota
	AllSemidefinite
	AllSymmetric
)

// Spectra checks and decomposes the up to linalg.MaxWidth matrices of s.
func (domain Domain) Spectra(t *par.Team, name string, s Stack) ([]linalg.Mat, []Spectrum, error) {
	if domain != AllSymmetric {
		return CheckedSpectra(t, name, s, domain == AllSemidefinite)
	}
	mats := make([]linalg.Mat, s.Count)
	for i := range mats {
		var err error
		if mats[i], err = Symmetric(t, name, s, i); err != nil {
			return nil, nil, err
		}
	}
	return mats, Spectra(t, mats), nil
}

// EigenFlops estimates the cost of one eigendecomposition and its use, for par.
func EigenFlops(d int) float64 { return 20*math.Pow(float64(d), 3) + 2e4 }

// EachPart calls body on the parts of s that an eigensolver takes at once.
// first is the index of the part's first matrix.
func EachPart(t *par.Team, s Stack, body func(t *par.Team, part Stack, first int) error) error {
	width := max(linalg.EigenWidth(s.Dim), linalg.LayoutFor(s.Dim).Width())
	return t.Try((s.Count+width-1)/width, float64(width)*EigenFlops(s.Dim), func(t *par.Team, g int) error {
		return body(t, Part(s, g*width, min(s.Count, (g+1)*width)), g*width)
	})
}

// eachSpectrum fills dst with what f makes of each matrix; "" is no complaint.
func eachSpectrum(t *par.Team, dst Stack, name string, s Stack, domain Domain,
	f func(t *par.Team, a linalg.Mat, s Spectrum) (result linalg.Mat, complaint string),
) error {
	if err := CheckShape(name, s); err != nil {
		return err
	}
	if err := CheckSized("dst", dst, s.Count, s.Dim); err != nil {
		return err
	}
	return EachPart(t, s, func(t *par.Team, part Stack, first int) error {
		mats, spectra, err := domain.Spectra(t, name, part)
		for i, spectrum := range spectra {
			result, complaint := f(t, mats[i], spectrum)
			if complaint == "" && !Finite(result) {
				complaint = "gives a result that overflows; scale it toward 1"
			}
			if complaint != "" {
				return Blame(fault.Input, name, part, i, "%s", complaint)
			}
			linalg.Copy(t, Raw(dst, first+i), result)
		}
		return err
	})
}

// Apply fills dst with the matrix function f of each matrix in s.
func Apply(t *par.Team, dst Stack, name string, s Stack, domain Domain, f func(float64) float64) error {
	return eachSpectrum(t, dst, name, s, domain, func(t *par.Team, _ linalg.Mat, s Spectrum) (linalg.Mat, string) {
		return s.Apply(t, f), ""
	})
}
