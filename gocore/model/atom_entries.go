package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// entry is Y[i,j], for a Y of order d.
type entry struct {
	index
	d int
}

// Entry returns Y[i,j], counted from 0. It is linear, and g-convex on the diagonal.
func Entry(y *Matrix, i, j int) *Expr {
	if err := y.Err(); err != nil {
		return failed(err)
	}
	if min(i, j) < 0 || max(i, j) >= y.d {
		return refused("index", "is [%d, %d]; give a row and a column from 0 to %d", i, j, y.d-1)
	}
	label := fmt.Sprintf("%%v[%d, %d]", i, j)
	if y.op == opShift || y.op == opScale || y.op == opAdd {
		label = fmt.Sprintf("(%%v)[%d, %d]", i, j)
	}
	if y.op == opCongruence && i == j { // which need not be formed
		return named(label, y, 0, QuadForm(y.arg, y.constant.Slice(i, i+1, 0, y.arg.d).Dense()))
	}
	return newAtom(label, entry{index{i, j}, y.d}, y)
}

func (entry) shortfall() string { return "it lies off the diagonal" }

func (a entry) coefficients(t *par.Team) linalg.Mat {
	c := linalg.New(t, a.d, a.d)
	c.Set(a.i, a.j, 0.5)
	c.Set(a.j, a.i, c.At(a.j, a.i)+0.5)
	return c
}

func (a entry) row() conic.Row { return conic.Row{Cells: []conic.Cell{a.cell(1)}} }

func (a entry) evaluate(t *par.Team, y *site, _ *kink) piece {
	p := piece{value: y.X.At(a.i, a.j), size: a.size(y.X), scale: 1}
	if !y.valueOnly {
		p.gradient = a.coefficients(t)
	}
	return p
}

func (a entry) dimension(_ *par.Team, y []*site) dimension {
	return dimension{size: a.size(y[0].X), degree: 1}
}

// entriesSize returns ∑ weights∘(Yᵢᵢ·Yⱼⱼ)^(p/2), for p = 1 or 2.
func entriesSize(weights, y linalg.Mat, p float64) (sum float64) {
	units := make([]float64, y.Rows)
	for i := range units {
		units[i] = math.Pow(math.Abs(y.At(i, i)), p/2)
	}
	for i, unit := range units {
		sum += unit * kernel.Dot(weights.Row(i), units)
	}
	return sum
}

// entryWeights returns a copy of non-negative weights, or ones for nil.
func entryWeights(t *par.Team, weights mat.Matrix, d int) (linalg.Mat, error) {
	if weights == nil {
		ones := linalg.View(t.Keep(d*d), d, d, d)
		linalg.Repeat(ones.Data, 1)
		return ones, nil
	}
	view, _, err := squareTable(t, "weights", weights, d)
	if err != nil {
		return view, err
	}
	own := kept(t, view)
	for k, w := range own.Data {
		if w < 0 {
			return own, fault.New(fault.Input, "weights", "has %g at row %d, column %d; give numbers of at least 0", w, k/d, k%d)
		}
	}
	return own, nil
}

// l1 is ∑ weights∘|Y|, with symmetric weights.
type l1 struct {
	weights  linalg.Mat
	diagonal bool // all weights off the diagonal are zero
}

// L1 returns ∑ weights∘|Y|, for non-negative weights; nil stands for ones. It is convex, but
// not g-convex. If Y is a variable, the entries that it removes from a solution are exactly zero.
func L1(y *Matrix, weights mat.Matrix) *Expr {
	return buildAtom("l1(%v)", y, func(t *par.Team) (atom, error) {
		w, err := entryWeights(t, weights, y.d)
		if err != nil {
			return nil, err
		}
		linalg.Copy(t, w, linalg.Symmetrized(t, w))
		return &l1{w, linalg.MaxAbs(linalg.Sum(t, 1, w, -1, diagonalOf(t, w))) == 0}, nil
	})
}

func (a *l1) facts() facts {
	if a.diagonal {
		return linearFacts(1)
	}
	return convexFacts(lines)
}

func (*l1) shortfall() string { return "a sum of absolute entries is convex along straight lines only" }

func (a *l1) roughness(float64) roughness {
	if a.diagonal {
		return smooth
	}
	return ridged
}

