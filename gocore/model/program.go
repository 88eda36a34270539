package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// leastUnit bounds the ratio of the objective's size to the last one, as that size may vanish at a solution.
const leastUnit = 0.01

// floorShare is the least ratio of an entry's unit to its typical one.
const floorShare = 1e-2

// program is a problem set up for one solve. It implements descent.Lagrangian.
type program struct {
	variables variables
	objective *node
	hinges    []*hinge
	kinks     []*kink
	roughness roughness

	unit  float64 // the objective's size
	moved float64 // in the last smoothed evaluation
}

// hinge holds the multipliers of a scalar bound, or of the bounds on a vector's entries.
type hinge struct {
	source     *Constraint
	node       *node   // of a scalar bound,
	vector     *Vector // or else the entries
	limits     []float64
	units      []float64 // the sizes of the left sides
	floors     []float64 // the least of them
	dual, next []float64
}

// newProgram takes an objective that has all the variables.
func newProgram(objective *Expr, constraints ...*Constraint) *program {
	p := &program{variables: objective.variables}
	p.objective = p.compile(objective, 1)
	add := func(c *Constraint, n *node, v *Vector, limits []float64) {
		m := len(limits)
		memory := make([]float64, 4*m)
		p.hinges = append(p.hinges, &hinge{c, n, v, limits, memory[:m], memory[m : 2*m], memory[2*m : 3*m], memory[3*m:]})
	}
	for _, c := range constraints {
		for _, b := range c.bounds {
			add(c, p.compile(b.Expr, 1), nil, []float64{b.limit})
		}
		if s, ok := c.set.(*entryBounds); ok {
			add(c, nil, s.vector, s.limits)
		}
	}
	return p
}

// partOf is newProgram for an expression that may lack some of the variables.
func (p *program) partOf(e *Expr) *program {
	part := newProgram(e)
	part.variables = p.variables
	return part
}

// compile makes the node of an expression that is raised to the given power.
func (p *program) compile(e *Expr, power float64) *node {
	n, rough := &node{Expr: e}, smooth
	switch e.op {
	case opNamed:
		return p.compile(e.args[0], 1)
	case opAtom:
		rough = e.roughness(power)
		if a, ok := e.atom.(stateful); ok {
			own := *e
			own.atom, n.Expr = a.clone(), &own
		}
	case opSum:
		var terms []term
		n.constant, terms = e.flatten(true)
		for _, t := range grouped(terms) {
			child := p.compile(t.Expr, 1)
			child.weight, n.children = t.weight, append(n.children, child)
		}
	case opPower:
		n.children = []*node{p.compile(e.args[0], e.number)}
	case opMaximum:
		for _, arg := range e.branches(nil) {
			n.children = append(n.children, p.compile(arg, 1))
		}
		if len(n.children) > 1 {
			rough = ridged
		}
	default:
		n.children = []*node{p.compile(e.args[0], 1)}
	}
	if rough != smooth {
		n.kink = new(kink)
		p.kinks, p.roughness = append(p.kinks, n.kink), max(p.roughness, rough)
	}
	return n
}

// leastGroup is the number of like atoms of one matrix from which a sum evaluates them as a batch.
const leastGroup = 8

// grouped replaces the like atoms of one matrix among a sum's terms by their mean, if they are many.
func grouped(terms []term) (rest []term) {
	if len(terms) < leastGroup {
		return terms
	}
	type kind struct {
		of    *Matrix
		label string
	}
	members, weights := map[kind][]atom{}, map[kind][]float64{}
	for _, t := range terms {
		if _, ok := t.atom.(batcher); ok && t.weight > 0 {
			k := kind{t.of, t.label}
			members[k], weights[k] = append(members[k], t.atom), append(weights[k], t.weight)
		}
	}
	for _, t := range terms {
		k := kind{t.of, t.label}
		if len(members[k]) < leastGroup || t.weight < 0 {
			rest = append(rest, t)
		} else if shares := weights[k]; shares != nil { // the first of its group
			total := floats.Sum(shares)
			floats.Scale(1/total, shares)
			rest, weights[k] = append(rest, term{total, newAtom(t.label, t.atom.(batcher).batch(members[k], shares), t.of)}), nil
		}
	}
	return rest
}

