package metric

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type (
	// pointMap maps a group of pairs. Only a metric with frames tells whitened vectors from true ones.
	pointMap func(t *par.Team, bases, others spd.Members, whitened bool) linalg.Squares
	// path returns the points on a group of geodesics, given a position for each lane.
	path func(t *par.Team, shares []float64) linalg.Squares
)

// mapRule holds a metric's maps, and how their arguments are prepared.
type mapRule struct {
	base, point   spd.Preparation
	frame, framed spd.Preparation // the base and the point of whitened vectors
	start         spd.Preparation // of a geodesic
	log, exp      pointMap
	geodesic      func(t *par.Team, from, to spd.Members) path
	transport     func(t *par.Team, from, to spd.Members) carrier
}

var tangentVectors = spd.Preparation{Domain: spd.AllSymmetric}

var errOverflow = fault.New(fault.Input, "", "the result overflows; shorten the step, or scale the matrices toward 1")

// mapping is a job on two stacks paired in blocks, with steps results for each pair.
type mapping struct {
	a, b  Argument
	steps int
	spd.Pairing
}

func (m *Metric) newMapping(operation string, a, b Argument, blocks, steps int) (mapping, error) {
	p, err := spd.Pair(a.Name, &a.Stack, b.Name, &b.Stack, blocks)
	if steps < 0 {
		err = fault.New(fault.Input, "steps", "is %d; it must be at least 0", steps)
	}
	return mapping{a, b, steps, p}, cmp.Or(m.Offers(operation), err)
}

// mappingInto is newMapping for results that are matrices.
func (m *Metric) mappingInto(operation string, dst spd.Stack, a, b Argument, blocks, steps int) (mapping, error) {
	job, err := m.newMapping(operation, a, b, blocks, steps)
	return job, cmp.Or(err, spd.CheckSized("dst", dst, job.Count()*steps, a.Dim))
}

func (job mapping) run(t *par.Team, a, b spd.Preparation, body pairFunc) error {
	d := job.a.Dim
	layout, flops := linalg.ChooseVectorLayout(d, job.Count()), float64(max(job.steps, 1))*spd.EigenFlops(d)
	groups := pairGroups{Pairing: job.Pairing, operands: [2]operand{{job.a, a}, {job.b, b}}, layout: layout, flops: flops, body: body}
	return groups.run(t)
}

// store is spd.Store, which refuses results that are not finite.
func store(t *par.Team, dst spd.Stack, first, lanes int, results linalg.Squares) error {
	if spd.Store(t, dst, first, lanes, results) >= 0 {
		return errOverflow
	}
	return nil
}

// Log fills dst with the tangent vectors at the bases that lead to the points.
func (m *Metric) Log(t *par.Team, dst spd.Stack, points, bases Argument, blocks int) error {
	job, err := m.mappingInto("maps", dst, points, bases, blocks, 1)
	if err != nil {
		return err
	}
	return job.run(t, m.maps.point, m.maps.base, func(t *par.Team, first int, points, bases spd.Members) error {
		return store(t, dst, first, points.Lanes, m.maps.log(t, bases, points, false))
	})
}

// Exp fills dst with the points that tangent vectors lead to. whitened says that they
// are the matrices of Tangent's vectors.
func (m *Metric) Exp(t *par.Team, dst spd.Stack, vectors, bases Argument, blocks int, whitened bool) error {
	job, err := m.mappingInto("maps", dst, vectors, bases, blocks, 1)
	if err != nil {
		return err
	}
	job.a.Stack = spd.Tangents(vectors.Stack, bases.Stack)
	base := m.maps.base
	if whitened {
		base = m.maps.frame
	}
	return job.run(t, tangentVectors, base, func(t *par.Team, first int, vectors, bases spd.Members) error {
		return store(t, dst, first, vectors.Lanes, m.maps.exp(t, bases, vectors, whitened))
	})
}

// entryParts is the count of numbers in one entry of the caller's matrices. The even rows of a real form hold those.
func entryParts(s spd.Stack) int { return 2 / s.Own(2) }

// featureCount is the count of numbers in an upper triangle.
func featureCount(s spd.Stack) int { return s.Dim * (s.Own(s.Dim) + 1) / 2 }

// Tangent fills dst with the upper triangles, by rows, of the whitened tangent
// vectors. Entries off the diagonal are multiplied by √2, which keeps the norm.
func (m *Metric) Tangent(t *par.Team, dst []float64, points, bases Argument, blocks int) error {
	job, err := m.newMapping("maps", points, bases, blocks, 1)
	d, size, parts := points.Dim, featureCount(points.Stack), entryParts(points.Stack)
	if err := cmp.Or(err, fault.CheckLength("dst", dst, job.Count()*size)); err != nil {
		return err
	}
	return job.run(t, m.maps.framed, m.maps.frame, func(t *par.Team, first int, points, bases spd.Members) error {
		width, vectors := points.Width, m.maps.log(t, bases, points, true).Data
		out := dst[first*size:][:points.Lanes*size]
		features := out
		if width > 1 {
			features = t.Raw(size * width)
		}
		for i, rest := 0, features; i < d; i += parts {
			row := vectors[(i*d+i)*width : (i+1)*d*width]
			kernel.Scale(rest[:len(row)], math.Sqrt2, row)
			copy(rest, row[:width])
			clear(rest[width : parts*width]) // a complex diagonal is real
			rest = rest[len(row):]
		}
		if width > 1 {
			kernel.Transpose(out, features, size, points.Lanes, size, width)
		}
		if !linalg.Finite(linalg.RowVector(out)) {
			return errOverflow
		}
		return nil
	})
}

