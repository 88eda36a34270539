package discriminant

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// spectrum is a class of one fold, in the basis that makes its prior the identity and its covariance
// diagonal. Each level's estimate is diagonal there too. A class without rows has no mass.
type spectrum struct {
	mass, priorLogDet float64
	rank              int
	mean, values      []float64
	directions        linalg.Mat // as columns
}

// spectraOf decomposes the classes of a fold.
func (f *fit) spectraOf(t *par.Team, fold int) ([]spectrum, error) {
	if fold < len(f.spectra) {
		return f.spectra[fold], nil
	}
	classes, err := f.momentsOf(t, fold)
	if err != nil {
		return nil, err
	}
	d, priors, spectra := f.x.Cols, f.priorsOf(t, fold, classes), make([]spectrum, f.k)
	err = t.Try(f.k, spd.EigenFlops(d), func(t *par.Team, c int) error {
		class := classes[c]
		if class.mass == 0 {
			return nil
		}
		prior, err := priors(t, c)
		if err != nil {
			return err
		}
		rank := spd.InertiaOf(t, class.cov, 0).Rank
		pencil := spd.SemidefinitePencil(t, prior, class.cov, rank)
		if !shrink.InRange(pencil) {
			return spd.ErrRange("prior")
		}
		directions := linalg.View(t.Keep(d*d), d, d, d)
		linalg.Copy(t, directions, pencil.Dual(t).T())
		spectra[c] = spectrum{class.mass, prior.LogDet(), rank, slices.Clone(class.mean), slices.Clone(pencil.Eigenvalues(t)), directions}
		return nil
	})
	if f.folds.Count <= fewFolds {
		f.spectra = append(f.spectra, spectra)
	}
	return spectra, err
}

// law is a class of one fold at each candidate.
type law struct {
	spectrum
	candidates
	optimism   *shrink.Rule // or nil
	precisions linalg.Mat   // along the directions, a row for each shrinkage
	logDets    []float64    // for each candidate; NaN if it has no fit
}

func (f *fit) lawOf(t *par.Team, s spectrum, trial candidates) law {
	d, rule := len(s.mean), f.shrinkage
	l := law{s, trial, nil, linalg.New(t, len(trial.shrinkages), d), linalg.Filled(t, trial.count(), math.NaN())}
	if trial.optimisms != nil {
		l.optimism = f.optimism
	}
	for j, level := range trial.shrinkages {
		rule.Level = level
		if _, ok := rule.Admits(s.rank, 0); !ok {
			continue
		}
		u := l.precisions.Row(j)
		rule.Solve(t, u, s.values)
		if !rule.Collapses(u, s.rank) {
			l.logDets[j] = floats.Sum(u) + s.priorLogDet
		}
		t.Spend(shrink.ScalarFlops * float64(d))
	}
	for j := len(trial.shrinkages); j < len(l.logDets); j++ {
		l.logDets[j] = l.logDets[0]
	}
	linalg.Scale(l.precisions, -1)
	kernel.Exp(l.precisions.Data, l.precisions.Data)
	return l
}

// scores returns the score of each row at each candidate, up to a constant that all classes share.
func (l law) scores(t *par.Team, x linalg.Mat) linalg.Mat {
	energies := projected(t, x, l.mean, l.directions)
	kernel.Multiply(energies.Data, energies.Data, energies.Data)
	deviances := linalg.Mul(t, energies, l.precisions.T())
	if l.optimism != nil {
		deviances = l.optimistic(t, deviances.Data)
	}
	count := l.count()
	if deviances.Cols < count {
		deviances = linalg.Mul(t, deviances, linalg.View(linalg.Filled(t, count, 1), 1, count, count))
	}
	factors := linalg.Filled(t, count, -0.5)
	if len(l.temperatures) == count {
		floats.Div(factors, l.temperatures)
	}
	centres := linalg.Filled(t, count, 2*math.Log(l.mass))
	floats.Sub(centres, l.logDets)
	linalg.CenterRows(t, deviances, deviances, centres, factors, t.Floats(count))
	return deviances
}

// optimistic returns what takes the place of each squared distance, at each optimism.
func (l law) optimistic(t *par.Team, squares []float64) linalg.Mat {
	deviances, rule := linalg.Raw(t, len(squares), len(l.optimisms)), *l.optimism
	for j, level := range l.optimisms {
		rule.Level = level
		fits := rule.CheckOneSample() == nil
		for i, q := range squares {
			deviances.Set(i, j, math.NaN())
			if fits {
				deviances.Set(i, j, rule.OneSample(t, q))
			}
		}
	}
	return deviances
}
