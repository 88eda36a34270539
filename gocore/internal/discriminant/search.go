package discriminant

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/crossval"
	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

const (
	// fewFolds is the most folds whose moments and spectra are kept between uses.
	fewFolds = 10
	// A fold scores a class's m rows in full up to these counts, and √(m·count) of them beyond.
	levelRows, temperatureRows = 256, 64
	// highestTemperature is enough to bring the scores of the loosest level near a guess.
	highestTemperature = 1e5
)

// candidates are the settings that one pass over the folds compares. At most one list has several.
type candidates struct {
	shrinkages, optimisms, temperatures []float64
	// doubt is the weight with which each held-out row also counts as one of another class.
	doubt    float64
	fullRows int // as levelRows
}

func (c candidates) count() int {
	return max(len(c.shrinkages), len(c.optimisms), len(c.temperatures))
}

// tune chooses in turn the shrinkage, the optimism and the temperature, and leaves the rules at their levels.
func (f *fit) tune(t *par.Team) (found Tuning, err error) {
	fixed := candidates{shrinkages: []float64{f.shrinkage.Level}, temperatures: []float64{1}, fullRows: levelRows}
	if f.searchesShrinkage {
		trial := fixed
		trial.shrinkages = crossval.Levels(f.shrinkage.Ball, 1)
		found.Levels = trial.shrinkages
		found.Scores, err = f.heldOut(t, trial)
		if err != nil {
			return found, err
		}
		if f.ranks != nil {
			f.excludeUnfit(found.Levels, found.Scores)
		}
		f.shrinkage.Level = crossval.Choose(found.Levels, found.Scores).Level
		fixed.shrinkages = []float64{f.shrinkage.Level}
	}
	if f.optimism != nil {
		found.Levels, found.Scores = nil, nil
		if f.searchesOptimism {
			found.Levels = crossval.Levels(f.optimism.Ball, crossval.CoarseStep) // each costs a solve for each row and class
			trial := fixed
			trial.optimisms = found.Levels
			found.Scores, err = f.heldOut(t, trial)
			if err != nil {
				return found, err
			}
			f.optimism.Level = crossval.Choose(found.Levels, found.Scores).Level
		}
		found.Optimism, fixed.optimisms = f.optimism.Level, []float64{f.optimism.Level}
	}
	found.Shrinkage, found.Temperature = f.shrinkage.Level, 1
	if found.Levels != nil {
		found.Temperature, err = f.temperature(t, fixed)
	}
	return found, err
}

// excludeUnfit rules out the levels at which a whole class has no estimate, as no fold may have fitted it.
func (f *fit) excludeUnfit(levels, scores []float64) {
	rule := f.shrinkage
	for j := range levels {
		rule.Level = levels[j]
		if _, ok := rule.Admits(slices.Min(f.ranks), 0); !ok {
			scores[j] = math.Inf(-1)
		}
	}
}

// temperature returns the number τ by which to divide the scores. Even the best level is too sure
// of itself where the means rest on few rows, or the classes are far from Gaussian.
//
// Under Jeffreys' prior, n right answers leave a doubt of 1/(2n+2). At the right τ the score's slope in
// log τ is noise, of at most about 1/(2√n), so that price keeps τ at 1 where the model holds.
func (f *fit) temperature(t *par.Team, trial candidates) (float64, error) {
	trial.temperatures = floats.Span(make([]float64, 48), 0, 1)
	for j, place := range trial.temperatures { // closer together near 1
		trial.temperatures[j] = math.Pow(highestTemperature, place*place)
	}
	trial.doubt, trial.fullRows = 1/(2*f.sample.Size+2), temperatureRows
	scores, err := f.heldOut(t, trial)
	if err != nil {
		return 0, err
	}
	for j, temperature := range trial.temperatures {
		scores[j] -= math.Log(temperature) / (2 * math.Sqrt(f.sample.Size))
	}
	return crossval.Choose(trial.temperatures, scores).Level, nil
}

