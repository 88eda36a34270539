// Package barrier solves convex programs over a chain of coordinates by an
// interior-point method. A constraint may join the variables of neighbouring
// coordinates and a few shared ones, which makes a step's cost linear in the
// length of the chain.
package barrier

import (
	"math"
	"slices"
)

// Shared is the position of a variable that belongs to no coordinate.
const Shared = math.MaxInt

type term struct {
	index int
	coef  float64
}

// Affine is an affine function of a program's variables.
type Affine struct {
	terms    []term
	constant float64
}

// Constant returns the function that always equals c.
func Constant(c float64) Affine { return Affine{constant: c} }

// Plus returns a + c·b.
func (a Affine) Plus(c float64, b Affine) Affine {
	terms := slices.Grow(slices.Clone(a.terms), len(b.terms))
	for _, t := range b.terms {
		terms = append(terms, term{t.index, c * t.coef})
	}
	return Affine{terms, a.constant + c*b.constant}
}

// Times returns c·a.
func (a Affine) Times(c float64) Affine { return Affine{}.Plus(c, a) }

func (a Affine) slope(x []float64) (sum float64) {
	for _, t := range a.terms {
		sum += t.coef * x[t.index]
	}
	return sum
}

func (a Affine) at(x []float64) float64 { return a.slope(x) + a.constant }

func (a Affine) addTo(row []float64, c float64) {
	for _, t := range a.terms {
		row[t.index] += c * t.coef
	}
}

// constraint is y > 0 if theta is 0, and a^theta·b^(1-theta) + y > 0 otherwise.
type constraint struct {
	y, a, b Affine
	theta   float64
}

func (c *constraint) mean(x []float64) float64 {
	if c.theta == 0 {
		return 0
	}
	return math.Pow(c.a.at(x), c.theta) * math.Pow(c.b.at(x), 1-c.theta)
}

func (c *constraint) slack(x []float64) float64 { return c.mean(x) + c.y.at(x) }

// Program is a bounded convex set with a point inside it. The starting values
// of the variables must meet every constraint strictly.
type Program struct {
	Spend func(flops float64) // is told of work as it is done

	x           []float64
	position    []int
	constraints []constraint
}

// Variable adds a variable that belongs to the given coordinate, or is Shared.
func (p *Program) Variable(position int, start float64) Affine {
	p.Spend(1e4)
	p.x = append(p.x, start)
	p.position = append(p.position, position)
	return Affine{terms: []term{{len(p.x) - 1, 1}}}
}

// Value evaluates a at the current point.
func (p *Program) Value(a Affine) float64 { return a.at(p.x) }

// Below requires a <= b.
func (p *Program) Below(a, b Affine) {
	p.constraints = append(p.constraints, constraint{y: b.Plus(-1, a)})
}

// BelowMean returns a new variable y with 0 <= y <= a^theta·b^(1-theta). Other
// constraints must keep a and b positive.
func (p *Program) BelowMean(position int, a, b Affine, theta float64) Affine {
	c := constraint{a: a, b: b, theta: theta}
	y := p.Variable(position, c.mean(p.x)/2)
	c.y = y.Times(-1)
	p.constraints = append(p.constraints, c)
	p.Below(Constant(0), y)
	return y
}
