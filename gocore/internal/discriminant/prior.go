package discriminant

import (
	"math"
	"slices"

	"spdreg/gocore/internal/covariance"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// ampleFreedom is the degrees of freedom for each column from which the pooled correlations are
	// taken as they are. Their shrinkage fades out from half of that.
	ampleFreedom = 10
	// repairShare is the least shrinkage of singular correlations.
	repairShare = 0.05
)

var priorNames = []string{"pooled", "diagonal", "identity", "constant_correlation", "factor"}

func (f *fit) checkPrior(d int) error {
	count := f.Priors.Count
	switch {
	case f.Priors.Data == nil && !slices.Contains(priorNames, f.PriorName):
		return fault.New(fault.Input, "prior", "is %q; give matrices, or one of %q", f.PriorName, priorNames)
	case f.Priors.Data == nil:
		return nil
	case count != 1 && count != (f.folds.Count+1)*f.k:
		count = f.k
	}
	return spd.CheckSized("prior", f.Priors, count, d)
}

// priorsOf returns the function that gives each class of a fold its prior.
func (f *fit) priorsOf(t *par.Team, fold int, classes []moments) func(t *par.Team, c int) (spd.Point, error) {
	if f.Priors.Data != nil {
		return func(t *par.Team, c int) (spd.Point, error) {
			return definiteIn(t, "prior", f.Priors, (fold*f.k+c)%f.Priors.Count, f.columns)
		}
	}
	pooled, ok := spd.NewPoint(t, f.pooled(t, classes))
	return func(t *par.Team, c int) (spd.Point, error) {
		switch {
		case !ok:
			return pooled, covariance.ErrRange("X")
		case f.PriorName == "pooled":
			return pooled, nil
		}
		cov := linalg.Clone(t, classes[c].cov)
		for j := range cov.Rows {
			if cov.At(j, j) == 0 {
				cov.Set(j, j, pooled.X.At(j, j))
			}
		}
		return covariance.Recipe{Name: f.PriorName, Repair: true, Count: max(classes[c].mass*f.sample.Size, 1)}.Build(t, cov, nil)
	}
}

// pooled returns the covariance within the classes, with its correlations shrunk as far as the rows are few.
func (f *fit) pooled(t *par.Team, classes []moments) linalg.Mat {
	d := f.x.Cols
	within, mass, present := linalg.New(t, d, d), 0.0, 0.0
	for _, class := range classes {
		if class.mass > 0 {
			mass += class.mass
			present++
			linalg.Combine(within, 1-class.mass/mass, within, class.mass/mass, class.cov)
		}
	}
	freedom := max(mass*f.sample.Size-present, 1)
	fading := min(2-2*freedom/(ampleFreedom*float64(d)), 1)
	variances := covariance.Diagonal(t, within)
	for j, variance := range variances {
		if variance == 0 { // about what it would be if one row differed
			variances[j] = f.variances[j] / freedom
		}
	}
	if fading > 0 {
		linalg.Scale(within, 1-fading*noiseShare(t, within, freedom))
	}
	covariance.SetDiagonal(within, variances)
	if rank := spd.InertiaOf(t, within, 1e-12).Rank; rank < d { // the more rank is missing, the less is known
		linalg.Scale(within, min(1-repairShare, float64(rank)/float64(d)))
		covariance.SetDiagonal(within, variances)
	}
	return within
}

// noiseShare returns the part of the squared correlations that sampling explains. A correlation r has
// a variance of about (1−r²)²/freedom; shrinking all by that share minimises their squared error.
func noiseShare(t *par.Team, cov linalg.Mat, freedom float64) float64 {
	scales := covariance.Diagonal(t, cov)
	for j, variance := range scales {
		if variance > 0 {
			scales[j] = 1 / math.Sqrt(variance)
		}
	}
	var noise, total float64
	for i, scale := range scales {
		for j, entry := range cov.Row(i)[:i] {
			if scale > 0 && scales[j] > 0 {
				r := entry * scale * scales[j]
				noise += (1 - r*r) * (1 - r*r) / freedom
				total += r * r
			}
		}
		t.Spend(100 * float64(i))
	}
	if noise >= total {
		return 1
	}
	return noise / total
}
