package atom

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/conic"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/model/internal/expr"
)

// entry is Y[i,j], for a Y of order d.
type entry struct {
	expr.Index
	d int
}

func Entry(y *expr.Matrix, i, j int) *expr.Expr {
	if err := y.Err(); err != nil {
		return expr.Failed(err)
	}
	if min(i, j) < 0 || max(i, j) >= y.D {
		return expr.Refused("index", "is [%d, %d]; give a row and a column from 0 to %d", i, j, y.D-1)
	}
	label := fmt.Sprintf("%%v[%d, %d]", i, j)
	if y.Op == expr.OpShift || y.Op == expr.OpScale || y.Op == expr.OpAdd {
		label = fmt.Sprintf("(%%v)[%d, %d]", i, j)
	}
	if y.Op == expr.OpCongruence && i == j { // which need not be formed
		return expr.Named(label, y, 0, QuadForm(y.Arg, y.Constant.Slice(i, i+1, 0, y.Arg.D).Dense()))
	}
	return expr.NewAtom(label, entry{expr.Index{I: i, J: j}, y.D}, y)
}

func (entry) Shortfall() string { return "it lies off the diagonal" }

func (a entry) Coefficients(t *par.Team) linalg.Mat {
	c := linalg.New(t, a.d, a.d)
	c.Set(a.I, a.J, 0.5)
	c.Set(a.J, a.I, c.At(a.J, a.I)+0.5)
	return c
}

func (a entry) Row() conic.Row { return conic.Row{Cells: []conic.Cell{a.Cell(1)}} }

func (a entry) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	p := expr.Piece{Value: y.X.At(a.I, a.J), Size: a.Size(y.X), Scale: 1}
	if !y.ValueOnly {
		p.Gradient = a.Coefficients(t)
	}
	return p
}

