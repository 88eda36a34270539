// Package eval compiles a model to a program, which gives solvers its values, gradients and augmented Lagrangian.
package eval

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/model/internal/expr"
)

// leastUnit bounds the ratio of the objective's size to the last one, as that size may vanish at a solution.
const leastUnit = 0.01

// floorShare is the least ratio of an entry's unit to its typical one.
const floorShare = 1e-2

// Program is a problem set up for one solve. It implements descent.Lagrangian.
type Program struct {
	Variables expr.Variables
	Objective *Node
	Hinges    []*Hinge
	Kinks     []*expr.Kink
	Roughness expr.Roughness

	unit  float64 // the objective's size
	moved float64 // in the last smoothed evaluation
}

// Hinge holds the multipliers of a scalar bound, or of the bounds on a vector's entries.
type Hinge struct {
	Source     *expr.Constraint
	Place      int          // of that in the problem's list
	Node       *Node        // of a scalar bound,
	Vector     *expr.Vector // or else the entries
	Limits     []float64
	units      []float64 // the sizes of the left sides
	floors     []float64 // the least of them
	Dual, next []float64
}

// NewProgram takes an objective that has all the variables.
func NewProgram(objective *expr.Expr, constraints ...*expr.Constraint) *Program {
	p := &Program{Variables: objective.Variables}
	p.Objective = p.compile(objective, 1)
	add := func(place int, n *Node, v *expr.Vector, limits []float64) {
		m := len(limits)
		memory := make([]float64, 4*m)
		p.Hinges = append(p.Hinges, &Hinge{constraints[place], place, n, v, limits, memory[:m], memory[m : 2*m], memory[2*m : 3*m], memory[3*m:]})
	}
	for place, c := range constraints {
		for _, b := range c.Bounds {
			add(place, p.compile(b.Expr, 1), nil, []float64{b.Limit})
		}
		if s, ok := c.Set.(*expr.EntryBounds); ok {
			add(place, nil, s.Vector, s.Limits)
		}
	}
	return p
}

// compile makes the node of an expression that is raised to the given power.
func (p *Program) compile(e *expr.Expr, power float64) *Node {
	n, rough := &Node{Expr: e}, expr.Smooth
	switch e.Op {
	case expr.OpNamed:
		return p.compile(e.Args[0], 1)
	case expr.OpAtom:
		rough = e.Roughness(power)
		if a, ok := e.Atom.(expr.Stateful); ok {
			own := *e
			own.Atom, n.Expr = a.Clone(), &own
		}
	case expr.OpSum:
		var terms []expr.Term
		n.Constant, terms = e.Flatten(true)
		for _, t := range grouped(terms) {
			child := p.compile(t.Expr, 1)
			child.Weight, n.Children = t.Weight, append(n.Children, child)
		}
	case expr.OpPower:
		n.Children = []*Node{p.compile(e.Args[0], e.Number)}
	case expr.OpMaximum:
		for _, arg := range e.Branches(nil) {
			n.Children = append(n.Children, p.compile(arg, 1))
		}
		if len(n.Children) > 1 {
			rough = expr.Ridged
		}
	default:
		n.Children = []*Node{p.compile(e.Args[0], 1)}
	}
	if rough != expr.Smooth {
		n.Kink = new(expr.Kink)
		p.Kinks, p.Roughness = append(p.Kinks, n.Kink), max(p.Roughness, rough)
	}
	return n
}

// LeastGroup is the number of like atoms of one matrix from which a sum evaluates them as a batch.
const LeastGroup = 8

// grouped replaces the like atoms of one matrix among a sum's terms by their mean, if they are many.
func grouped(terms []expr.Term) (rest []expr.Term) {
	if len(terms) < LeastGroup {
		return terms
	}
	type kind struct {
		of    *expr.Matrix
		label string
	}
	members, weights := map[kind][]expr.Atom{}, map[kind][]float64{}
	for _, t := range terms {
		if _, ok := t.Atom.(expr.Batcher); ok && t.Weight > 0 {
			k := kind{t.Of, t.Label}
			members[k], weights[k] = append(members[k], t.Atom), append(weights[k], t.Weight)
		}
	}
	for _, t := range terms {
		k := kind{t.Of, t.Label}
		if len(members[k]) < LeastGroup || t.Weight < 0 {
			rest = append(rest, t)
		} else if shares := weights[k]; shares != nil { // the first of its group
			total := floats.Sum(shares)
			floats.Scale(1/total, shares)
			mean := expr.NewAtom(t.Label, t.Atom.(expr.Batcher).Batch(members[k], shares), t.Of)
			rest, weights[k] = append(rest, expr.Term{Weight: total, Expr: mean}), nil
		}
	}
	return rest
}

