package discriminant

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

var priorNames = []string{"pooled", "diagonal", "identity", "constant_correlation", "factor"}

func (f *fit) checkPrior(d int) error {
	switch {
	case f.Priors.Data == nil && !slices.Contains(priorNames, f.PriorName):
		return fault.New(fault.Input, "prior", "is %q; give matrices, or one of %q", f.PriorName, priorNames)
	case f.Priors.Data == nil:
		return f.Plan.CheckPriors(f.folds.Count*f.k, d)
	}
	count := f.k
	if f.Priors.Count == 1 {
		count = 1
	}
	return cmp.Or(spd.CheckSized("prior", f.Priors, count, d), f.Plan.CheckPriors(f.folds.Count*f.k, d))
}

// priorsOf returns the function that gives each class of a fold its prior.
func (f *fit) priorsOf(t *par.Team, fold int, classes []summary) func(t *par.Team, c int) (spd.Point, error) {
	given := f.Priors
	if fold < f.folds.Count && f.Plan.Priors.Count > 0 {
		given = f.Plan.Priors
	}
	if given.Data != nil {
		return func(t *par.Team, c int) (spd.Point, error) {
			return definiteIn(t, "prior", given, (fold*f.k+c)%given.Count, f.columns)
		}
	}
	pooled, err := f.pooled(t, classes)
	return func(t *par.Team, c int) (spd.Point, error) {
		if err != nil || f.PriorName == "pooled" {
			return pooled, err
		}
		count := max(classes[c].mass*f.sample.Size, 1)
		recipe := shrink.Recipe{Name: f.PriorName, Repair: true, Count: count, Fill: linalg.Diagonal(t, pooled.X)}
		return recipe.Build(t, classes[c].cov, nil)
	}
}

// pooled returns the covariance within the classes, with its correlations shrunk as far as the rows are few.
func (f *fit) pooled(t *par.Team, classes []summary) (spd.Point, error) {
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
	// A column that is constant within the classes gets about the variance that one odd row would give it.
	fill := floats.ScaleTo(t.Raw(d), 1/freedom, f.variances)
	return shrink.Recipe{Name: "pooled", Repair: true, Fill: fill, Freedom: freedom}.Build(t, within, nil)
}
