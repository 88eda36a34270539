package spd

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// Factors returns the Cholesky factors of a set, packed like its matrices.
func (s *Set) Factors(t *par.Team) *Set {
	return s.derive(t, func(t *par.Team, dst, src linalg.Group) { s.Layout.Factor(t, dst, src, src) })
}

// Inverted returns the inverses of the triangles from Factors.
func (s *Set) Inverted(t *par.Team) *Set {
	return s.derive(t, func(t *par.Team, dst, src linalg.Group) {
		copy(dst.Entries, src.Entries)
		copy(dst.Roots, src.Roots)
		copy(dst.Inverses, src.Inverses)
		s.Layout.Invert(t, dst)
	})
}

func (s *Set) derive(t *par.Team, fill func(t *par.Team, dst, src linalg.Group)) *Set {
	derived := *s
	derived.groups = t.Raw(len(s.groups))
	t.For(s.Groups(), s.GroupFlops()/2, func(t *par.Team, g int) { fill(t, derived.Group(g), s.Group(g)) })
	return &derived
}

// Triangle returns a copy of triangle i of a set from Factors or Inverted.
func (s *Set) Triangle(t *par.Team, i int) linalg.Mat {
	width := s.Layout.Width()
	return s.Layout.Lower(t, s.Group(i/width), i%width)
}

// Alone returns a row-major square matrix as a stack of one, whose errors give no index.
func Alone(m linalg.Mat) Stack {
	return Stack{Data: m.Data, Count: 1, Dim: m.Rows, Stride: m.RowStep, single: true}
}