func (a *l1) evaluate(t *par.Team, y *site, k *kink) piece {
	d := y.X.Rows
	p := piece{scale: 1, gradient: linalg.Raw(t, d, d)}
	t.Spend(4 * entryFlops * float64(d*d))
	if k.smoothing() {
		p.value, p.size = k.absolute(t, p.gradient, a.weights, y.X)
		return p
	}
	k.setEntryUnits(t, y.X)
	for i, v := range y.X.Data {
		p.gradient.Data[i] = 0
		if v != 0 {
			p.gradient.Data[i] = math.Copysign(a.weights.Data[i], v)
		}
		p.value += p.gradient.Data[i] * v
	}
	p.size = max(p.value, a.dimension(t, []*site{y}).size)
	return p
}

// dimension counts entries that are zero too, as they still have their units.
func (a *l1) dimension(_ *par.Team, y []*site) dimension {
	return dimension{size: entriesSize(a.weights, y[0].X, 1) / float64(a.weights.Rows), degree: 1}
}

func (a *l1) addRows(_ *par.Team, f *form, weight float64) {
	f.Rows, f.needed = slices.Grow(f.Rows, f.d*f.d/2), true
	for i := range f.d {
		f.Linear.Set(i, i, f.Linear.At(i, i)+weight*a.weights.At(i, i))
		for j := i + 1; j < f.d; j++ {
			if w := a.weights.At(i, j); w > 0 {
				row := f.entryRow(index{i, j})
				f.Rows[row].Weight += 2 * weight * w
			}
		}
	}
}

// squaredError is ½∑ weights∘(Y − target)². Neither constant need be symmetric.
type squaredError struct{ target, weights linalg.Mat }

// SquaredError returns ½∑ weights∘(Y − C)², for non-negative weights; nil stands for ones. It is convex, but not g-convex.
func SquaredError(y *Matrix, c, weights mat.Matrix) *Expr {
	return buildAtom("squared_error(%v, C)", y, func(t *par.Team) (atom, error) {
		target, _, err := squareTable(t, "C", c, y.d)
		if err != nil {
			return nil, err
		}
		w, err := entryWeights(t, weights, y.d)
		return &squaredError{kept(t, target), w}, err
	})
}

func (*squaredError) facts() facts { return convexFacts(lines) }

func (*squaredError) shortfall() string { return "a squared error is convex along straight lines only" }

func (a *squaredError) evaluate(t *par.Team, y *site, _ *kink) piece {
	p := piece{scale: 1, gradient: linalg.Sum(t, 1, y.X, -1, a.target)}
	for i, miss := range p.gradient.Data {
		w, v, c := a.weights.Data[i], y.X.Data[i], a.target.Data[i]
		p.gradient.Data[i] = w * miss
		p.value, p.size = p.value+w*miss*miss/2, p.size+w*v*v+w*c*c
	}
	t.Spend(entryFlops * float64(len(y.X.Data)))
	p.gradient = linalg.Symmetrized(t, p.gradient)
	return p
}

// energy returns ∑ weights∘target².
func (a *squaredError) energy() (sum float64) {
	for i, c := range a.target.Data {
		sum += a.weights.Data[i] * c * c
	}
	return sum
}

func (a *squaredError) dimension(_ *par.Team, y []*site) dimension {
	return squaresDimension(entriesSize(a.weights, y[0].X, 2)/float64(a.weights.Rows), a.energy())
}

// hint is the target. A variance there that is not positive gets the size of an average entry, in the units that its weight tells.
func (a *squaredError) hint(t *par.Team) (linalg.Mat, hintKind) {
	guess := linalg.Symmetrized(t, a.target)
	average := math.Sqrt(a.energy()) / float64(guess.Rows)
	for i := range guess.Rows {
		if w := a.weights.At(i, i); guess.At(i, i) <= 0 && w > 0 {
			guess.Set(i, i, average/math.Sqrt(w))
		}
	}
	return guess, likeFit
}

// addRows gives the least weight to the eigenvalues, and what each entry has beyond that to its row.
// But eigenvalues put all channels in one unit, so weights that tell of several go to the rows alone.
func (a *squaredError) addRows(t *par.Team, f *form, weight float64) {
	const widestSpread = 1e4
	least := slices.Min(a.weights.Data)
	if slices.Max(a.weights.Data) > widestSpread*least {
		least = 0
	}
	f.needed = true
	f.Eigenvalues.Curvature += weight * least
	linalg.Combine(f.Linear, 1, f.Linear, -weight*least, linalg.Symmetrized(t, a.target))
	for k, w := range a.weights.Data {
		w = weight * (w - least)
		if w > 0 {
			place := f.entryRow(index{k / f.d, k % f.d})
			row := &f.Rows[place]
			row.Curvature += w
			row.Target += (a.target.Data[k] - row.Target) * w / row.Curvature
		}
	}
}