func (p *Program) Soften(softness float64) {
	for _, k := range p.Kinks {
		k.Softness = softness
	}
}

func (a Tally) with(gradient linalg.Mat) descent.Value {
	return descent.Value{F: a.Value, Size: a.Size, Noise: expr.Roundings * (a.Noise + a.blur), Gradient: gradient}
}

// visit runs an evaluation at x, which adds a gradient to sum. Only that gradient stays in scratch memory.
func (p *Program) visit(t *par.Team, x spd.Point, evaluate func(at *expr.Assignment, sum []float64) Tally) descent.Value {
	length := 0
	for _, v := range p.Variables {
		length += v.D * v.D
	}
	sum, a := t.Floats(length), Tally{Value: math.NaN()}
	mark := t.Mark()
	if at := expr.NewAssignment(t, p.Variables, x); at != nil {
		a = evaluate(at, sum)
	}
	t.Release(mark)
	return a.with(p.Variables.Gradient(t, sum))
}

// SlopeIn returns the objective as solvers take it, with the gradient in one variable only, or in all for nil.
func (p *Program) SlopeIn(focus *expr.Matrix) descent.Objective {
	return func(t *par.Team, x spd.Point) descent.Value {
		p.Soften(0)
		return p.visit(t, x, func(at *expr.Assignment, sum []float64) Tally {
			at.Focus = focus
			return p.Objective.Evaluate(t, at, 1, sum)
		})
	}
}

func (p *Program) Slope(t *par.Team, x spd.Point) descent.Value { return p.SlopeIn(nil)(t, x) }

// Measure evaluates the objective without its gradient.
func (p *Program) Measure(t *par.Team, x spd.Point) Tally {
	defer t.Release(t.Mark())
	at := expr.NewAssignment(t, p.Variables, x).ValuesOnly()
	if at == nil {
		return Tally{Value: math.NaN()}
	}
	return p.Objective.Evaluate(t, at, 1, t.Floats(at.Length))
}

// ValueAt returns the objective, or +Inf outside its domain.
func (p *Program) ValueAt(t *par.Team, x spd.Point) float64 {
	if a := p.Measure(t, x); math.Abs(a.Value+a.Size) <= math.MaxFloat64 {
		return a.Value
	}
	return math.Inf(1)
}

// Sides is a hinge at an assignment: by how much each bound is exceeded, and the size of its left side.
type Sides struct {
	Gaps, sizes []float64
	Tally                     // of a scalar
	gradient    []float64     // likewise
	reading     *expr.Reading // of a vector
}

func (h *Hinge) Read(t *par.Team, at *expr.Assignment) (s Sides) {
	s.Gaps, s.sizes = t.Raw(len(h.Limits)), t.Floats(len(h.Limits))
	if h.Node != nil {
		s.gradient = t.Floats(at.Length)
		s.Tally = h.Node.Evaluate(t, at, 1, s.gradient)
		s.Gaps[0], s.sizes[0] = s.Value-h.Limits[0], s.Size
		return s
	}
	s.reading = h.Vector.Read(t, at)
	if s.reading == nil {
		floats.AddConst(math.NaN(), s.Gaps)
		return s
	}
	sign := h.Source.Relation.Sign()
	kernel.Combine(s.Gaps, sign, s.reading.Values, -sign, h.Limits)
	s.sizes = s.reading.Sizes
	return s
}

func (p *Program) Constrained() bool { return len(p.Hinges) > 0 }

func (p *Program) Exact(t *par.Team, x spd.Point) descent.Value {
	p.Soften(0)
	return p.visit(t, x, func(at *expr.Assignment, sum []float64) Tally {
		a := p.Objective.Evaluate(t, at, 1, sum)
		if a.Size > 0 {
			p.unit = max(a.Size, leastUnit*p.unit)
		} else if p.unit == 0 {
			p.unit = 1
		}
		for _, h := range p.Hinges {
			mark, s := t.Mark(), h.Read(t, at)
			for k, gap := range s.Gaps {
				h.units[k] = max(s.sizes[k], math.Abs(gap), h.floors[k], descent.Tiny)
			}
			t.Release(mark)
		}
		return a
	})
}