// Untangent undoes Tangent.
func (m *Metric) Untangent(t *par.Team, dst spd.Stack, name string, vectors []float64, bases Argument, blocks int) error {
	if err := spd.CheckShape(bases.Name, bases.Stack); err != nil {
		return err
	}
	d, size, parts := bases.Dim, featureCount(bases.Stack), entryParts(bases.Stack)
	if len(vectors)%size != 0 {
		return fault.New(fault.Input, name, "holds %d numbers; give vectors of length %d for matrices of order %d", len(vectors), size, d/parts)
	}
	count := len(vectors) / size
	full := spd.Stack{Data: t.Raw(count * d * d), Count: count, Dim: d, Stride: d, Paired: bases.Paired}
	t.For(count, 4*passFlops(float64(d)), func(t *par.Team, n int) {
		if full.Paired {
			unpackComplex(t, spd.Raw(full, n), vectors[n*size:])
		} else {
			unpack(t, spd.Raw(full, n), vectors[n*size:])
		}
	})
	return m.Exp(t, dst, Argument{name, full}, bases, blocks, true)
}

// unpack sets v to the symmetric matrix that the first of Tangent's features stand for.
func unpack(t *par.Team, v linalg.Mat, features []float64) {
	d := v.Rows
	for i := range d {
		for j, x := range features[:d-i] {
			v.Set(i+j, i, x/math.Sqrt2)
		}
		v.Set(i, i, features[0])
		features = features[d-i:]
		t.Spend(64 * float64(d))
	}
	linalg.Mirror(t, v)
}

// unpackComplex is unpack for pairs of numbers, into a real form. A diagonal that is not real makes that asymmetric.
func unpackComplex(t *par.Team, form linalg.Mat, features []float64) {
	for i := 0; i < form.Rows; i += 2 {
		for j := i; j < form.Rows; j += 2 {
			re, im := features[0], features[1]
			if j > i {
				re, im = re/math.Sqrt2, im/math.Sqrt2
				setBlock(form, j, i, re, -im)
			}
			setBlock(form, i, j, re, im)
			features = features[2:]
		}
		t.Spend(128 * float64(form.Rows))
	}
}

func setBlock(form linalg.Mat, i, j int, re, im float64) {
	copy(form.Row(i)[j:], []float64{re, im})
	copy(form.Row(i + 1)[j:], []float64{-im, re})
}

// Geodesics fills dst with steps points on each pair's geodesic. shares holds their
// positions: steps of them for all pairs, or as many as dst has matrices.
func (m *Metric) Geodesics(t *par.Team, dst spd.Stack, a, b Argument, blocks, steps int, shares []float64) error {
	job, err := m.mappingInto("geodesic", dst, a, b, blocks, steps)
	if err := cmp.Or(err, checkShares(shares, steps, dst.Count)); err != nil {
		return err
	}
	return job.run(t, m.maps.start, m.maps.point, func(t *par.Team, first int, from, to spd.Members) error {
		along := m.maps.geodesic(t, from, to)
		if steps == 1 {
			return store(t, dst, first, from.Lanes, pointsAt(t, along, from, to, shares, first, 1))
		}
		return t.Try(steps, float64(from.Width)*spd.EigenFlops(a.Dim)/4, func(t *par.Team, step int) error {
			points := pointsAt(t, along, from, to, shares, first*steps+step, steps)
			for lane := range from.Lanes {
				if err := store(t, dst, (first+lane)*steps+step, 1, linalg.SquaresOf(t, points.Lane(t, lane), 1)); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// checkShares checks positions on geodesics, which all pairs share or each has.
func checkShares(shares []float64, shared, each int) error {
	if len(shares) != shared && len(shares) != each {
		return fault.New(fault.Input, "t", "has length %d; it must be %d or %d", len(shares), shared, each)
	}
	for _, share := range shares {
		if !linalg.IsFinite(share) {
			return fault.New(fault.Input, "t", "holds %g; give finite positions, 0 for A and 1 for B", share)
		}
	}
	return nil
}

// pointsAt returns the points of a path whose positions lie stride apart in shares, from first on.
// The ends of a geodesic, and all points between equal ends, are exact.
func pointsAt(t *par.Team, along path, from, to spd.Members, shares []float64, first, stride int) linalg.Squares {
	own := t.Floats(from.Width)
	for lane := range from.Lanes {
		own[lane] = shares[(first+lane*stride)%len(shares)]
	}
	points := along(t, own)
	for lane, share := range own[:from.Lanes] {
		switch start, end := from.Lane(lane), to.Lane(lane); {
		case share == 0 || start.Near(t, end, 0):
			points.SetLane(t, lane, start.Mat(t))
		case share == 1:
			points.SetLane(t, lane, end.Mat(t))
		}
	}
	return points
}