func (a entry) Dimension(_ *par.Team, y []*expr.Site) expr.Dimension {
	return expr.Dimension{Size: a.Size(y[0].X), Degree: 1}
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
func entryWeights(t *par.Team, weights mat.Matrix, d int) linalg.Mat {
	if weights == nil {
		ones := linalg.View(t.Keep(d*d), d, d, d)
		linalg.Repeat(ones.Data, 1)
		return ones
	}
	view, _ := expr.SquareTable(t, "weights", weights, d)
	own := expr.Kept(t, view)
	for k, w := range own.Data {
		if w < 0 {
			expr.Reject(t, "weights", "has %g at row %d, column %d; give numbers of at least 0", w, k/d, k%d)
		}
	}
	return own
}

// l1 is ∑ weights∘|Y|, with symmetric weights.
type l1 struct {
	weights  linalg.Mat
	diagonal bool // all weights off the diagonal are zero
}

func L1(y *expr.Matrix, weights mat.Matrix) *expr.Expr {
	return expr.BuildAtom("l1(%v)", y, func(t *par.Team) expr.Atom {
		w := entryWeights(t, weights, y.D)
		linalg.Copy(t, w, linalg.Symmetrized(t, w))
		return &l1{w, linalg.MaxAbs(linalg.Sum(t, 1, w, -1, expr.DiagonalOf(t, w))) == 0}
	})
}

func (a *l1) Facts() expr.Facts {
	if a.diagonal {
		return expr.LinearFacts(1)
	}
	return expr.ConvexFacts(expr.Lines)
}

func (*l1) Shortfall() string { return "a sum of absolute entries is convex along straight lines only" }

func (a *l1) Roughness(float64) expr.Roughness {
	if a.diagonal {
		return expr.Smooth
	}
	return expr.Ridged
}

func (a *l1) Evaluate(t *par.Team, y *expr.Site, k *expr.Kink) expr.Piece {
	d := y.X.Rows
	p := expr.Piece{Scale: 1, Gradient: linalg.Raw(t, d, d)}
	t.Spend(4 * expr.EntryFlops * float64(d*d))
	if k.Smoothing() {
		p.Value, p.Size = k.Absolute(t, p.Gradient, a.weights, y.X)
		return p
	}
	k.SetEntryUnits(t, y.X)
	for i, v := range y.X.Data {
		p.Gradient.Data[i] = 0
		if v != 0 {
			p.Gradient.Data[i] = math.Copysign(a.weights.Data[i], v)
		}
		p.Value += p.Gradient.Data[i] * v
	}
	p.Size = max(p.Value, a.Dimension(t, []*expr.Site{y}).Size)
	return p
}

// Dimension counts entries that are zero too, as they still have their units.
func (a *l1) Dimension(_ *par.Team, y []*expr.Site) expr.Dimension {
	return expr.Dimension{Size: entriesSize(a.weights, y[0].X, 1) / float64(a.weights.Rows), Degree: 1}
}

func (a *l1) AddRows(_ *par.Team, f *expr.Form, weight float64) {
	f.Rows, f.Needed = slices.Grow(f.Rows, f.D*f.D/2), true
	for i := range f.D {
		f.Linear.Set(i, i, f.Linear.At(i, i)+weight*a.weights.At(i, i))
		for j := i + 1; j < f.D; j++ {
			if w := a.weights.At(i, j); w > 0 {
				row := f.EntryRow(expr.Index{I: i, J: j})
				f.Rows[row].Weight += 2 * weight * w
			}
		}
	}
}

// squaredError is ½∑ weights∘(Y − target)². Neither constant need be symmetric.
type squaredError struct{ target, weights linalg.Mat }

func SquaredError(y *expr.Matrix, c, weights mat.Matrix) *expr.Expr {
	return expr.BuildAtom("squared_error(%v, C)", y, func(t *par.Team) expr.Atom {
		target, _ := expr.SquareTable(t, "C", c, y.D)
		return &squaredError{expr.Kept(t, target), entryWeights(t, weights, y.D)}
	})
}

func (*squaredError) Facts() expr.Facts { return expr.ConvexFacts(expr.Lines) }

func (*squaredError) Shortfall() string { return "a squared error is convex along straight lines only" }

func (a *squaredError) Evaluate(t *par.Team, y *expr.Site, _ *expr.Kink) expr.Piece {
	p := expr.Piece{Scale: 1, Gradient: linalg.Sum(t, 1, y.X, -1, a.target)}
	for i, miss := range p.Gradient.Data {
		w, v, c := a.weights.Data[i], y.X.Data[i], a.target.Data[i]
		p.Gradient.Data[i] = w * miss
		p.Value, p.Size = p.Value+w*miss*miss/2, p.Size+w*v*v+w*c*c
	}
	t.Spend(expr.EntryFlops * float64(len(y.X.Data)))
	p.Gradient = linalg.Symmetrized(t, p.Gradient)
	return p
}

// energy returns ∑ weights∘target².
func (a *squaredError) energy() (sum float64) {
	for i, c := range a.target.Data {
		sum += a.weights.Data[i] * c * c
	}
	return sum
}

func (a *squaredError) Dimension(_ *par.Team, y []*expr.Site) expr.Dimension {
	return squaresDimension(entriesSize(a.weights, y[0].X, 2)/float64(a.weights.Rows), a.energy())
}

// Hint is the target. A variance there that is not positive gets the size of an average entry, in the units that its weight tells.
func (a *squaredError) Hint(t *par.Team) (linalg.Mat, expr.HintKind) {
	guess := linalg.Symmetrized(t, a.target)
	average := math.Sqrt(a.energy()) / float64(guess.Rows)
	for i := range guess.Rows {
		if w := a.weights.At(i, i); guess.At(i, i) <= 0 && w > 0 {
			guess.Set(i, i, average/math.Sqrt(w))
		}
	}
	return guess, expr.LikeFit
}

// AddRows gives the least weight to the eigenvalues, and what each entry has beyond that to its row.
// But eigenvalues put all channels in one unit, so weights that tell of several go to the rows alone.
func (a *squaredError) AddRows(t *par.Team, f *expr.Form, weight float64) {
	const widestSpread = 1e4
	least := slices.Min(a.weights.Data)
	if slices.Max(a.weights.Data) > widestSpread*least {
		least = 0
	}
	f.Needed = true
	f.Eigenvalues.Curvature += weight * least
	linalg.Combine(f.Linear, 1, f.Linear, -weight*least, linalg.Symmetrized(t, a.target))
	for k, w := range a.weights.Data {
		w = weight * (w - least)
		if w > 0 {
			place := f.EntryRow(expr.Index{I: k / f.D, J: k % f.D})
			row := &f.Rows[place]
			row.Curvature += w
			row.Target += (a.target.Data[k] - row.Target) * w / row.Curvature
		}
	}
}