// heldOut returns each candidate's mean log probability of the true class, or −Inf if it has no fit.
func (f *fit) heldOut(t *par.Team, trial candidates) ([]float64, error) {
	return f.folds.Mean(t, trial.count(), func(fold int, sums []float64) (float64, error) {
		spectra, err := f.spectraOf(t, fold)
		if err != nil {
			return 0, err
		}
		return f.addFold(t, sums, spectra, f.folds.Test(fold), trial), nil
	})
}

// addFold adds the weighted log probabilities of some held-out rows to scores, and returns their weight.
// It leaves out the classes that the fold has not seen.
func (f *fit) addFold(t *par.Team, scores []float64, spectra []spectrum, test []int, trial candidates) (mass float64) {
	var laws []law
	var blocks []block
	for c, rows := range crossval.ByClass(test, f.classes, f.k) {
		if spectra[c].mass == 0 {
			continue
		}
		weight := f.sample.Mass(rows)
		rows = thinned(rows, trial.fullRows)
		scale := weight / f.sample.Mass(rows)
		for part := range slices.Chunk(rows, blockRows) {
			blocks = append(blocks, block{len(laws), part, scale})
		}
		mass += weight
		laws = append(laws, f.lawOf(t, spectra[c], trial))
	}
	sums := t.Floats(len(scores))
	flops := float64(min(len(test)/(len(blocks)+1)+1, blockRows)*len(laws)) * (rowFlops(f.x.Cols, f.optimism) + 100*float64(len(scores)))
	t.Sum(sums, len(blocks), flops, func(t *par.Team, lo, hi int, part []float64) {
		for _, b := range blocks[lo:hi] {
			mark := t.Mark()
			losses := logLosses(t, oddsAgainst(t, laws, b.law, linalg.SelectRows(t, f.x, b.rows)), trial.doubt)
			shares := data.Gather(t.Raw(len(b.rows)), f.sample.Shares, b.rows)
			floats.AddScaled(part, b.scale, linalg.Mul(t, linalg.RowVector(shares), losses).Data)
			t.Release(mark)
		}
	})
	floats.Sub(scores, sums)
	return mass
}

// block is some held-out rows of one class.
type block struct {
	law   int
	rows  []int
	scale float64 // of their weights, as they stand for the rows that were thinned out too
}

// thinned returns the geometric mean of count and the number of rows, evenly spread, or all if that is more.
func thinned(rows []int, count int) []int {
	kept := make([]int, min(len(rows), int(math.Sqrt(float64(count*len(rows))))))
	for i := range kept {
		kept[i] = rows[i*len(rows)/len(kept)]
	}
	return kept
}

// oddsAgainst returns ∑exp(s − s_own) over the other classes, for each row at each candidate.
// It holds the scores s of one of them at a time.
func oddsAgainst(t *par.Team, laws []law, own int, x linalg.Mat) linalg.Mat {
	reference := laws[own].scores(t, x)
	total := linalg.New(t, reference.Rows, reference.Cols)
	for c, other := range laws {
		if c == own {
			continue
		}
		mark := t.Mark()
		odds := other.scores(t, x).Data
		kernel.Combine(odds, 1, odds, -1, reference.Data)
		kernel.Exp(odds, odds)
		kernel.Combine(total.Data, 1, total.Data, 1, odds)
		t.Release(mark)
	}
	return total
}

// logLosses returns −(1−doubt)·log p − doubt·log(1−p), where p = 1/(1 + odds). It first keeps the odds
// between ε and 1/ε, as scikit-learn's log loss does, so that one outlier cannot decide.
func logLosses(t *par.Team, odds linalg.Mat, doubt float64) linalg.Mat {
	losses := linalg.Raw(t, odds.Rows, odds.Cols)
	for i, value := range odds.Data {
		if value > 1/linalg.Epsilon {
			value = 1 / linalg.Epsilon
		}
		odds.Data[i], losses.Data[i] = value+linalg.Epsilon, value+1
	}
	kernel.Log(losses.Data, losses.Data)
	if doubt > 0 {
		kernel.Log(odds.Data, odds.Data)
		linalg.Combine(losses, 1, losses, -doubt, odds)
	}
	return losses
}
