package spd

import (
	"spdreg/gocore/internal/kernel"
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

// RootsWithin reports whether the diagonals of all Cholesky factors are within a factor of 1.
func (s *Set) RootsWithin(factor float64) bool {
	for g := range s.Groups() {
		for _, root := range s.Group(g).Roots {
			if root >= factor || root*factor <= 1 {
				return false
			}
		}
	}
	return true
}

// Alone returns a row-major square matrix as a stack of one, whose errors give no index.
func Alone(m linalg.Mat) Stack {
	return Stack{Data: m.Data, Count: 1, Dim: m.Rows, Stride: m.RowStep, single: true}
}

// Flats returns the set's matrices back to back, each as its lane of a group: Entries, Roots, Inverses.
func (s *Set) Flats(t *par.Team) []float64 {
	width := s.Layout.Width()
	size := s.groupSize / width
	flats := t.Raw(len(s.groups))
	t.For(s.Groups(), 16*float64(s.groupSize), func(_ *par.Team, g int) {
		kernel.Transpose(flats[g*s.groupSize:], s.groups[g*s.groupSize:], size, width, size, width)
	})
	return flats
}