func (p *program) soften(softness float64) {
	for _, k := range p.kinks {
		k.softness = softness
	}
}

func (a tally) with(gradient linalg.Mat) descent.Value {
	return descent.Value{F: a.value, Size: a.size, Noise: roundings * (a.noise + a.blur), Gradient: gradient}
}

// visit runs an evaluation at x, which adds a gradient to sum. Only that gradient stays in scratch memory.
func (p *program) visit(t *par.Team, x spd.Point, evaluate func(at *assignment, sum []float64) tally) descent.Value {
	length := 0
	for _, v := range p.variables {
		length += v.d * v.d
	}
	sum, a := t.Floats(length), tally{value: math.NaN()}
	mark := t.Mark()
	if at := newAssignment(t, p.variables, x); at != nil {
		a = evaluate(at, sum)
	}
	t.Release(mark)
	return a.with(p.variables.gradient(t, sum))
}

// slopeIn returns the objective as solvers take it, with the gradient in one variable only, or in all for nil.
func (p *program) slopeIn(focus *Matrix) descent.Objective {
	return func(t *par.Team, x spd.Point) descent.Value {
		p.soften(0)
		return p.visit(t, x, func(at *assignment, sum []float64) tally {
			at.focus = focus
			return p.objective.evaluate(t, at, 1, sum)
		})
	}
}

func (p *program) slope(t *par.Team, x spd.Point) descent.Value { return p.slopeIn(nil)(t, x) }

// measure evaluates the objective without its gradient.
func (p *program) measure(t *par.Team, x spd.Point) tally {
	defer t.Release(t.Mark())
	at := newAssignment(t, p.variables, x).valuesOnly()
	if at == nil {
		return tally{value: math.NaN()}
	}
	return p.objective.evaluate(t, at, 1, t.Floats(at.length))
}

// valueAt returns the objective, or +Inf outside its domain.
func (p *program) valueAt(t *par.Team, x spd.Point) float64 {
	if a := p.measure(t, x); math.Abs(a.value+a.size) <= math.MaxFloat64 {
		return a.value
	}
	return math.Inf(1)
}

// sides is a hinge at an assignment: by how much each bound is exceeded, and the size of its left side.
type sides struct {
	gaps, sizes []float64
	tally                 // of a scalar
	gradient    []float64 // likewise
	reading     *reading  // of a vector
}

func (h *hinge) read(t *par.Team, at *assignment) (s sides) {
	s.gaps, s.sizes = t.Raw(len(h.limits)), t.Floats(len(h.limits))
	if h.node != nil {
		s.gradient = t.Floats(at.length)
		s.tally = h.node.evaluate(t, at, 1, s.gradient)
		s.gaps[0], s.sizes[0] = s.value-h.limits[0], s.size
		return s
	}
	s.reading = h.vector.read(t, at)
	if s.reading == nil {
		floats.AddConst(math.NaN(), s.gaps)
		return s
	}
	sign := h.source.relation.sign()
	kernel.Combine(s.gaps, sign, s.reading.values, -sign, h.limits)
	s.sizes = s.reading.sizes
	return s
}

func (p *program) Constrained() bool { return len(p.hinges) > 0 }

func (p *program) Exact(t *par.Team, x spd.Point) descent.Value {
	p.soften(0)
	return p.visit(t, x, func(at *assignment, sum []float64) tally {
		a := p.objective.evaluate(t, at, 1, sum)
		if a.size > 0 {
			p.unit = max(a.size, leastUnit*p.unit)
		} else if p.unit == 0 {
			p.unit = 1
		}
		for _, h := range p.hinges {
			mark, s := t.Mark(), h.read(t, at)
			for k, gap := range s.gaps {
				h.units[k] = max(s.sizes[k], math.Abs(gap), h.floors[k], descent.Tiny)
			}
			t.Release(mark)
		}
		return a
	})
}

