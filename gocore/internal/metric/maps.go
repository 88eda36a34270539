package metric

import (
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

type (
	// emitter takes result number step of pair k.
	emitter func(t *par.Team, k, step int, result linalg.Mat)
	// pointMap maps a group of pairs. Only a metric with frames tells whitened vectors from true ones.
	pointMap func(t *par.Team, bases, others []record, whitened bool, emit emitter)
	path     func(t *par.Team, share float64) linalg.Mat
	carrier  func(t *par.Team, v linalg.Mat) linalg.Mat
)

// mapRule holds a metric's maps, which work on up to linalg.MaxWidth pairs of records.
type mapRule struct {
	openBase, openPoint opener
	openFrame           opener // for the base of whitened vectors, if not openBase
	openStart           opener // for the start of a geodesic, if not openBase
	log, exp            pointMap
	geodesic            func(t *par.Team, from, to []record) []path
	transport           func(t *par.Team, from, to []record) []carrier
}

func (r *mapRule) baseOr(special opener) opener {
	if special != nil {
		return special
	}
	return r.openBase
}

// eachOne and eachOf make a rule for groups from one for a pair.
func eachOne(f func(t *par.Team, base, other record) linalg.Mat) pointMap {
	return func(t *par.Team, bases, others []record, _ bool, emit emitter) {
		for k, base := range bases {
			emit(t, k, 0, f(t, base, others[k]))
		}
	}
}

func eachOf[T any](f func(t *par.Team, a, b record) T) func(*par.Team, []record, []record) []T {
	return func(t *par.Team, from, to []record) []T {
		out := make([]T, len(from))
		for k, a := range from {
			out[k] = f(t, a, to[k])
		}
		return out
	}
}

var errOverflow = fault.New(fault.Input, "", "the result overflows; shorten the step, or scale the matrices toward 1")

// finiteSpectra is spd.Spectra for matrices that may have overflowed, which ends the job.
func finiteSpectra(t *par.Team, mats []linalg.Mat) []spd.Spectrum {
	for _, m := range mats {
		if !spd.Finite(m) {
			t.Abort(errOverflow)
		}
	}
	return spd.Spectra(t, mats)
}

// mapping is a job on two stacks paired in blocks, with steps results for each pair.
type mapping struct {
	a, b  Argument
	steps int
	pairing
}

func (m *Metric) newMapping(a, b Argument, blocks, steps int) (job mapping, err error) {
	if err := m.require("geodesics or tangent maps", func(m *Metric) bool { return m.maps != nil }); err != nil {
		return job, err
	}
	if steps < 0 {
		return job, fault.New(fault.Input, "steps", "is %d; it must be at least 0", steps)
	}
	p, err := pair(a, b, blocks)
	return mapping{a, b, steps, p}, err
}

// storeIn returns the function that puts result n in a stack, whose shape it checks.
func (job mapping) storeIn(dst spd.Stack) (func(t *par.Team, n int, m linalg.Mat), error) {
	return func(t *par.Team, n int, m linalg.Mat) { linalg.Copy(t, spd.Raw(dst, n), m) },
		spd.CheckSized("dst", dst, job.count()*job.steps, job.a.Dim)
}

// run calls body on groups of pairs, of which first is the number of the first. A stack
// whose matrices serve several pairs is opened beforehand, and any other a group at a time.
func (job mapping) run(t *par.Team, openA, openB opener, store func(t *par.Team, n int, m linalg.Mat),
	body func(t *par.Team, first int, a, b []record, emit emitter) error,
) error {
	args, opens, meets := [2]Argument{job.a, job.b}, [2]opener{openA, openB}, [2]int{job.nb, job.na}
	var whole [2]*side
	for s, arg := range args {
		if meets[s] != 1 {
			var err error
			if whole[s], err = opens[s](t, arg.Name, arg.Stack); err != nil {
				return err
			}
		}
	}
	width := linalg.LayoutFor(job.a.Dim).Width()
	flops := float64(width*max(job.steps, 1)) * spd.EigenFlops(job.a.Dim)
	return t.Try((job.count()+width-1)/width, flops, func(t *par.Team, g int) (err error) {
		first, count := g*width, min(width, job.count()-g*width)
		sides, records := whole, [2][]record{make([]record, count), make([]record, count)}
		for s, arg := range args {
			if whole[s] == nil {
				if sides[s], err = opens[s](t, arg.Name, spd.Part(arg.Stack, first, first+count)); err != nil {
					return err
				}
			}
			for k := range count {
				var index [2]int
				if index[0], index[1] = job.at(first + k); whole[s] == nil {
					index[s] = k
				}
				records[s][k] = sides[s].record(index[s])
			}
		}
		return body(t, first, records[0], records[1], func(t *par.Team, k, step int, result linalg.Mat) {
			if !spd.Finite(result) {
				t.Abort(errOverflow)
			}
			store(t, (first+k)*job.steps+step, result)
		})
	})
}

// toBase runs a map whose second stack holds the bases.
func toBase(f pointMap, whitened bool) func(*par.Team, int, []record, []record, emitter) error {
	return func(t *par.Team, _ int, others, bases []record, emit emitter) error {
		f(t, bases, others, whitened, emit)
		return nil
	}
}

// Log fills dst with the tangent vectors at the bases that lead to the points.
func (m *Metric) Log(t *par.Team, dst spd.Stack, points, bases Argument, blocks int) error {
	job, err := m.newMapping(points, bases, blocks, 1)
	if err != nil {
		return err
	}
	store, err := job.storeIn(dst)
	if err != nil {
		return err
	}
	return job.run(t, m.maps.openPoint, m.maps.openBase, store, toBase(m.maps.log, false))
}

// Exp fills dst with the points that tangent vectors lead to. whitened says that they
// are the matrices of Tangent's vectors.
func (m *Metric) Exp(t *par.Team, dst spd.Stack, vectors, bases Argument, blocks int, whitened bool) error {
	if err := spd.CheckShape(bases.Name, bases.Stack); err != nil {
		return err
	}
	vectors.Stack = spd.Tangents(vectors.Stack, bases.Stack)
	job, err := m.newMapping(vectors, bases, blocks, 1)
	if err != nil {
		return err
	}
	store, err := job.storeIn(dst)
	if err != nil {
		return err
	}
	open := m.maps.openBase
	if whitened {
		open = m.maps.baseOr(m.maps.openFrame)
	}
	return job.run(t, openSymmetric, open, store, toBase(m.maps.exp, whitened))
}

// Tangent fills dst with the upper triangles, by rows, of the whitened tangent
// vectors. Entries off the diagonal are multiplied by √2, which keeps the norm.
func (m *Metric) Tangent(t *par.Team, dst []float64, points, bases Argument, blocks int) error {
	job, err := m.newMapping(points, bases, blocks, 1)
	if err != nil {
		return err
	}
	d := points.Dim
	if err := checkLength(dst, job.count()*d*(d+1)/2); err != nil {
		return err
	}
	store := func(_ *par.Team, n int, v linalg.Mat) {
		out := dst[n*d*(d+1)/2:]
		for i := range d {
			row := v.Row(i)[i:]
			for j, x := range row {
				out[j] = math.Sqrt2 * x
			}
			out[0], out = row[0], out[len(row):]
		}
	}
	return job.run(t, m.maps.openPoint, m.maps.baseOr(m.maps.openFrame), store, toBase(m.maps.log, true))
}

// Untangent undoes Tangent.
func (m *Metric) Untangent(t *par.Team, dst spd.Stack, name string, vectors []float64, bases Argument, blocks int) error {
	if err := spd.CheckShape(bases.Name, bases.Stack); err != nil {
		return err
	}
	d := bases.Dim
	size := d * (d + 1) / 2
	if len(vectors)%size != 0 {
		return fault.New(fault.Input, name, "holds %d numbers; give vectors of length %d for matrices of order %d", len(vectors), size, d)
	}
	count := len(vectors) / size
	full := spd.Stack{Data: t.Raw(count * d * d), Count: count, Dim: d, Stride: d}
	t.For(count, 4*passFlops(float64(d)), func(t *par.Team, n int) {
		v, in := spd.Raw(full, n), vectors[n*size:]
		for i := range d {
			for j, x := range in[:d-i] {
				v.Set(i+j, i, x/math.Sqrt2)
			}
			v.Set(i, i, in[0])
			in = in[d-i:]
			t.Spend(64 * float64(d))
		}
		linalg.Mirror(t, v)
	})
	return m.Exp(t, dst, Argument{name, full}, bases, blocks, true)
}

// Geodesics fills dst with steps points on each pair's geodesic. shares holds their
// positions: steps of them for all pairs, or as many as dst has matrices.
func (m *Metric) Geodesics(t *par.Team, dst spd.Stack, a, b Argument, blocks, steps int, shares []float64) error {
	job, err := m.newMapping(a, b, blocks, steps)
	if err != nil {
		return err
	}
	store, err := job.storeIn(dst)
	if err != nil {
		return err
	}
	if len(shares) != steps && len(shares) != dst.Count {
		return fault.New(fault.Input, "t", "has length %d; it must be %d or %d", len(shares), steps, dst.Count)
	}
	for _, share := range shares {
		if share-share != 0 {
			return fault.New(fault.Input, "t", "holds %g; give finite positions, 0 for %s and 1 for %s", share, a.Name, b.Name)
		}
	}
	return job.run(t, m.maps.baseOr(m.maps.openStart), m.maps.openPoint, store, func(t *par.Team, first int, from, to []record, emit emitter) error {
		for k, along := range m.maps.geodesic(t, from, to) {
			t.For(steps, spd.EigenFlops(a.Dim)/4, func(t *par.Team, step int) {
				switch share := shares[((first+k)*steps+step)%len(shares)]; {
				case share == 0 || spd.Near(from[k].matrix(), to[k].matrix(), 0):
					emit(t, k, step, from[k].matrix())
				case share == 1:
					emit(t, k, step, to[k].matrix())
				default:
					emit(t, k, step, along(t, share))
				}
			})
		}
		return nil
	})
}

// Transport fills dst with tangent vectors carried from A to B, steps of them for each pair.
func (m *Metric) Transport(t *par.Team, dst spd.Stack, vectors, a, b Argument, blocks, steps int) error {
	if err := m.require("parallel transport", func(m *Metric) bool { return m.maps != nil && m.maps.transport != nil }); err != nil {
		return err
	}
	job, err := m.newMapping(a, b, blocks, steps)
	if err != nil {
		return err
	}
	store, err := job.storeIn(dst)
	if err != nil {
		return err
	}
	if err := spd.CheckSized(vectors.Name, vectors.Stack, dst.Count, a.Dim); err != nil {
		return err
	}
	vectors.Stack = spd.Tangents(vectors.Stack, a.Stack)
	return job.run(t, m.maps.openBase, m.maps.openPoint, store, func(t *par.Team, first int, from, to []record, emit emitter) error {
		for k, carry := range m.maps.transport(t, from, to) {
			if err := t.Try(steps, spd.EigenFlops(a.Dim)/4, func(t *par.Team, step int) error {
				v, err := spd.Symmetric(t, vectors.Name, vectors.Stack, (first+k)*steps+step)
				if err != nil {
					return err
				}
				if !spd.Near(from[k].matrix(), to[k].matrix(), 0) {
					v = carry(t, v)
				}
				emit(t, k, step, v)
				return nil
			}); err != nil {
				return err
			}
		}
		return nil
	})
}
