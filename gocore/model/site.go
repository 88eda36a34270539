package model

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// assignment is a value for each variable. Its sites are complete, so that threads can share it.
// A gradient is one flat vector, with each variable's d² entries in turn.
type assignment struct {
	variables variables
	sites     []site
	length    int     // of a gradient
	valueOnly bool    // no gradient is wanted,
	focus     *Matrix // or only this variable's
	once      bool    // no solver follows: kinks are exact and left alone, and sizes do not matter
}

// newAssignment takes the joint matrix. Of several variables it reads only x.X, and is nil unless their blocks are definite.
func newAssignment(t *par.Team, all variables, x spd.Point) *assignment {
	at := &assignment{variables: all, sites: make([]site, len(all))}
	for i, block := range all.blocks(x.X) {
		point, ok := x, true
		if len(all) > 1 {
			point, ok = spd.NewPoint(t, linalg.Clone(t, block))
		}
		if !ok {
			return nil
		}
		at.sites[i] = site{Point: point, inverse: point.Inverse(t), condition: point.Condition(t), start: at.length}
		at.length += block.Rows * block.Rows
	}
	return at
}

// valuesOnly makes the assignment one for exact values without gradients, and returns it.
func (at *assignment) valuesOnly() *assignment {
	if at != nil {
		at.valueOnly, at.once = true, true
	}
	return at
}

// gradient returns a flat gradient as a block-diagonal matrix. That of one variable shares its memory.
func (s variables) gradient(t *par.Team, flat []float64) linalg.Mat {
	blocks := make([]linalg.Mat, len(s))
	for i, x := range s {
		blocks[i], flat = linalg.View(flat[:x.d*x.d], x.d, x.d, x.d), flat[x.d*x.d:]
	}
	return s.joined(t, blocks)
}

// site is the value of a matrix expression, with its factors once they are asked for.
type site struct {
	spd.Point
	inverse   linalg.Mat
	parent    *site   // the argument's
	parts     []*site // of a sum or a product
	start     int     // of a variable's entries in a gradient
	condition float64 // of the factors
	sensitive bool    // the result depends on the factors
	valueOnly bool
	once      bool
}

func (s *site) factor(t *par.Team) (ok bool) {
	s.sensitive = true
	if s.L.Data != nil {
		return true
	}
	s.Point, ok = spd.NewPoint(t, s.X)
	if ok {
		s.condition = s.Condition(t)
	}
	return ok
}

func (s *site) invert(t *par.Team) bool {
	if s.inverse.Data == nil && s.factor(t) {
		s.inverse = s.Inverse(t)
	}
	s.sensitive = true
	return s.inverse.Data != nil
}

// root returns an F with FᵀF = Y, triangular if Y is definite.
func (s *site) root(t *par.Team) linalg.Mat {
	switch {
	case s.L.Data == nil && s.inverse.Data != nil: // Y is its parent's inverse
		return s.parent.W
	case s.factor(t):
		return s.L.T()
	}
	return rootOf(t, s.X)
}

// at returns a private site of y, or nil if an inverse fails.
func (y *Matrix) at(t *par.Team, at *assignment) *site {
	s := new(site)
	switch y.op {
	case opVariable:
		i, _ := at.variables.find(y)
		*s = at.sites[i]
	case opAdd, opKron:
		for _, part := range y.parts {
			s.parts = append(s.parts, part.at(t, at))
			if s.parts[len(s.parts)-1] == nil {
				return nil
			}
		}
		s.X = y.join(t, s.parts)
	default:
		s.parent = y.arg.at(t, at)
		if s.parent == nil || (y.op == opInverse && !s.parent.invert(t)) {
			return nil
		}
		if y.op == opInverse {
			s.X, s.inverse = s.parent.inverse, s.parent.X
		} else {
			s.X = y.forward(t, s.parent.X)
		}
	}
	s.valueOnly, s.once = at.valueOnly || !y.variables.moves(at.focus), at.once
	return s
}

func (y *Matrix) join(t *par.Team, parts []*site) linalg.Mat {
	if y.op == opKron {
		return kronecker(t, parts[0].X, parts[1].X)
	}
	sum := linalg.New(t, y.d, y.d)
	for _, part := range parts {
		linalg.Combine(sum, 1, sum, 1, part.X)
	}
	return sum
}

