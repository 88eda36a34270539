// Package discriminant fits and applies classifiers with Gaussian classes, whose covariances are
// shrunk toward a prior. gocore.QDA describes them.
package discriminant

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/data"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/shrink"
	"spdreg/gocore/internal/spd"
)

// blockRows is the most rows that are scored at once.
const blockRows = 256

// Model is a classifier of k classes in d columns.
type Model struct {
	Shares      []float64 // k probabilities
	Means       []float64 // k·d numbers
	Covariances spd.Stack // zero in the columns that are not in use
	Optimism    *shrink.Penalty
	Temperature float64
}

func (m Model) check(d int) error {
	k := len(m.Shares)
	switch {
	case k == 0:
		return fault.New(fault.Input, "shares", "is empty; give one number for each class")
	case len(m.Means) != k*d:
		return fault.New(fault.Input, "means", "has length %d; it must be %d, for %d classes in the %d columns of X", len(m.Means), k*d, k, d)
	}
	return spd.CheckSized("covariances", m.Covariances, k, d)
}

// Scores sets dst[i·k+c] to the log share of class c, plus the log density of row i, all over the temperature.
// With normalise, it subtracts from each row the number that makes its scores log probabilities.
func (m Model) Scores(t *par.Team, dst []float64, x mat.Matrix, normalise bool) error {
	table, err := data.TableOf("X", x)
	if err != nil {
		return err
	}
	k := len(m.Shares)
	if err := cmp.Or(m.check(table.Cols), checkShares("shares", m.Shares, k), fault.CheckLength("dst", dst, table.Rows*k)); err != nil {
		return err
	}
	if !(m.Temperature > 0) {
		return fault.New(fault.Input, "temperature", "is %g; give a number above 0", m.Temperature)
	}
	columns := m.columns(t)
	optimism, err := optimismRule(m.Optimism, len(columns))
	if err != nil {
		return err
	}
	t.Clear(dst)
	for c := 0; c < k && len(columns) > 0; c++ {
		if err := m.logDensities(t, dst[c:], table.Mat(t), c, columns, optimism); err != nil {
			return err
		}
	}
	centres := t.Raw(k)
	kernel.Log(centres, m.Shares)
	floats.Scale(-1, centres)
	factors, shifts := linalg.Filled(t, k, 1/m.Temperature), t.Floats(k)
	t.For(blocks(table.Rows), 64*blockRows*float64(k), func(t *par.Team, b int) {
		scores := blockOf(linalg.View(dst, table.Rows, k, k), b)
		linalg.CenterRows(t, scores, scores, centres, factors, shifts)
		if normalise {
			logSoftmax(t, scores)
		}
	})
	return nil
}

// columns returns those in use.
func (m Model) columns(t *par.Team) (columns []int) {
	for j, variance := range linalg.Diagonal(t, spd.Raw(m.Covariances, 0)) {
		if variance != 0 {
			columns = append(columns, j)
		}
	}
	return columns
}

// logDensities sets dst[i·k] to the log density of row i in class c.
func (m Model) logDensities(t *par.Team, dst []float64, x linalg.Mat, c int, columns []int, optimism *shrink.Rule) error {
	defer t.Release(t.Mark())
	k, d := len(m.Shares), len(columns)
	point, err := definiteIn(t, "covariances", m.Covariances, c, columns)
	if err != nil {
		return err
	}
	mean := data.Gather(t.Raw(d), m.Means[c*x.Cols:], columns)
	directions := linalg.Clone(t, point.W.T()).As(linalg.Upper)
	constant := point.LogDet() + float64(d)*math.Log(2*math.Pi)
	return t.Try(blocks(x.Rows), blockRows*rowFlops(d, optimism), func(t *par.Team, b int) error {
		z := projected(t, data.SelectColumns(t, blockOf(x, b), columns), mean, directions)
		squares := t.Raw(z.Rows)
		kernel.RowSquares(squares, z.Data, d, z.RowStep)
		for i, q := range squares {
			row := b*blockRows + i
			if !(q <= math.MaxFloat64) {
				return fault.At(fault.Input, "X", row, "is not finite, or so far from a class that its distance overflows; check its units")
			}
			if optimism != nil {
				q = optimism.OneSample(t, q)
			}
			if math.IsNaN(q) {
				return fault.At(fault.NoSolution, "X", row, "%s", optimism.TooLoose())
			}
			dst[row*k] = -(q + constant) / 2
		}
		return nil
	})
}

// optimismRule checks the penalty under which a row chooses its covariance, if there is one.
func optimismRule(p *shrink.Penalty, d int) (*shrink.Rule, error) {
	if p == nil {
		return nil, nil
	}
	rule, err := shrink.NewRule(*p, max(d, 1))
	if err != nil {
		return nil, err
	}
	return &rule, rule.CheckOneSample()
}

// logSoftmax subtracts from each of some contiguous rows the logarithm of its sum of exponentials.
func logSoftmax(t *par.Team, scores linalg.Mat) {
	for i := range scores.Rows {
		floats.AddConst(-floats.Max(scores.Row(i)), scores.Row(i))
	}
	odds := linalg.Clone(t, scores)
	kernel.Exp(odds.Data, odds.Data)
	totals := linalg.Mul(t, odds, linalg.View(linalg.Filled(t, odds.Cols, 1), odds.Cols, 1, 1)).Data
	kernel.Log(totals, totals)
	for i, total := range totals {
		floats.AddConst(-total, scores.Row(i))
	}
}

func checkShares(name string, shares []float64, k int) error {
	if len(shares) != k || !(floats.Min(shares) >= 0 && floats.Sum(shares) > 0 && floats.Sum(shares) <= math.MaxFloat64) {
		return fault.New(fault.Input, name, "must hold %d probabilities, one for each class", k)
	}
	return nil
}
