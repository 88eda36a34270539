package spd

import (
	"cmp"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
)

// tileFloats is the size of a tile: as much of a stack as stays in the cache from its check to its use.
const tileFloats = 1 << 12

// PreparePart is Prepare for Part(s, lo, hi). It spares a stack that is one tile the copies.
func PreparePart(t *par.Team, name string, s *Stack, lo, hi int, layout linalg.Layout, p Preparation) (*Batch, error) {
	if hi-lo == s.Count {
		return Prepare(t, name, *s, layout, p)
	}
	return Prepare(t, name, Part(*s, lo, hi), layout, p)
}

// Tiled is work on ranges of items. It is no func, so that it can lie in scratch memory.
type Tiled interface {
	Tile(t *par.Team, lo, hi int) error
}

// EachTile calls body on ranges [lo, hi) of count items, each a whole number of a layout's groups
// but the last. flops is the cost of an item. The error is that of the first range that fails.
func EachTile(t *par.Team, layout linalg.Layout, count int, flops float64, body Tiled) error {
	length := max(1, tileFloats/layout.Size()) * layout.Width()
	if count <= length {
		defer t.Release(t.Mark())
		return body.Tile(t, 0, count)
	}
	return t.Try((count+length-1)/length, float64(length)*flops, func(t *par.Team, tile int) error {
		return body.Tile(t, tile*length, min(count, (tile+1)*length))
	})
}

// Store copies the first lanes of a group to a stack, from matrix first on.
// It returns the first lane that is not finite, or -1.
func Store(t *par.Team, dst Stack, first, lanes int, results linalg.Squares) int {
	results.Store(t, dst.span(first, first+lanes), lanes, dst.Stride)
	if linalg.Finite(linalg.RowVector(results.Data)) {
		return -1
	}
	for lane := range lanes {
		if !linalg.Finite(Raw(dst, first+lane)) {
			return lane
		}
	}
	return -1
}

// GroupMap makes a matrix of each member of a group, given the index of its first.
type GroupMap interface {
	Map(t *par.Team, first int, m Members) (linalg.Squares, error)
}

// GroupFunc is a func as a GroupMap.
type GroupFunc func(t *par.Team, first int, m Members) (linalg.Squares, error)

// Map calls f.
func (f GroupFunc) Map(t *par.Team, first int, m Members) (linalg.Squares, error) {
	return f(t, first, m)
}

// Transform fills dst with what f makes of each group of s.
func Transform(t *par.Team, dst *Stack, name string, s *Stack, p Preparation, f GroupMap) error {
	if err := cmp.Or(s.checkShape(name), dst.checkSized("dst", s.Count, s.Dim)); err != nil {
		return err
	}
	job := par.New[transformation](t)
	job.dst, job.source, job.name, job.preparation, job.f = *dst, *s, name, p, f
	job.layout = linalg.ChooseVectorLayout(s.Dim, s.Count)
	return EachTile(t, job.layout, s.Count, EigenFlops(s.Dim), job)
}

type transformation struct {
	dst, source Stack
	name        string
	preparation Preparation
	layout      linalg.Layout
	f           GroupMap
}

func (job *transformation) Tile(t *par.Team, lo, hi int) error {
	b, err := PreparePart(t, job.name, &job.source, lo, hi, job.layout, job.preparation)
	if err != nil {
		return err
	}
	for g := range b.Groups() {
		mark, members := t.Mark(), b.Group(g)
		results, err := job.f.Map(t, lo+g*b.Width, members)
		if err != nil {
			return err
		}
		if lane := Store(t, job.dst, lo+g*b.Width, members.Lanes, results); lane >= 0 {
			return members.Lane(lane).Blame(fault.Input, "gives a result that overflows; scale it toward 1")
		}
		t.Release(mark)
	}
	return nil
}
