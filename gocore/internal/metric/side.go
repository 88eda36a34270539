package metric

import (
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// side is a checked stack, with what a metric needs of each matrix: either packed
// in groups for the lane kernels, or as a record a matrix.
type side struct {
	count, dim int

	set, factors, inverses *spd.Set
	flats                  []float64 // of set, where each matrix meets whole groups
	moderate               bool      // whether, given inverses, all pivots are within moderateRoot of 1

	records []float64
	fields  int // the matrices in a record
}

// record is the matrix itself, then further matrices of its order, then a vector.
type record struct {
	data []float64
	d    int
}

// The fields of a record. A metric uses those of one line.
const (
	fieldMatrix                  = 0
	fieldFactor, fieldInverse    = 1, 2
	fieldLogarithm, fieldVectors = 1, 2
)

func (r record) field(k int) linalg.Mat {
	size := r.d * r.d
	return linalg.View(r.data[k*size:][:size], r.d, r.d, r.d)
}

func (r record) matrix() linalg.Mat { return r.field(fieldMatrix) }
func (r record) vector() []float64  { return r.data[len(r.data)-r.d:] }

func (s *side) record(i int) record {
	size := (s.fields*s.dim + 1) * s.dim
	return record{s.records[i*size:][:size], s.dim}
}

// matrix returns matrix i, which must not be changed.
func (s *side) matrix(t *par.Team, i int) linalg.Mat {
	if s.set != nil {
		return s.set.Mat(t, i)
	}
	return s.record(i).matrix()
}

// recorded returns the opener whose fill checks a part of a stack, and writes its records.
func recorded(fields int, fill func(t *par.Team, name string, part spd.Stack, at func(i int) record) error) opener {
	return func(t *par.Team, name string, s spd.Stack) (*side, error) {
		out := &side{count: s.Count, dim: s.Dim, fields: fields, records: t.Raw(s.Count * (fields*s.Dim + 1) * s.Dim)}
		return out, spd.EachPart(t, s, func(t *par.Team, part spd.Stack, first int) error {
			return fill(t, name, part, func(i int) record { return out.record(first + i) })
		})
	}
}

// packed returns the opener that packs definite matrices, and as many as it is told
// of their Cholesky factors and the inverses of those.
func packed(depth int) opener {
	return func(t *par.Team, name string, s spd.Stack) (*side, error) {
		set, err := spd.Check(t, name, s)
		if err != nil {
			return nil, err
		}
		out := &side{count: s.Count, dim: s.Dim, set: set}
		if depth >= withFactors {
			out.factors = set.Factors(t)
		}
		if depth >= withInverses {
			out.inverses, out.moderate = out.factors.Inverted(t), set.RootsWithin(moderateRoot)
		}
		return out, nil
	}
}

// moderateRoot bounds the pivots of factors whose quotients are safe to square twice.
const moderateRoot = 0x1p75

// The depths of packed.
const (
	matricesOnly = iota
	withFactors
	withInverses
)

// openSymmetric takes tangent vectors.
var openSymmetric = recorded(1, func(t *par.Team, name string, part spd.Stack, at func(int) record) error {
	for i := range part.Count {
		v, err := spd.Symmetric(t, name, part, i)
		if err != nil {
			return err
		}
		linalg.Copy(t, at(i).matrix(), v)
	}
	return nil
})

// openDefinite records definite matrices, and nothing more.
var openDefinite = recorded(1, func(t *par.Team, name string, part spd.Stack, at func(int) record) error {
	set, err := spd.Check(t, name, part)
	for i := 0; i < part.Count && err == nil; i++ {
		linalg.Copy(t, at(i).matrix(), set.Mat(t, i))
	}
	return err
})