// SetFloors keeps the units of entries that are held at zero from vanishing with their variances, as those do at a
// singular solution. Else the penalties would grow stiff without end, and no tolerance could be met.
func (p *Program) SetFloors(t *par.Team, typical spd.Point) {
	defer t.Release(t.Mark())
	p.Exact(t, typical)
	p.unit = 0
	for _, h := range p.Hinges {
		for k, limit := range h.Limits {
			if limit == 0 {
				h.floors[k] = floorShare * h.units[k]
			}
		}
	}
	for _, k := range p.Kinks {
		k.Floors = floats.ScaleTo(make([]float64, len(k.Roots)), math.Sqrt(floorShare), k.Roots)
	}
}

func (p *Program) Smoothed(t *par.Team, x spd.Point, softness float64) descent.Value {
	p.Soften(softness)
	return p.visit(t, x, func(at *expr.Assignment, sum []float64) Tally {
		a := p.Objective.Evaluate(t, at, 1, sum)
		for _, h := range p.Hinges {
			a.add(1, h.smoothed(t, at, p.unit, softness, sum))
		}
		for _, k := range p.Kinks {
			if k.Roots != nil { // an entry that will be set to zero must be near it, however small its weight
				a.moved += k.Moved * p.unit
			}
		}
		a.Size, p.moved = max(a.Size, leastUnit*p.unit), a.moved
		return a
	})
}

// smoothed returns the hinge's term of the augmented Lagrangian, and adds its gradient to sum. unit is the objective's size.
func (h *Hinge) smoothed(t *par.Team, at *expr.Assignment, unit, softness float64, sum []float64) (a Tally) {
	defer t.Release(t.Mark())
	s := h.Read(t, at)
	var moves, forces, active float64 // sums of squares, and a count
	for k, gap := range s.Gaps {
		// In these units the objective and the left side have size 1.
		dual := h.Dual[k] * h.units[k] / unit
		next := dual + gap/h.units[k]/softness
		if h.Source.Relation != expr.Equal {
			next = max(next, 0)
		}
		h.next[k] = next * unit / h.units[k]
		if next != 0 {
			active++
		}
		a.Value += unit * softness * (next - dual) * (next + dual) / 2
		moves, forces = moves+(next-dual)*(next-dual), forces+next*next
	}
	a.moved, a.Noise = unit*softness*math.Sqrt(moves), linalg.Epsilon*unit*math.Sqrt(active)/softness
	switch {
	case h.Node != nil:
		kernel.Combine(sum, 1, sum, h.next[0], s.gradient)
		s.Value = 0
		a.add(h.next[0], s.Tally)
	case s.reading != nil:
		condition := h.Vector.Descend(t, s.reading, h.Source.Relation.Sign(), h.next, sum)
		a.Size = unit * math.Sqrt(forces)
		a.Noise += linalg.Epsilon * a.Size * (1 + condition)
	}
	return a
}

// Excess returns the largest violation of an unsmoothed constraint, beyond its rounding error and relative to its size.
func (p *Program) Excess(t *par.Team, x spd.Point) (excess float64) {
	if len(p.Hinges) == 0 {
		return 0
	}
	defer t.Release(t.Mark())
	at := expr.NewAssignment(t, p.Variables, x).ValuesOnly()
	if at == nil {
		return math.NaN()
	}
	for _, h := range p.Hinges {
		mark, s := t.Mark(), h.Read(t, at)
		for k, gap := range s.Gaps {
			size := s.sizes[k]
			if h.Node != nil && h.Node.Facts.Low == 0 && h.Limits[0] > 0 { // a small ball, across which its function is flat
				size = min(size, math.Sqrt(size)*math.Sqrt(h.Limits[0]))
			}
			broken := h.Source.Relation.Violation(gap) - min(s.Noise, descent.FloorExcess*s.Size)
			excess = max(excess, broken/max(size, math.Abs(gap), h.floors[k], descent.Tiny))
		}
		t.Release(mark)
	}
	return excess
}

func (p *Program) Accept() (moved float64) {
	for _, k := range p.Kinks {
		copy(k.Dual, k.Next)
	}
	for _, h := range p.Hinges {
		copy(h.Dual, h.next)
	}
	return p.moved
}
