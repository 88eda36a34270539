package expr

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Index is the place of an entry.
type Index struct{ I, J int }

func (a Index) Facts() Facts {
	if a.I == a.J {
		return LinearFacts(1)
	}
	return LinearFacts(0)
}

// Size is √(Yᵢᵢ·Yⱼⱼ). The entry's own magnitude vanishes just where a constraint holds it at zero.
func (a Index) Size(y linalg.Mat) float64 {
	return math.Sqrt(math.Abs(y.At(a.I, a.I))) * math.Sqrt(math.Abs(y.At(a.J, a.J)))
}

// Vector is a list of a matrix's entries, for constraints on all of them at once.
// Like an [Expr], it is immutable and keeps its mistakes.
type Vector struct {
	err     error
	Of      *Matrix
	Entries []Index
	label   string  // a format with one verb, for the matrix
	Less    *Vector // is subtracted
}

func Diag(y *Matrix) *Vector {
	v := &Vector{err: y.Err(), Of: y, label: "diag(%v)"}
	for i := 0; v.err == nil && i < y.D; i++ {
		v.Entries = append(v.Entries, Index{i, i})
	}
	return v
}

func Entries(y *Matrix, mask mat.Matrix) *Vector {
	v := &Vector{Of: y, label: "entries(%v, mask)"}
	v.err = Checking(y, func(t *par.Team) {
		view, _ := SquareTable(t, "mask", mask, y.D)
		for i := range y.D {
			for j := i; j < y.D; j++ {
				if view.At(i, j) != 0 || view.At(j, i) != 0 {
					v.Entries = append(v.Entries, Index{i, j})
				}
			}
			t.Spend(4 * EntryFlops * float64(y.D))
		}
	})
	return v
}

func (v *Vector) Err() error {
	if v == nil || (v.Of == nil && v.err == nil) {
		return fault.New(fault.Input, "vector", "is empty; use Diag or Entries")
	}
	return v.err
}

func (v *Vector) Len() int { return len(v.Entries) }

func (v *Vector) Minus(w *Vector) *Vector {
	if err := cmp.Or(v.Err(), w.Err()); err != nil {
		return &Vector{err: err}
	}
	if v.Len() != w.Len() || v.Less != nil || w.Less != nil {
		return &Vector{err: fault.New(fault.Input, "bound", "is %v, of length %d; give %d entries of one matrix", w, w.Len(), v.Len())}
	}
	difference := *v
	difference.Less = w
	return &difference
}

func (v *Vector) String() string {
	if err := v.Err(); err != nil {
		return "invalid vector: " + err.Error()
	}
	if v.Less != nil {
		return fmt.Sprintf(v.label+" - %v", v.Of, v.Less)
	}
	return fmt.Sprintf(v.label, v.Of)
}

// IsDiagonal reports whether v is the whole diagonal of its matrix.
func (v *Vector) IsDiagonal() bool {
	return v.Less == nil && v.Len() == v.Of.D && !slices.ContainsFunc(v.Entries, func(e Index) bool { return e.I != e.J })
}

func (v *Vector) variables() Variables {
	if v.Less != nil {
		return v.Of.Variables.union(v.Less.Of.Variables)
	}
	return v.Of.Variables
}

// facts returns those that all entries share.
func (v *Vector) facts() Facts {
	weakest := Index{}
	if i := slices.IndexFunc(v.Entries, func(e Index) bool { return e.I != e.J }); i >= 0 {
		weakest = v.Entries[i]
	}
	f := v.Of.PullAll(weakest.Facts(), nil)
	if v.Less != nil {
		f = f.plus(v.Less.facts().Times(-1))
	}
	return f
}

func (v *Vector) Evaluate(ctx context.Context, x mat.Matrix) (values []float64, err error) {
	if err := v.Err(); err != nil {
		return nil, err
	}
	err = par.Run(ctx, func(t *par.Team) error {
		point := v.variables().PointOf(t, "X", x)
		r := v.Read(t, NewAssignment(t, v.variables(), point))
		if r == nil || !linalg.IsFinite(floats.Norm(r.Values, math.Inf(1))) {
			return fault.New(fault.Input, "X", "makes the entries overflow; bring it to moderate units")
		}
		values = slices.Clone(r.Values)
		return nil
	})
	return values, err
}

