package metric

import (
	"cmp"
	"slices"

	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// carrier is a linear map of tangent vectors for each lane, as stages that are applied in turn.
type carrier []stage

// stage is an operation with a matrix for each lane. It may overwrite the vectors.
type stage struct {
	operation func(t *par.Team, m, vectors linalg.Squares) linalg.Squares
	m         linalg.Squares
}

func congruence(m linalg.Squares) stage { return stage{spd.CongruenceSquares, m} }

// entrywise applies a kernel, such as Multiply, to the entries of the vectors and those of m.
func entrywise(f func(dst, x, y []float64), m linalg.Squares) stage {
	return stage{func(_ *par.Team, m, vectors linalg.Squares) linalg.Squares {
		f(vectors.Data, vectors.Data, m.Data)
		return vectors
	}, m}
}

// carry may overwrite the vectors.
func (c carrier) carry(t *par.Team, vectors linalg.Squares) linalg.Squares {
	for _, s := range c {
		vectors = s.operation(t, s.m, vectors)
	}
	return vectors
}

// lane returns the map of one lane, for all lanes of groups of a given width.
func (c carrier) lane(t *par.Team, lane, width int) carrier {
	own := slices.Clone(c)
	for i, s := range c {
		own[i].m = linalg.SquaresOf(t, s.m.Lane(t, lane), width)
	}
	return own
}

// differential returns the derivative of a chart, or its inverse, at each of a group of matrices.
type differential func(t *par.Team, at spd.Members) carrier

// apply returns the derivative at one matrix along v.
func (f differential) apply(t *par.Team, at spd.Member, v linalg.Mat) linalg.Mat {
	c := f(t, spd.Members{Batch: at.Batch, Lanes: 1, Indices: [linalg.MaxWidth]int{at.Index}})
	return c.lane(t, 0, 1).carry(t, linalg.SquaresOf(t, linalg.Clone(t, v), 1)).Lane(t, 0)
}

// Transport fills dst with tangent vectors carried from A to B, steps of them for each pair.
// The lanes hold the pairs if each has one vector, and else the vectors of one pair.
func (m *Metric) Transport(t *par.Team, dst spd.Stack, vectors, a, b Argument, blocks, steps int) error {
	job, err := m.mappingInto("transport", dst, a, b, blocks, steps)
	if err := cmp.Or(err, spd.CheckSized(vectors.Name, vectors.Stack, dst.Count, a.Dim)); err != nil {
		return err
	}
	vectors.Stack = spd.Tangents(vectors.Stack, a.Stack)
	return job.run(t, m.maps.base, m.maps.point, func(t *par.Team, first int, from, to spd.Members) error {
		c := m.maps.transport(t, from, to)
		stays := func(lane int) bool { return from.Lane(lane).Near(t, to.Lane(lane), 0) }
		if steps == 1 {
			given, err := spd.Prepare(t, vectors.Name, spd.Part(vectors.Stack, first, first+from.Lanes), from.Layout, tangentVectors)
			if err != nil {
				return err
			}
			carried := c.carry(t, given.Group(0).Matrices(t))
			for lane := range from.Lanes {
				if stays(lane) {
					carried.SetLane(t, lane, given.At(lane).Mat(t))
				}
			}
			return store(t, dst, first, from.Lanes, carried)
		}
		for lane := range from.Lanes {
			var own carrier
			if !stays(lane) {
				own = c.lane(t, lane, linalg.ChooseVectorLayout(a.Dim, steps).Width())
			}
			lo, hi := (first+lane)*steps, (first+lane+1)*steps
			into, given := dst.Slice(lo, hi), spd.Part(vectors.Stack, lo, hi)
			if err := spd.Transform(t, &into, vectors.Name, &given, tangentVectors, own); err != nil {
				return err
			}
		}
		return nil
	})
}

// Map implements spd.GroupMap.
func (c carrier) Map(t *par.Team, _ int, vectors spd.Members) (linalg.Squares, error) {
	return c.carry(t, vectors.Matrices(t)), nil
}
