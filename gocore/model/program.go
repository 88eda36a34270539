package model

import (
	"math"

	"spdreg/gocore/internal/descent"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// program is a problem set up for one solve. It implements descent.Lagrangian.
type program struct {
	objective *node
	hinges    []*hinge
	kinks     []*kink
	roughness roughness

	unit          float64 // the objective's size
	moved, excess float64 // in the last smoothed evaluation
}

// hinge is the multiplier of a constraint, whose node must stay below a limit.
type hinge struct {
	*node
	limit      float64
	unit       float64 // the node's size
	dual, next float64
}

func newProgram(objective *Expr, constraints ...*Constraint) *program {
	p := new(program)
	p.objective = p.compile(objective, 1)
	for _, c := range constraints {
		for _, b := range c.bounds {
			p.hinges = append(p.hinges, &hinge{node: p.compile(b.Expr, 1), limit: b.limit})
		}
	}
	return p
}

// compile makes the node of an expression that is raised to the given power.
func (p *program) compile(e *Expr, power float64) *node {
	n, rough := &node{Expr: e}, smooth
	switch e.op {
	case opNamed:
		return p.compile(e.args[0], 1)
	case opAtom:
		if a, ok := e.atom.(kinked); ok {
			rough = a.roughness(power)
		}
		if a, ok := e.atom.(*function); ok {
			own := *a
			n.Expr = newAtom(e.label, e.of, &own)
		}
	case opSum:
		var terms []term
		n.constant, terms = e.flatten(true)
		for _, t := range terms {
			child := p.compile(t.Expr, 1)
			child.weight, n.children = t.weight, append(n.children, child)
		}
	case opPower:
		n.children = []*node{p.compile(e.args[0], e.number)}
	case opMaximum:
		for _, arg := range e.rivals(nil) {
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

func rootSite(t *par.Team, x spd.Point, valueOnly bool) *site {
	return &site{Point: x, inverse: x.Inverse(t), condition: x.Condition(t), valueOnly: valueOnly}
}

func (p *program) soften(softness float64) {
	for _, k := range p.kinks {
		k.softness = softness
	}
}

func (a tally) with(gradient linalg.Mat) descent.Value {
	return descent.Value{F: a.value, Size: a.size, Noise: 4 * (a.noise + a.blur), Gradient: gradient}
}

// evaluate returns the objective itself.
func (p *program) evaluate(t *par.Team, x spd.Point, valueOnly bool) descent.Value {
	p.soften(0)
	gradient := linalg.New(t, x.Dim(), x.Dim())
	defer t.Release(t.Mark())
	return p.objective.evaluate(t, rootSite(t, x, valueOnly), 1, gradient.Data).with(gradient)
}

// slope is the objective as solvers take it.
func (p *program) slope(t *par.Team, x spd.Point) descent.Value { return p.evaluate(t, x, false) }

func (p *program) Constrained() bool { return len(p.hinges) > 0 }

func (p *program) Exact(t *par.Team, x spd.Point) descent.Value {
	v := p.slope(t, x)
	if v.Size > 0 {
		p.unit = max(v.Size, p.unit/100)
	} else if p.unit == 0 {
		p.unit = 1
	}
	root, unused := rootSite(t, x, false), t.Floats(len(v.Gradient.Data))
	for _, h := range p.hinges {
		h.unit = max(h.evaluate(t, root, 0, unused).size, math.Abs(h.limit), 1e-300)
	}
	return v
}

func (p *program) Smoothed(t *par.Team, x spd.Point, softness float64) descent.Value {
	p.soften(softness)
	gradient := linalg.New(t, x.Dim(), x.Dim())
	defer t.Release(t.Mark())
	root := rootSite(t, x, false)
	a := p.objective.evaluate(t, root, 1, gradient.Data)
	own := t.Raw(len(gradient.Data))
	p.excess = 0
	for _, h := range p.hinges {
		clear(own)
		c := h.evaluate(t, root, 1, own)
		stiffness := p.unit / h.unit / h.unit / softness
		h.next = max(h.dual+stiffness*(c.value-h.limit), 0)
		kernel.Combine(gradient.Data, 1, gradient.Data, h.next, own)
		p.excess = max(p.excess, (c.value-h.limit)/max(c.size, math.Abs(h.limit), 1e-300))
		c.value = 0
		a.add(h.next, c)
		a.value += (h.next - h.dual) / stiffness * (h.next + h.dual) / 2
		a.moved += math.Abs(h.next-h.dual) / stiffness / h.unit * p.unit
		if h.next > 0 {
			a.noise += linalg.Epsilon * p.unit / softness
		}
	}
	a.size, p.moved = max(a.size, p.unit/100), a.moved
	return a.with(gradient)
}

func (p *program) Excess() float64 { return p.excess }

func (p *program) Accept() (moved float64) {
	for _, k := range p.kinks {
		copy(k.dual, k.next)
	}
	for _, h := range p.hinges {
		h.dual = h.next
	}
	return p.moved
}