// setFloors keeps the units of entries that are held at zero from vanishing with their variances, as those do at a
// singular solution. Else the penalties would grow stiff without end, and no tolerance could be met.
func (p *program) setFloors(t *par.Team, typical spd.Point) {
	defer t.Release(t.Mark())
	p.Exact(t, typical)
	p.unit = 0
	for _, h := range p.hinges {
		for k, limit := range h.limits {
			if limit == 0 {
				h.floors[k] = floorShare * h.units[k]
			}
		}
	}
	for _, k := range p.kinks {
		k.floors = floats.ScaleTo(make([]float64, len(k.roots)), math.Sqrt(floorShare), k.roots)
	}
}

func (p *program) Smoothed(t *par.Team, x spd.Point, softness float64) descent.Value {
	p.soften(softness)
	return p.visit(t, x, func(at *assignment, sum []float64) tally {
		a := p.objective.evaluate(t, at, 1, sum)
		for _, h := range p.hinges {
			a.add(1, h.smoothed(t, at, p.unit, softness, sum))
		}
		for _, k := range p.kinks {
			if k.roots != nil { // an entry that will be set to zero must be near it, however small its weight
				a.moved += k.moved * p.unit
			}
		}
		a.size, p.moved = max(a.size, leastUnit*p.unit), a.moved
		return a
	})
}

// smoothed returns the hinge's term of the augmented Lagrangian, and adds its gradient to sum. unit is the objective's size.
func (h *hinge) smoothed(t *par.Team, at *assignment, unit, softness float64, sum []float64) (a tally) {
	defer t.Release(t.Mark())
	s := h.read(t, at)
	var moves, forces, active float64 // sums of squares, and a count
	for k, gap := range s.gaps {
		// In these units the objective and the left side have size 1.
		dual := h.dual[k] * h.units[k] / unit
		next := dual + gap/h.units[k]/softness
		if h.source.relation != equal {
			next = max(next, 0)
		}
		h.next[k] = next * unit / h.units[k]
		if next != 0 {
			active++
		}
		a.value += unit * softness * (next - dual) * (next + dual) / 2
		moves, forces = moves+(next-dual)*(next-dual), forces+next*next
	}
	a.moved, a.noise = unit*softness*math.Sqrt(moves), linalg.Epsilon*unit*math.Sqrt(active)/softness
	switch {
	case h.node != nil:
		kernel.Combine(sum, 1, sum, h.next[0], s.gradient)
		s.value = 0
		a.add(h.next[0], s.tally)
	case s.reading != nil:
		condition := h.vector.descend(t, s.reading, h.source.relation.sign(), h.next, sum)
		a.size = unit * math.Sqrt(forces)
		a.noise += linalg.Epsilon * a.size * (1 + condition)
	}
	return a
}

// Excess returns the largest violation of an unsmoothed constraint, beyond its rounding error and relative to its size.
func (p *program) Excess(t *par.Team, x spd.Point) (excess float64) {
	if len(p.hinges) == 0 {
		return 0
	}
	defer t.Release(t.Mark())
	at := newAssignment(t, p.variables, x).valuesOnly()
	if at == nil {
		return math.NaN()
	}
	for _, h := range p.hinges {
		mark, s := t.Mark(), h.read(t, at)
		for k, gap := range s.gaps {
			size := s.sizes[k]
			if h.node != nil && h.node.facts.low == 0 && h.limits[0] > 0 { // a small ball, across which its function is flat
				size = min(size, math.Sqrt(size)*math.Sqrt(h.limits[0]))
			}
			broken := h.source.relation.violation(gap) - min(s.noise, descent.FloorExcess*s.size)
			excess = max(excess, broken/max(size, math.Abs(gap), h.floors[k], descent.Tiny))
		}
		t.Release(mark)
	}
	return excess
}

func (p *program) Accept() (moved float64) {
	for _, k := range p.kinks {
		copy(k.dual, k.next)
	}
	for _, h := range p.hinges {
		copy(h.dual, h.next)
	}
	return p.moved
}