// descend carries the gradient scale·g in y down to the variables, and adds it to sum. It
// returns the total condition number of the factors on the way that the result depends on.
func (y *Matrix) descend(t *par.Team, s *site, scale float64, g linalg.Mat, sum []float64) (condition float64) {
	defer t.Release(t.Mark())
	if s.sensitive {
		condition = s.condition
	}
	if y.op == opVariable {
		if own := sum[s.start:][:y.d*y.d]; !s.valueOnly {
			kernel.Combine(own, 1, own, scale, g.Data)
		}
		return condition
	}
	if y.arg == nil {
		for i, part := range y.parts {
			own := g
			if y.op == opKron && !s.parts[i].valueOnly {
				own = partialTrace(t, g, s.parts[1-i].X, i)
			}
			condition += part.descend(t, s.parts[i], scale, own, sum)
		}
		return condition
	}
	switch {
	case s.valueOnly:
	case y.op == opInverse: // through the factor, as products with the inverse square the condition number
		scale, g = -scale, linalg.Congruence(t, s.parent.W.T(), s.parent.Whiten(t, g))
	default:
		g = y.backward(t, g)
	}
	return condition + y.arg.descend(t, s.parent, scale, g, sum)
}

// forward applies an affine operation to the value of y's argument.
func (y *Matrix) forward(t *par.Team, x linalg.Mat) linalg.Mat {
	if y.op == opShift {
		return linalg.Sum(t, 1, x, 1, y.constant)
	}
	if y.op == opCongruence {
		return linalg.Congruence(t, y.constant, x)
	}
	return y.backward(t, x) // the others are their own adjoints
}

// backward turns a gradient in y into one in its argument, for an affine operation.
func (y *Matrix) backward(t *par.Team, g linalg.Mat) linalg.Mat {
	switch y.op {
	case opCongruence:
		return linalg.Congruence(t, y.constant.T(), g)
	case opHadamard:
		out := linalg.Clone(t, g)
		floats.Mul(out.Data, y.constant.Data)
		return out
	case opScale:
		return linalg.Scaled(t, y.factor, g)
	default:
		return g
	}
}

// kronecker returns a ⊗ b.
func kronecker(t *par.Team, a, b linalg.Mat) linalg.Mat {
	q := b.Rows
	out := linalg.Raw(t, a.Rows*q, a.Rows*q)
	for i := range a.Rows {
		for j := range a.Rows {
			linalg.ScaleInto(out.Slice(i*q, (i+1)*q, j*q, (j+1)*q), a.At(i, j), b)
		}
		t.Spend(entryFlops * float64(out.Rows*q))
	}
	return out
}

// partialTrace returns the gradient of ⟨g, A ⊗ B⟩ in factor 0, which is A, or in factor 1, given the other.
func partialTrace(t *par.Team, g, other linalg.Mat, factor int) linalg.Mat {
	d := g.Rows / other.Rows
	out, p, q := linalg.New(t, d, d), d, other.Rows
	if factor == 1 {
		p, q = q, p
	}
	for i := range p {
		for j := range p {
			if block := g.Slice(i*q, (i+1)*q, j*q, (j+1)*q); factor == 0 {
				out.Set(i, j, linalg.Dot(block, other))
			} else {
				linalg.Combine(out, 1, out, other.At(i, j), block)
			}
		}
		t.Spend(entryFlops * float64(g.Rows*q))
	}
	linalg.Mirror(t, out)
	return out
}

// pencil reports false if the site is not definite, or the pencil overflows.
func (s *site) pencil(t *par.Team, anchor spd.Point) (p spd.Pencil, ok bool) {
	if !s.factor(t) {
		return p, false
	}
	p = spd.NewPencil(t, anchor, s.Point)
	return p, linalg.IsFinite(p.Error)
}

// addAdjoint adds C to sum, where weight·⟨g, Y⟩ = ⟨C, Z⟩ + constant for a Y that is affine in Z.
func (y *Matrix) addAdjoint(t *par.Team, sum linalg.Mat, weight float64, g linalg.Mat) (constant float64) {
	switch {
	case y.is(lines) || y.is(inverseLines):
		linalg.Combine(sum, 1, sum, weight, g)
		return 0
	case y.op == opAdd:
		for _, part := range y.parts {
			constant += part.addAdjoint(t, sum, weight, g)
		}
		return constant
	case y.op == opShift:
		constant = weight * linalg.Dot(g, y.constant)
	}
	return constant + y.arg.addAdjoint(t, sum, weight, y.backward(t, g))
}
