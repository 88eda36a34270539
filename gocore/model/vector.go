package model

import (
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

// index is the place of an entry.
type index struct{ i, j int }

func (a index) facts() facts {
	if a.i == a.j {
		return linearFacts(1)
	}
	return linearFacts(0)
}

// size is √(Yᵢᵢ·Yⱼⱼ). The entry's own magnitude vanishes just where a constraint holds it at zero.
func (a index) size(y linalg.Mat) float64 {
	return math.Sqrt(math.Abs(y.At(a.i, a.i))) * math.Sqrt(math.Abs(y.At(a.j, a.j)))
}

// Vector is a list of a matrix's entries, for constraints on all of them at once.
// Like an [Expr], it is immutable and keeps its mistakes.
type Vector struct {
	err     error
	of      *Matrix
	entries []index
	label   string  // a format with one verb, for the matrix
	less    *Vector // is subtracted
}

// Diag returns the diagonal of Y. That of a [Congruence] is found without forming it.
func Diag(y *Matrix) *Vector {
	v := &Vector{err: y.Err(), of: y, label: "diag(%v)"}
	for i := 0; v.err == nil && i < y.d; i++ {
		v.entries = append(v.entries, index{i, i})
	}
	return v
}

// Entries returns those of Y at which mask or its transpose is not zero. It
// lists each symmetric pair once, by the rows of the upper triangle.
func Entries(y *Matrix, mask mat.Matrix) *Vector {
	v := &Vector{of: y, label: "entries(%v, mask)"}
	v.err = checking(y, func(t *par.Team) error {
		view, _, err := squareTable(t, "mask", mask, y.d)
		for i := 0; err == nil && i < y.d; i++ {
			for j := i; j < y.d; j++ {
				if view.At(i, j) != 0 || view.At(j, i) != 0 {
					v.entries = append(v.entries, index{i, j})
				}
			}
			t.Spend(4 * entryFlops * float64(y.d))
		}
		return err
	})
	return v
}

// Err returns the first mistake made in building v, or nil.
func (v *Vector) Err() error {
	if v == nil || (v.of == nil && v.err == nil) {
		return fault.New(fault.Input, "vector", "is empty; use Diag or Entries")
	}
	return v.err
}

// Len returns the number of entries.
func (v *Vector) Len() int { return len(v.entries) }

// Minus returns v − w, for two results of Diag or Entries of one length.
func (v *Vector) Minus(w *Vector) *Vector {
	for _, err := range []error{v.Err(), w.Err()} {
		if err != nil {
			return &Vector{err: err}
		}
	}
	if v.Len() != w.Len() || v.less != nil || w.less != nil {
		return &Vector{err: fault.New(fault.Input, "bound", "is %v, of length %d; give %d entries of one matrix", w, w.Len(), v.Len())}
	}
	difference := *v
	difference.less = w
	return &difference
}

// String returns the vector as Python would write it.
func (v *Vector) String() string {
	if err := v.Err(); err != nil {
		return "invalid vector: " + err.Error()
	}
	if v.less != nil {
		return fmt.Sprintf(v.label+" - %v", v.of, v.less)
	}
	return fmt.Sprintf(v.label, v.of)
}

// isDiagonal reports whether v is the whole diagonal of its matrix.
func (v *Vector) isDiagonal() bool {
	return v.less == nil && v.Len() == v.of.d && !slices.ContainsFunc(v.entries, func(e index) bool { return e.i != e.j })
}

func (v *Vector) variables() variables {
	if v.less != nil {
		return v.of.variables.union(v.less.of.variables)
	}
	return v.of.variables
}

// facts returns those that all entries share.
func (v *Vector) facts() facts {
	weakest := index{}
	if i := slices.IndexFunc(v.entries, func(e index) bool { return e.i != e.j }); i >= 0 {
		weakest = v.entries[i]
	}
	f := v.of.pullAll(weakest.facts(), nil)
	if v.less != nil {
		f = f.plus(v.less.facts().times(-1))
	}
	return f
}

// Evaluate returns the entries at the SPD matrix x, which is block-diagonal for several variables.
func (v *Vector) Evaluate(ctx context.Context, x mat.Matrix) (values []float64, err error) {
	if err := v.Err(); err != nil {
		return nil, err
	}
	err = par.Run(ctx, func(t *par.Team) error {
		point, err := v.variables().pointOf(t, "X", x)
		if err != nil {
			return err
		}
		r := v.read(t, newAssignment(t, v.variables(), point))
		if r == nil || !linalg.IsFinite(floats.Norm(r.values, math.Inf(1))) {
			return fault.New(fault.Input, "X", "makes the entries overflow; bring it to moderate units")
		}
		values = slices.Clone(r.values)
		return nil
	})
	return values, err
}

// reading is a vector at an assignment.
type reading struct {
	values, sizes []float64
	site          *site // of the matrix, or of a congruence's argument
	less          *reading
}

// read returns nil if an inverse fails.
func (v *Vector) read(t *par.Team, at *assignment) *reading {
	y := v.of
	if y.op == opCongruence {
		y = y.arg
	}
	r := &reading{values: t.Raw(v.Len()), sizes: t.Raw(v.Len()), site: y.at(t, at)}
	switch {
	case r.site == nil:
		return nil
	case y == v.of:
		for k, e := range v.entries {
			r.values[k], r.sizes[k] = r.site.X.At(e.i, e.j), e.size(r.site.X)
		}
	default:
		a := v.of.constant
		product, roots := linalg.Mul(t, a, r.site.X), t.Raw(a.Rows)
		for i := range roots {
			roots[i] = math.Sqrt(math.Abs(kernel.Dot(product.Row(i), a.Row(i))))
		}
		for k, e := range v.entries {
			r.values[k], r.sizes[k] = kernel.Dot(product.Row(e.i), a.Row(e.j)), roots[e.i]*roots[e.j]
		}
	}
	t.Spend(4 * entryFlops * float64(v.Len()))
	if v.less == nil {
		return r
	}
	r.less = v.less.read(t, at)
	if r.less == nil {
		return nil
	}
	kernel.Combine(r.values, 1, r.values, -1, r.less.values)
	kernel.Combine(r.sizes, 1, r.sizes, 1, r.less.sizes)
	return r
}

// descend adds the gradient of scale·∑ weights∘v to sum. It returns the condition number, as Matrix.descend does.
func (v *Vector) descend(t *par.Team, r *reading, scale float64, weights, sum []float64) (condition float64) {
	defer t.Release(t.Mark())
	y, g := v.of, linalg.New(t, v.of.d, r.site.X.Rows)
	if y.op == opCongruence {
		for k, e := range v.entries {
			kernel.Combine(g.Row(e.i), 1, g.Row(e.i), weights[k], y.constant.Row(e.j))
		}
		y, g = y.arg, linalg.Mul(t, y.constant.T(), g)
	} else {
		for k, e := range v.entries {
			g.Set(e.i, e.j, weights[k])
		}
	}
	if v.less != nil {
		condition = v.less.descend(t, r.less, -scale, weights, sum)
	}
	return condition + y.descend(t, r.site, scale, linalg.Symmetrized(t, g), sum)
}

// AtMost returns the constraint that each entry is at most its limit. One limit serves all.
func (v *Vector) AtMost(limits ...float64) *Constraint { return v.compared(atMost, limits) }

// AtLeast returns the constraint that each entry is at least its limit. One limit serves all.
func (v *Vector) AtLeast(limits ...float64) *Constraint { return v.compared(atLeast, limits) }

// Equal returns the constraint that each entry equals its value. One value serves all.
func (v *Vector) Equal(values ...float64) *Constraint { return v.compared(equal, values) }

func (v *Vector) compared(how relation, limits []float64) *Constraint {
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
		if e := v.entries[k]; limit < 0 && how != atLeast && e.i == e.j && v.less == nil {
			return &Constraint{err: fault.At(fault.NoSolution, "bound", k, "is %g, but a diagonal entry is never below 0; raise it", limit)}
		}
	}
	return &Constraint{set: &entryBounds{v, slices.Clone(limits)}, relation: how, variables: v.variables(), convex: how.convex(v.facts())}
}