// Reading is a vector at an assignment.
type Reading struct {
	Values, Sizes []float64
	Site          *Site // of the matrix, or of a congruence's argument
	less          *Reading
}

// Read returns nil if an inverse fails.
func (v *Vector) Read(t *par.Team, at *Assignment) *Reading {
	y := v.Of
	if y.Op == OpCongruence {
		y = y.Arg
	}
	r := &Reading{Values: t.Raw(v.Len()), Sizes: t.Raw(v.Len()), Site: y.At(t, at)}
	switch {
	case r.Site == nil:
		return nil
	case y == v.Of:
		for k, e := range v.Entries {
			r.Values[k], r.Sizes[k] = r.Site.X.At(e.I, e.J), e.Size(r.Site.X)
		}
	default:
		a := v.Of.Constant
		product, roots := linalg.Mul(t, a, r.Site.X), t.Raw(a.Rows)
		for i := range roots {
			roots[i] = math.Sqrt(math.Abs(kernel.Dot(product.Row(i), a.Row(i))))
		}
		for k, e := range v.Entries {
			r.Values[k], r.Sizes[k] = kernel.Dot(product.Row(e.I), a.Row(e.J)), roots[e.I]*roots[e.J]
		}
	}
	t.Spend(4 * EntryFlops * float64(v.Len()))
	if v.Less == nil {
		return r
	}
	r.less = v.Less.Read(t, at)
	if r.less == nil {
		return nil
	}
	kernel.Combine(r.Values, 1, r.Values, -1, r.less.Values)
	kernel.Combine(r.Sizes, 1, r.Sizes, 1, r.less.Sizes)
	return r
}

// Descend adds the gradient of scale·∑ weights∘v to sum. It returns the condition number, as Matrix.Descend does.
func (v *Vector) Descend(t *par.Team, r *Reading, scale float64, weights, sum []float64) (condition float64) {
	defer t.Release(t.Mark())
	y, g := v.Of, linalg.New(t, v.Of.D, r.Site.X.Rows)
	if y.Op == OpCongruence {
		for k, e := range v.Entries {
			kernel.Combine(g.Row(e.I), 1, g.Row(e.I), weights[k], y.Constant.Row(e.J))
		}
		y, g = y.Arg, linalg.Mul(t, y.Constant.T(), g)
	} else {
		for k, e := range v.Entries {
			g.Set(e.I, e.J, weights[k])
		}
	}
	if v.Less != nil {
		condition = v.Less.Descend(t, r.less, -scale, weights, sum)
	}
	return condition + y.Descend(t, r.Site, scale, linalg.Symmetrized(t, g), sum)
}

func (v *Vector) Compared(how Relation, limits []float64) *Constraint {
	if err := v.Err(); err != nil {
		return &Constraint{err: err}
	}
	if len(limits) == 1 {
		limits = slices.Repeat(limits, v.Len())
	}
	if len(limits) != v.Len() {
		return &Constraint{err: fault.New(fault.Input, "bound", "has %d numbers; give one, or %d for %v", len(limits), v.Len(), v)}
	}
	for k, limit := range limits {
		if checkFinite("bound", limit) != nil {
			return &Constraint{err: fault.At(fault.Input, "bound", k, "is %v; give a finite number", limit)}
		}
		if e := v.Entries[k]; limit < 0 && how != AtLeast && e.I == e.J && v.Less == nil {
			return &Constraint{err: fault.At(fault.NoSolution, "bound", k, "is %g, but a diagonal entry is never below 0; raise it", limit)}
		}
	}
	return &Constraint{Set: &EntryBounds{v, slices.Clone(limits)}, Relation: how, variables: v.variables(), Convex: how.convex(v.facts())}
}
