package expr

import (
	"gonum.org/v1/gonum/floats"

	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// Assignment is a value for each variable. Its sites are complete, so that threads can share it.
// A gradient is one flat vector, with each variable's d² entries in turn.
type Assignment struct {
	Variables Variables
	sites     []Site
	Length    int     // of a gradient
	ValueOnly bool    // no gradient is wanted,
	Focus     *Matrix // or only this variable's
	Once      bool    // no solver follows: kinks are exact and left alone, and sizes do not matter
}

// NewAssignment takes the joint matrix. Of several variables it reads only x.X, and is nil unless their blocks are definite.
func NewAssignment(t *par.Team, all Variables, x spd.Point) *Assignment {
	at := &Assignment{Variables: all, sites: make([]Site, len(all))}
	for i, block := range all.Blocks(x.X) {
		point, ok := x, true
		if len(all) > 1 {
			point, ok = spd.NewPoint(t, linalg.Clone(t, block))
		}
		if !ok {
			return nil
		}
		at.sites[i] = Site{Point: point, Inv: point.Inverse(t), Cond: point.Condition(t), start: at.Length}
		at.Length += block.Rows * block.Rows
	}
	return at
}

// ValuesOnly makes the assignment one for exact values without gradients, and returns it.
func (at *Assignment) ValuesOnly() *Assignment {
	if at != nil {
		at.ValueOnly, at.Once = true, true
	}
	return at
}

// Gradient returns a flat gradient as a block-diagonal matrix. That of one variable shares its memory.
func (s Variables) Gradient(t *par.Team, flat []float64) linalg.Mat {
	blocks := make([]linalg.Mat, len(s))
	for i, x := range s {
		blocks[i], flat = linalg.View(flat[:x.D*x.D], x.D, x.D, x.D), flat[x.D*x.D:]
	}
	return s.Joined(t, blocks)
}

// Site is the value of a matrix expression, with its factors once they are asked for.
type Site struct {
	spd.Point
	Inv       linalg.Mat
	Parent    *Site   // the argument's
	Parts     []*Site // of a sum or a product
	start     int     // of a variable's entries in a gradient
	Cond      float64 // of the factors
	sensitive bool    // the result depends on the factors
	ValueOnly bool
	Once      bool
}

func (s *Site) Factor(t *par.Team) (ok bool) {
	s.sensitive = true
	if s.L.Data != nil {
		return true
	}
	s.Point, ok = spd.NewPoint(t, s.X)
	if ok {
		s.Cond = s.Condition(t)
	}
	return ok
}

func (s *Site) Invert(t *par.Team) bool {
	if s.Inv.Data == nil && s.Factor(t) {
		s.Inv = s.Inverse(t)
	}
	s.sensitive = true
	return s.Inv.Data != nil
}

// Root returns an F with FᵀF = Y, triangular if Y is definite.
func (s *Site) Root(t *par.Team) linalg.Mat {
	switch {
	case s.L.Data == nil && s.Inv.Data != nil: // Y is its parent's inverse
		return s.Parent.W
	case s.Factor(t):
		return s.L.T()
	}
	return RootOf(t, s.X)
}

// At returns a private site of y, or nil if an inverse fails.
func (y *Matrix) At(t *par.Team, at *Assignment) *Site {
	s := new(Site)
	switch y.Op {
	case OpVariable:
		i, _ := at.Variables.Find(y)
		*s = at.sites[i]
	case OpAdd, OpKron:
		for _, part := range y.Parts {
			s.Parts = append(s.Parts, part.At(t, at))
			if s.Parts[len(s.Parts)-1] == nil {
				return nil
			}
		}
		s.X = y.join(t, s.Parts)
	default:
		s.Parent = y.Arg.At(t, at)
		if s.Parent == nil || (y.Op == OpInverse && !s.Parent.Invert(t)) {
			return nil
		}
		if y.Op == OpInverse {
			s.X, s.Inv = s.Parent.Inv, s.Parent.X
		} else {
			s.X = y.forward(t, s.Parent.X)
		}
	}
	s.ValueOnly, s.Once = at.ValueOnly || !y.Variables.Moves(at.Focus), at.Once
	return s
}

func (y *Matrix) join(t *par.Team, parts []*Site) linalg.Mat {
	if y.Op == OpKron {
		return kronecker(t, parts[0].X, parts[1].X)
	}
	sum := linalg.New(t, y.D, y.D)
	for _, part := range parts {
		linalg.Combine(sum, 1, sum, 1, part.X)
	}
	return sum
}

// Descend carries the gradient scale·g in y down to the variables, and adds it to sum. It
// returns the total condition number of the factors on the way that the result depends on.
func (y *Matrix) Descend(t *par.Team, s *Site, scale float64, g linalg.Mat, sum []float64) (condition float64) {
	defer t.Release(t.Mark())
	if s.sensitive {
		condition = s.Cond
	}
	if y.Op == OpVariable {
		if own := sum[s.start:][:y.D*y.D]; !s.ValueOnly {
			kernel.Combine(own, 1, own, scale, g.Data)
		}
		return condition
	}
	if y.Arg == nil {
		for i, part := range y.Parts {
			own := g
			if y.Op == OpKron && !s.Parts[i].ValueOnly {
				own = PartialTrace(t, g, s.Parts[1-i].X, i)
			}
			condition += part.Descend(t, s.Parts[i], scale, own, sum)
		}
		return condition
	}
	switch {
	case s.ValueOnly:
	case y.Op == OpInverse: // through the factor, as products with the inverse square the condition number
		scale, g = -scale, linalg.Congruence(t, s.Parent.W.T(), s.Parent.Whiten(t, g))
	default:
		g = y.Backward(t, g)
	}
	return condition + y.Arg.Descend(t, s.Parent, scale, g, sum)
}

// forward applies an affine operation to the value of y's argument.
func (y *Matrix) forward(t *par.Team, x linalg.Mat) linalg.Mat {
	if y.Op == OpShift {
		return linalg.Sum(t, 1, x, 1, y.Constant)
	}
	if y.Op == OpCongruence {
		return linalg.Congruence(t, y.Constant, x)
	}
	return y.Backward(t, x) // the others are their own adjoints
}

// Backward turns a gradient in y into one in its argument, for an affine operation.
func (y *Matrix) Backward(t *par.Team, g linalg.Mat) linalg.Mat {
	switch y.Op {
	case OpCongruence:
		return linalg.Congruence(t, y.Constant.T(), g)
	case OpHadamard:
		out := linalg.Clone(t, g)
		floats.Mul(out.Data, y.Constant.Data)
		return out
	case OpScale:
		return linalg.Scaled(t, y.Factor, g)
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
		t.Spend(EntryFlops * float64(out.Rows*q))
	}
	return out
}

// PartialTrace returns the gradient of ⟨g, A ⊗ B⟩ in factor 0, which is A, or in factor 1, given the other.
func PartialTrace(t *par.Team, g, other linalg.Mat, factor int) linalg.Mat {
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
		t.Spend(EntryFlops * float64(g.Rows*q))
	}
	linalg.Mirror(t, out)
	return out
}

// Pencil reports false if the site is not definite, or the pencil overflows.
func (s *Site) Pencil(t *par.Team, anchor spd.Point) (p spd.Pencil, ok bool) {
	if !s.Factor(t) {
		return p, false
	}
	p = spd.NewPencil(t, anchor, s.Point)
	return p, linalg.IsFinite(p.Error)
}

// AddAdjoint adds C to sum, where weight·⟨g, Y⟩ = ⟨C, Z⟩ + constant for a Y that is affine in Z.
func (y *Matrix) AddAdjoint(t *par.Team, sum linalg.Mat, weight float64, g linalg.Mat) (constant float64) {
	switch {
	case y.Is(Lines) || y.Is(InverseLines):
		linalg.Combine(sum, 1, sum, weight, g)
		return 0
	case y.Op == OpAdd:
		for _, part := range y.Parts {
			constant += part.AddAdjoint(t, sum, weight, g)
		}
		return constant
	case y.Op == OpShift:
		constant = weight * linalg.Dot(g, y.Constant)
	}
	return constant + y.Arg.AddAdjoint(t, sum, weight, y.Backward(t, g))
}
